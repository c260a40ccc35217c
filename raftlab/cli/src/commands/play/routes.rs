//! What the page can ask for. Nothing here runs anything but a plan.

use std::sync::{Mutex, PoisonError};

use anyhow::{Context, Result, ensure};
use labtrace::plan_file;
use serde::Deserialize;
use serde_json::json;

use super::http::{Request, Response, Status};
use super::player::{Player, Sources};
use crate::timeline;

const PAGE: &str = include_str!("../../play/page.html");
const STYLE: &str = include_str!("../../play/style.css");
/// `main.js` is last, as it uses the others at once.
const MODULES: &[&str] = &[
    include_str!("../../play/board.js"),
    include_str!("../../play/choices.js"),
    include_str!("../../play/drawing.js"),
    include_str!("../../play/edits.js"),
    include_str!("../../play/outcome.js"),
    include_str!("../../play/server.js"),
    include_str!("../../play/steps.js"),
    include_str!("../../play/main.js"),
];

/// The body of a POST. Each route reads the fields that it needs.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Arguments {
    plan: String,
    steps: Option<usize>,
    name: String,
}

pub(super) struct Routes {
    /// Apart from the player, so that the page can ask about them during a build or a run.
    sources: Sources,
    player: Mutex<Player>,
}

impl Routes {
    pub fn new(player: Player) -> Self {
        Self { sources: player.sources.clone(), player: Mutex::new(player) }
    }

    pub fn answer(&self, Request { method, path, body }: &Request) -> Response {
        match (method.as_str(), path.as_str()) {
            ("GET", "") => Response::html(page()),
            ("GET", "version") => Response::json(format!("\"{}\"", self.sources.version())),
            ("POST", _) => self
                .carry_out(path, body)
                .unwrap_or_else(|error| Response::error(Status::BadRequest, &format!("{error:#}"))),
            _ => not_found(),
        }
    }

    fn carry_out(&self, path: &str, body: &[u8]) -> Result<Response> {
        let Arguments { plan, steps, name } =
            serde_json::from_slice(body).context("the request makes no sense")?;
        let limit = plan_file::MAX_BYTES;
        ensure!(plan.len() <= limit, "a plan has at most {} KiB", limit >> 10);
        let mut player = self.player.lock().unwrap_or_else(PoisonError::into_inner);
        Ok(Response::json(match path {
            "open" => {
                let plan =
                    if name.is_empty() { player.first_plan() } else { player.plan_named(&name) }?;
                json!({ "plan": plan, "starting_points": player.starting_points()? }).to_string()
            }
            "run" => serde_json::to_string(&player.show(&plan, steps.unwrap_or(usize::MAX))?)?,
            "timeline" => serde_json::to_string(&player.timeline(&plan)?)?,
            "keep" => serde_json::to_string(&player.keep(&plan, &name)?)?,
            _ => return Ok(not_found()),
        }))
    }
}

fn not_found() -> Response {
    Response::error(Status::NotFound, "there is no such page")
}

fn page() -> String {
    let style = [timeline::STYLE, STYLE].concat();
    PAGE.replace("/*STYLE*/", &style).replace("/*SCRIPT*/", &timeline::script_with(MODULES))
}
