//! `raftlab replay`: one run, event by event.

use std::fmt::Write;
use std::fs;
use std::path::PathBuf;
use std::process::ExitCode;
use std::str::FromStr;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use labtrace::{Event, Task, TestInfo, Trace};
use serde::Deserialize;

use super::{BuildOptions, TestOrPlan, divergence, exit_status, seed_or_default};
use crate::causes::{show_failure, show_next_steps};
use crate::process::{Job, Outcome, Worker};
use crate::selection::select_one;
use crate::terminal::{BAD, NOTICE, QUOTED, grouped, harmless, show, warn};
use crate::timeline::{MAX_EVENTS, Timeline};
use crate::{plans, values};

const FILTERS: [&str; 5] = ["nodes", "from", "to", "last", "logs_only"];

#[derive(Debug, clap::Args)]
#[command(after_help = "\
The seed is run more than once, to check that it repeats. The events that prove a failure are marked with >.

Examples:
  raftlab replay rejoin_2b --seed 7 | less     the whole run
  raftlab replay rejoin_2b --html run.html     as a timeline, to open in a browser
  raftlab replay rejoin_2b --last 300ms        just before the failure
  raftlab replay rejoin_2b --node n1 --from 1.2s --to 2s
  raftlab replay join_and_leave_4b --node g2,ctl.n0
  raftlab replay --plan bug.plan               a plan that `explore` found")]
pub struct Replay {
    #[command(flatten)]
    chosen: TestOrPlan,
    /// Show only what happens at this node (n1; in lab 4, g2.n1 or all of g2), and to the whole
    /// cluster; may be repeated
    #[arg(long = "node", value_name = "NODE", value_delimiter = ',')]
    nodes: Vec<Nodes>,
    /// Show nothing before this time, such as 1.2s
    #[arg(long, value_name = "TIME", value_parser = values::duration)]
    from: Option<Duration>,
    /// Show nothing after this time
    #[arg(long, value_name = "TIME", value_parser = values::duration)]
    to: Option<Duration>,
    /// Show only this much of the run's end, such as 500ms
    #[arg(long, value_name = "TIME", value_parser = values::duration, conflicts_with = "from")]
    last: Option<Duration>,
    /// Show only the solution's log lines
    #[arg(long)]
    logs_only: bool,
    /// Write the whole run as a timeline in one web page, instead of showing the events
    #[arg(long, value_name = "FILE", conflicts_with_all = FILTERS)]
    html: Option<PathBuf>,
    /// Write the whole run as JSON, instead of showing the events
    #[arg(long, value_name = "FILE", conflicts_with_all = FILTERS)]
    json: Option<PathBuf>,
    #[command(flatten)]
    build: BuildOptions,
}

impl Replay {
    pub(crate) fn run(self) -> Result<ExitCode> {
        ensure!(self.from.zip(self.to).is_none_or(|(from, to)| from <= to), "--from is after --to");
        ensure!(self.html.is_none() || self.html != self.json, "--html and --json name one file");
        let seed = seed_or_default(self.chosen.seed)?;
        let task = self.task()?;
        let program = self.build.program()?;
        let mut worker = Worker::start(&program)?;
        let test = self.test(&mut worker)?;

        let job = Job { trace: Some(MAX_EVENTS), task: &task, ..Job::new(&test.name, seed) };
        let mut outcome = worker.run(job).map_err(|error| match &self.chosen.plan {
            Some(file) => plans::blame(file, error),
            None => error,
        })?;
        if let Some(file) = &self.chosen.plan {
            outcome.repeated_by = Some(plans::arguments("replay", file));
            outcome.plan_file = outcome.run.failure().map(|_| file.clone());
        } else if let Err(error) = plans::save(&mut outcome, &self.build.plans_folder(&program)) {
            warn(&error);
        }
        if let (Some(trace), None, None) = (&outcome.trace, &self.html, &self.json) {
            self.show_events(&outcome, trace)?;
        }
        show_failure(&outcome);
        if outcome.plan_file.is_some() {
            show_next_steps(&outcome, "");
        }
        let timeline = Timeline::of(&test, &outcome);
        if let Some(path) = &self.html {
            timeline.write_page(path)?;
            show(format_args!("\nTimeline: {}", path.display()));
        }
        if let Some(path) = &self.json {
            timeline.write_json(path)?;
            show(format_args!("\nEvents: {}", path.display()));
        }
        let divergence = divergence::look_for(&program, worker, job, &outcome)?;
        if let Some(divergence) = &divergence {
            let what = if self.chosen.plan.is_some() { "plan" } else { "seed" };
            show(format_args!("\n{NOTICE}This {what} does not repeat.{NOTICE:#} {divergence}"));
        }
        Ok(exit_status(u64::from(outcome.run.failure().is_some() || divergence.is_some())))
    }

    fn task(&self) -> Result<Task> {
        let Some(file) = &self.chosen.plan else { return Ok(Task::Test) };
        let text = plans::read(file)?;
        let mut written = [&self.html, &self.json].into_iter().flatten().flat_map(fs::canonicalize);
        let plan = fs::canonicalize(file).ok();
        ensure!(written.all(|path| Some(path) != plan), "that would write over the plan");
        Ok(Task::Plan(text))
    }

