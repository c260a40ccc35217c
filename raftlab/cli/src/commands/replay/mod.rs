//! `raftlab replay`: one run, event by event.

mod lines;
mod nodes;

use std::fs;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Result, ensure};
use labtrace::{Event, Task, TestInfo, Trace};

use self::lines::{Lines, RaftTraffic};
use self::nodes::{Nodes, groups_of};
use super::hidden::HiddenOptions;
use super::{BuildOptions, Postponed, TestOrPlan, divergence, exit_status, seed_or_default};
use crate::causes::{show_failure, show_next_steps};
use crate::process::{Job, Outcome, Worker};
use crate::selection::select_one;
use crate::terminal::{NOTICE, grouped, show, warn};
use crate::timeline::{MAX_EVENTS, Timeline};
use crate::{plans, values};

const FILTERS: [&str; 9] =
    ["nodes", "from", "to", "last", "logs_only", "no_raft", "operation", "fold", "numbers"];

#[derive(Debug, clap::Args)]
#[command(after_help = "\
The seed is run more than once, to check that it repeats. The events that prove a failure are marked with >.

Examples:
  raftlab replay rejoin_2b --seed 7 | less     the whole run
  raftlab replay rejoin_2b --html run.html     as a timeline, to open in a browser
  raftlab replay rejoin_2b --last 300ms        just before the failure
  raftlab replay rejoin_2b --node n1 --from 1.2s --to 2s
  raftlab replay join_and_leave_4b --node g2,ctl.n0
  raftlab replay join_and_leave_4b --no-raft --fold    what the service did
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
    /// Leave out Raft's messages and saves
    #[arg(long)]
    no_raft: bool,
    /// Show only the call, messages, log entries and applies of the operation with this number
    #[arg(long, value_name = "N")]
    operation: Option<u64>,
    /// Count the events that only repeat recent ones, such as heartbeats, instead of showing them
    #[arg(long)]
    fold: bool,
    /// Show each event's number, which `debug --event` takes
    #[arg(long)]
    numbers: bool,
    #[command(flatten)]
    postponed: Postponed,
    /// Write the whole run as a timeline in one web page, instead of showing the events
    #[arg(long, value_name = "FILE", conflicts_with_all = FILTERS)]
    html: Option<PathBuf>,
    /// Write the whole run as JSON, instead of showing the events
    #[arg(long, value_name = "FILE", conflicts_with_all = FILTERS)]
    json: Option<PathBuf>,
    #[command(flatten)]
    build: BuildOptions,
    #[command(flatten)]
    hidden: HiddenOptions,
}

impl Replay {
    pub(crate) fn run(self) -> Result<ExitCode> {
        ensure!(self.from.zip(self.to).is_none_or(|(from, to)| from <= to), "--from is after --to");
        ensure!(self.html.is_none() || self.html != self.json, "--html and --json name one file");
        let seed = seed_or_default(self.chosen.seed)?;
        let task = self.task()?;
        let built = self.hidden.build(&self.build)?;
        let program = &built.program;
        let mut worker = Worker::start(program)?;
        let test = self.test(&mut worker)?;

        let postponed = self.postponed.checked(&mut worker)?;
        let job =
            Job { trace: Some(MAX_EVENTS), task: &task, postponed, ..Job::new(&test.name, seed) };
        let mut outcome = worker.run(job).map_err(|error| match &self.chosen.plan {
            Some(file) => plans::blame(file, error),
            None => error,
        })?;
        if let Some(file) = &self.chosen.plan {
            outcome.repeated_by = Some(plans::arguments("replay", file));
            outcome.plan_file = outcome.run.failure().map(|_| file.clone());
        } else if let Err(error) = plans::save(&mut outcome, &self.build.plans_folder(program)) {
            warn(&error);
        }
        if let (Some(trace), None, None) = (&outcome.trace, &self.html, &self.json) {
            self.show_events(&outcome, trace)?;
        }
        show_failure(&outcome);
        if outcome.plan_file.is_some() {
            show_next_steps(&outcome);
        }
        let timeline = Timeline::of(&test, &outcome).with_code();
        if let Some(path) = &self.html {
            timeline.write_page(path)?;
            show(format_args!("\nTimeline: {}", path.display()));
        }
        if let Some(path) = &self.json {
            timeline.write_json(path)?;
            show(format_args!("\nEvents: {}", path.display()));
        }
        let divergence = divergence::look_for(program, worker, job, &outcome)?;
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
        let mut traffic = RaftTraffic::default();
        let is_shown = |event: &&Event| {
            !(self.no_raft && traffic.includes(event))
                && self.operation.is_none_or(|number| event.operation == Some(number))
                && window.contains(&event.time)
                && (nodes.is_empty() || event.node.is_none_or(|n| nodes.contains(&n)))
                && (!self.logs_only || event.is_log())
        };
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
        let mut events = Lines::new(run.failure(), self.fold);
        events.shows_numbers = self.numbers;
        shown.for_each(|event| events.add(event));
        show(lines + &events.finish());
        Ok(())
    }
}
