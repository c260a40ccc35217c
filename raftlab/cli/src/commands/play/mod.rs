//! `raftlab play`: the student's nodes in a browser, one step of a plan at each click.
//!
//! The page holds the plan, and sends all of it with each request. The page's own sources are in
//! `src/play`.

mod draft;
mod http;
mod opening;
mod player;
mod routes;

use std::path::PathBuf;
use std::process::{ExitCode, Stdio};
use std::thread;

use anyhow::Result;

use self::http::Server;
use self::opening::Opening;
use self::player::{DoesNotCompile, Player};
use self::routes::Routes;
use super::{BuildOptions, Postponed};
use crate::process::platform;
use crate::terminal::{BOLD, show};

#[derive(Debug, clap::Args)]
#[command(after_help = "\
It runs until Ctrl-C, and builds your code again whenever you save it.

Examples:
  raftlab play                        three new nodes, by the rules of part 2B
  raftlab play 2c --nodes 5           five, which can crash too
  raftlab play figure-8               Figure 8 of the paper; also figure-7
  raftlab play explore_2b --seed 7    the story of a failure
  raftlab play --plan bug.plan")]
pub struct Play {
    /// A part, a figure of the paper, or a failing test [default: 2b]
    start: Option<String>,
    /// Open the plan in this file
    #[arg(long, value_name = "FILE", conflicts_with_all = ["start", "seed", "nodes"])]
    plan: Option<PathBuf>,
    /// The seed of the test's run, or of a part's nodes [default: LAB_SEED, or 1]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// How many nodes a part begins with [default: 3]
    #[arg(long, value_name = "N")]
    nodes: Option<usize>,
    /// Only print the address, and open no browser
    #[arg(long)]
    no_open: bool,
    #[command(flatten)]
    postponed: Postponed,
    #[command(flatten)]
    build: BuildOptions,
}

impl Play {
    pub(crate) fn run(self) -> Result<ExitCode> {
        let opening = match &self.plan {
            Some(file) => Opening::file(file, self.seed, self.nodes)?,
            None => Opening::named(self.start.as_deref(), self.seed, self.nodes)?,
        };
        let mut player = Player::new(self.build, self.postponed, opening)?;
        match player.first_plan() {
            // The page says so, and asks again after an edit.
            Err(error) if error.is::<DoesNotCompile>() => {}
            result => _ = result?,
        }
        let server = Server::bind()?;
        let address = server.address();
        show(format_args!("Open {BOLD}{address}{BOLD:#}\nCtrl-C ends this."));
        if !self.no_open {
            let mut browser = platform::browser(&address);
            // Ctrl-C must not reach a browser that this starts.
            platform::detach(browser.stdin(Stdio::null()));
            // If there is no browser, the address is on the screen.
            thread::spawn(move || browser.stdout(Stdio::null()).stderr(Stdio::null()).status());
        }
        let routes = Routes::new(player);
        server.serve(&|request| routes.answer(request))
    }
}