    fn test(&self, worker: &mut Worker) -> Result<TestInfo> {
        if let Some(name) = &self.chosen.test {
            return select_one(&worker.tests()?, name).cloned();
        }
        worker.require_explorer("replay --plan")?;
        let purpose = "A plan that was kept in a file.".into();
        Ok(TestInfo { name: "plan".into(), part: String::new(), purpose })
    }

    fn show_events(&self, Outcome { run, .. }: &Outcome, trace: &Trace) -> Result<()> {
        let groups = groups_of(trace);
        let mut nodes = Vec::new();
        for choice in &self.nodes {
            nodes.extend(choice.among(&groups)?);
        }
        let seconds = |time: Option<Duration>| time.map(|time| time.as_secs_f64());
        // A search that passes has the time of all its plans, but only the last one's events.
        let end = match trace.events.last() {
            Some(last) if run.searched.is_some() && run.passed() => last.time,
            _ => run.time,
        };
        let from = seconds(self.from).or(seconds(self.last).map(|last| end - last));
        let window = from.unwrap_or(0.0)..=seconds(self.to).unwrap_or(f64::MAX);
        let is_shown = |event: &&Event| {
            window.contains(&event.time)
                && (nodes.is_empty() || event.node.is_none_or(|n| nodes.contains(&n)))
                && (!self.logs_only || event.is_log())
        };
        let evidence = run
            .failure()
            .iter()
            .filter(|failure| !failure.lead_up)
            .flat_map(|failure| &failure.evidence)
            .collect::<Vec<_>>();

        let mut lines = String::new();
        if let Some(searched) = run.searched {
            lines += &format!("[plan {} of the search, its last]\n", grouped(searched.plans));
        }
        if trace.omitted > 0 {
            lines += &format!("[the first {} events are left out]\n", grouped(trace.omitted));
        }
        let mut shown = trace.events.iter().filter(is_shown).peekable();
        if shown.peek().is_none() {
            lines += "[no event matches these options]\n";
        }
        for event in shown {
            let line = harmless(&event.to_string());
            let _ = if event.is_log() {
                writeln!(lines, " {QUOTED}{line}{QUOTED:#}")
            } else if evidence.iter().any(|proof| proof.number == event.number) {
                writeln!(lines, "{BAD}>{line}{BAD:#}")
            } else {
                writeln!(lines, " {line}")
            };
        }
        show(lines);
        Ok(())
    }
}

/// One of lab 4's Rafts, as a `cluster` event lists it.
#[derive(Deserialize)]
struct Group {
    name: String,
    nodes: Vec<usize>,
}

/// There are none before lab 4.
fn groups_of(trace: &Trace) -> Vec<Group> {
    #[derive(Deserialize)]
    struct Cluster {
        groups: Vec<Group>,
    }
    let cluster = trace.setting.iter().chain(&trace.events).find(|event| event.kind == "cluster");
    let cluster = cluster.and_then(|event| serde_json::from_str::<Cluster>(event.data.get()).ok());
    cluster.map(|cluster| cluster.groups).unwrap_or_default()
}

/// What a `--node` names.
#[derive(Clone, Debug)]
enum Nodes {
    One(usize),
    Group(String),
    Member(String, usize),
}

impl FromStr for Nodes {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let is_group = |name: &str| {
            name == "ctl" || name.strip_prefix('g').is_some_and(|id| id.parse::<u64>().is_ok())
        };
        let text = text.trim().to_lowercase();
        match text.split_once('.') {
            Some((group, node)) if is_group(group) => {
                values::node(node).map(|node| Self::Member(group.into(), node))
            }
            None if is_group(&text) => Ok(Self::Group(text)),
            _ => values::node(&text).map(Self::One),
        }
        .map_err(|advice| advice + "; in lab 4, g2.n1, or a group such as g2 or ctl")
    }
}

impl Nodes {
    /// The numbers that events have for these nodes.
    fn among(&self, groups: &[Group]) -> Result<Vec<usize>> {
        let names = groups.iter().map(|group| &*group.name).collect::<Vec<_>>().join(", ");
        let members = |name: &str| {
            ensure!(!groups.is_empty(), "this run has no groups; write a node such as n2 or 2");
            let group = groups.iter().find(|group| group.name == name);
            let group = group.with_context(|| format!("this run has no {name}, only {names}"))?;
            Ok(&group.nodes)
        };
        match self {
            Self::One(node) => {
                if let Some(Group { name, .. }) = groups.last() {
                    bail!("say which group's n{node}, as in {name}.n{node}; this run has {names}");
                }
                Ok(vec![*node])
            }
            Self::Group(name) => members(name).cloned(),
            Self::Member(name, node) => {
                let members = members(name)?;
                let last = members.len().saturating_sub(1);
                let member = members.get(*node);
                Ok(vec![*member.with_context(|| format!("{name} has only n0 to n{last}"))?])
            }
        }
    }
}
