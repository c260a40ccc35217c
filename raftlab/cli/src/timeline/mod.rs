//! A run as one web page, or as JSON. The page's own sources are in this folder.

mod anonymous;

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use labtrace::{Event, Run, Task, TestInfo, Verdict};
use serde::Serialize;
use serde_json::value::RawValue;

pub use self::anonymous::{anonymous, anonymous_step};
use crate::causes::quoted_lines;
use crate::process::{Job, Outcome, Program, Runner};

/// Of a longer run, only the last so many events are kept.
pub const MAX_EVENTS: usize = 250_000;
/// A page leaves out as much of a run's start as it must to stay within this size.
pub(crate) const MAX_PAGE_BYTES: usize = 10_000_000;
/// About as many events as fit in such a page.
pub(crate) const PAGE_EVENTS: usize = 50_000;
/// The last event of each of these kinds at a node still holds when the events around it are left out.
const LASTING_KINDS: [&str; 6] = ["cluster", "config", "links", "boot", "crash", "state"];

const PAGE: &str = include_str!("page.html");
/// In a page, the run's data follows this and ends at the next `<`.
const DATA_TAG: &str = r#"id="trace">"#;
pub(crate) const STYLE: &str = include_str!("style.css");
/// `main.js` is last, as it uses the others at once.
const MODULES: &[&str] = &[
    include_str!("arrows.js"),
    include_str!("bands.js"),
    include_str!("callouts.js"),
    include_str!("captions.js"),
    include_str!("controls.js"),
    include_str!("details.js"),
    include_str!("dom.js"),
    include_str!("entries.js"),
    include_str!("fault.js"),
    include_str!("figure.js"),
    include_str!("groups.js"),
    include_str!("lanes.js"),
    include_str!("list.js"),
    include_str!("logs.js"),
    include_str!("membership.js"),
    include_str!("model.js"),
    include_str!("narrative.js"),
    include_str!("numbers.js"),
    include_str!("partitions.js"),
    include_str!("pen.js"),
    include_str!("roles.js"),
    include_str!("room.js"),
    include_str!("saved.js"),
    include_str!("scene.js"),
    include_str!("search.js"),
    include_str!("story.js"),
    include_str!("types.js"),
    include_str!("verdict.js"),
    include_str!("view.js"),
    include_str!("words.js"),
    include_str!("main.js"),
];

/// Repeats an untraced run for its last `events`, unless it ended its process or does not repeat.
///
/// If only the second run ends its process, the error is a [`Died`](crate::process::Died).
pub fn add_trace(
    outcome: &mut Outcome,
    program: &Program,
    task: &Task,
    events: usize,
) -> Result<()> {
    let Run { ref test, seed, runtime, ref digest, ref postponed, .. } = outcome.run;
    if outcome.trace.is_none() && !digest.is_empty() {
        let job = Job { test, seed, runtime, trace: Some(events), task, postponed };
        let again = Runner::new(program, 1).run(job)?;
        let context = || format!("a second run of {test}, for its timeline, did not finish");
        let again = again.answered().with_context(context)?;
        if again.run.digest == *digest {
            outcome.trace = again.trace;
            // Only a traced run puts the solution's own commands into words.
            if let Verdict::Failed { failure } = &mut outcome.run.verdict
                && let Some(readable) = again.run.failure().filter(|it| it.rule == failure.rule)
            {
                failure.evidence.clone_from(&readable.evidence);
                failure.story.clone_from(&readable.story);
            }
        }
    }
    Ok(())
}

/// The file format that `docs/formats.md` describes.
#[derive(Clone, Copy)]
pub struct Timeline<'a> {
    test: &'a TestInfo,
    outcome: &'a Outcome,
    shows_seed: bool,
    shows_code: bool,
}

#[derive(Serialize)]
struct Document<'a, E> {
    version: u32,
    run: Run,
    purpose: &'a str,
    replay: String,
    omitted: u64,
    setting: Vec<&'a Event>,
    unordered: &'a [u64],
    events: Vec<E>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    code: Vec<(&'a str, String)>,
}

/// An event without what the page can do without, which halves a long run's size.
#[derive(Serialize)]
struct Brief<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    number: Option<u64>,
    time: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    node: Option<usize>,
    kind: &'a str,
    data: &'a RawValue,
    #[serde(skip_serializing_if = "Option::is_none")]
    text: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    source: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    operation: Option<u64>,
}

impl<'a> Timeline<'a> {
    /// The timeline of a run of `test`. Without a trace, it has only the failure's evidence.
    pub fn of(test: &'a TestInfo, outcome: &'a Outcome) -> Self {
        Self { test, outcome, shows_seed: true, shows_code: false }
    }

    /// The same with the lines of code that its failure names, which are read from the workspace.
    pub(crate) fn with_code(self) -> Self {
        Self { shows_code: true, ..self }
    }

    /// The same for a reader who must not learn the seed.
    #[must_use]
    pub fn without_seed(self) -> Self {
        Self { shows_seed: false, ..self }
    }

    /// Writes the events as JSON.
    pub fn write_json(self, path: &Path) -> Result<()> {
        write(path, &(serde_json::to_string(&self.document(|event| event, 0))? + "\n"))
    }

    /// Writes a page that needs no other file and no network.
    pub fn write_page(self, path: &Path) -> Result<()> {
        write(path, &self.to_page()?)
    }

    /// The data in that page, for another that draws the run.
    pub(crate) fn to_data(self) -> Result<Box<RawValue>> {
        Ok(serde_json::value::to_raw_value(&self.document(brief, 0))?)
    }

    /// That page's text.
    pub fn to_page(self) -> Result<String> {
        let all = self.outcome.trace.as_ref().map_or(0, |trace| trace.events.len());
        let mut kept = all;
        loop {
            let page = page_with(&serde_json::to_string(&self.document(brief, all - kept))?);
            if page.len() <= MAX_PAGE_BYTES || kept == 0 {
                return Ok(page);
            }
            kept = (kept as f64 * 0.97 * MAX_PAGE_BYTES as f64 / page.len() as f64) as usize;
        }
    }

    /// The run without the first `skipped` events of its trace.
    fn document<E>(self, shown: fn(&'a Event) -> E, skipped: usize) -> Document<'a, E> {
        let Outcome { run, trace, .. } = self.outcome;
        let events = match trace {
            Some(trace) => &trace.events[..],
            None => run.failure().map_or(&[][..], |failure| &failure.evidence),
        };
        let (left_out, events) = events.split_at(skipped);
        let setting = trace.iter().flat_map(|trace| &trace.setting).chain(left_out);
        let code = run.failure().filter(|_| self.shows_code).map(quoted_lines).unwrap_or_default();
        let (run, replay) = match self.shows_seed {
            true => (run.clone(), self.outcome.command()),
            false => (unrepeatable(run), "a secret seed".into()),
        };
        Document {
            version: labtrace::VERSION,
            run,
            purpose: &self.test.purpose,
            replay,
            omitted: trace.as_ref().map_or(0, |trace| trace.omitted) + skipped as u64,
            setting: still_holding(setting),
            code,
            unordered: trace.as_ref().map_or(&[], |trace| &trace.unordered),
            events: events.iter().map(shown).collect(),
        }
    }
}

/// The page that shows `data`, which is JSON.
fn page_with(data: &str) -> String {
    let script: String = MODULES.iter().map(|module| without_imports(module)).collect();
    // The data goes in last, so that no marker in it is ever taken for one.
    let (before, after) = PAGE.split_once("/*DATA*/").expect("the page has a place for data");
    let fill = |half: &str| half.replace("/*STYLE*/", STYLE).replace("/*SCRIPT*/", &script);
    // With no `<` in it, nothing in the data can end its script element.
    [fill(before), data.replace('<', "\\u003c"), fill(after)].concat()
}

fn still_holding<'a>(events: impl Iterator<Item = &'a Event>) -> Vec<&'a Event> {
    let mut holding: Vec<&Event> = Vec::new();
    for event in events.filter(|event| LASTING_KINDS.contains(&event.kind.as_str())) {
        let is_replaced = |old: &Event| (&old.kind, old.node) == (&event.kind, event.node);
        holding.retain(|old| event.kind != "cluster" && !is_replaced(old));
        holding.push(event);
    }
    holding
}

fn unrepeatable(run: &Run) -> Run {
    let mut run = Run { seed: 0, digest: String::new(), ..run.clone() };
    if let Verdict::Failed { failure } = &mut run.verdict {
        failure.plan = None;
    }
    run
}

fn brief(event: &Event) -> Brief<'_> {
    let Event { number, time, node, ref kind, ref data, ref text, ref source, operation, .. } =
        *event;
    let repeats_a_message = kind == "message" && !data.get().contains(r#""stage":"sent""#);
    let (text, source) = ((!repeats_a_message).then_some(text.as_str()), source.as_deref());
    Brief { number, time, node, kind, data, text, source, operation }
}

/// One script of the page's drawing code and `modules`, which take the place of `main.js`.
pub(crate) fn script_with(modules: &[&str]) -> String {
    let join = |modules: &[&str]| String::from_iter(modules.iter().map(|it| without_imports(it)));
    // In a block, their names cannot clash with those of the drawing code.
    format!("{}{{\n{}}}\n", join(&MODULES[..MODULES.len() - 1]), join(modules))
}

/// A module as a part of one script, in which all modules share their top-level names.
fn without_imports(module: &str) -> String {
    let mut is_importing = false;
    let mut script = String::new();
    for line in module.split_inclusive('\n') {
        if is_importing || line.starts_with("import ") {
            is_importing = !line.trim_end().ends_with(';');
        } else if line.trim_end() != "export {};" {
            script += line.strip_prefix("export ").unwrap_or(line);
        }
    }
    script
}

/// Writes a file, and makes its folder if need be.
pub fn write(path: &Path, contents: &str) -> Result<()> {
    let folder = path.parent().map_or(Ok(()), fs::create_dir_all);
    folder
        .and_then(|()| fs::write(path, contents))
        .with_context(|| format!("cannot write {}", path.display()))
}
