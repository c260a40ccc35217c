//! Runs tests on the orders of the `raftlab` command; [`labtrace`] has the protocol.

use std::collections::BTreeMap;
use std::io::{self, BufRead, BufReader, Write};
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::process::ExitCode;
use std::sync::mpsc::{self, Receiver};

use labrt::Runtime;
use labtrace::{Answer, Greeting, Order, Refusal, Task, TestInfo, Verdict, to_line};

use crate::explorer::Search;
use crate::{Options, Plan, Rule, Scenario, Solution};

pub(crate) fn serve(solution: &Solution, scenarios: &[Scenario]) -> ExitCode {
    if let Err(error) = converse(solution, scenarios) {
        eprintln!("error: {} is for the raftlab command alone: {error}", labtrace::WORKER_VARIABLE);
    }
    ExitCode::from(2)
}

fn converse(solution: &Solution, scenarios: &[Scenario]) -> io::Result<()> {
    let mut socket = UnixStream::from(io::stdin().as_fd().try_clone_to_owned()?);
    let mut by_part = scenarios.to_vec();
    // Hidden tests come after the lab's own.
    by_part.sort_by_key(Scenario::part);
    let tests = by_part.iter().map(|scenario| TestInfo {
        name: scenario.name().into(),
        part: scenario.part().to_string(),
        purpose: scenario.purpose().into(),
    });
    let sources = scenarios.iter().map(|test| (test.name().into(), test.source().to_string()));
    let (tests, sources) = (tests.collect(), sources.collect());
    let greeting = Greeting { version: labtrace::VERSION, tests, sources, has_explorer: true };
    socket.write_all(&to_line(&greeting))?;
    let mut searches = BTreeMap::new();
    for line in listen(socket.try_clone()?) {
        let order: Order = serde_json::from_str(&line)?;
        socket.write_all(&match carry_out(&order, scenarios, solution, &mut searches) {
            Ok(answer) => to_line(&answer),
            Err(refusal) => to_line(&Refusal { ticket: order.ticket, refusal }),
        })?;
    }
    Ok(())
}

/// Reads on a thread of its own, so that even a worker that hangs ends when its parent does.
fn listen(socket: UnixStream) -> Receiver<String> {
    let (lines, orders) = mpsc::channel();
    std::thread::spawn(move || {
        BufReader::new(socket).lines().map_while(Result::ok).for_each(|line| _ = lines.send(line));
        std::process::exit(0);
    });
    orders
}

fn carry_out(
    order: &Order,
    scenarios: &[Scenario],
    solution: &Solution,
    searches: &mut BTreeMap<String, Option<Search>>,
) -> Result<Answer, String> {
    let mut options = Options::new(match order.runtime {
        labtrace::Runtime::Sim => Runtime::sim(order.seed),
        labtrace::Runtime::Real => Runtime::real(order.seed),
    });
    if let Some(events) = order.trace {
        (options.events_kept, options.records_logs) = (events, true);
    }
    let named = scenarios.iter().find(|scenario| scenario.name() == order.test);
    let named = named.ok_or_else(|| format!("there is no test named `{}`", order.test));
    let report = match &order.task {
        Task::Test => named?.run(solution, &options),
        Task::Explore => {
            let scenario = named?;
            let search = searches
                .entry(order.test.clone())
                .or_insert_with(|| scenario.begin_search(order.seed));
            let search = search.as_mut().ok_or(format!("`{}` is not a search", order.test))?;
            search.run(solution, &options)
        }
        Task::Shrink(id) => {
            let rule = Rule::ALL.iter().find(|rule| rule.id() == id);
            named?.find_plan(
                *rule.ok_or(format!("no plan can break the rule `{id}`"))?,
                solution,
                &options,
            )
        }
        Task::Plan(text) => {
            let plan = Plan::parse(text).map_err(|error| error.to_string())?;
            options.runtime = Runtime::sim(plan.setting.seed);
            Scenario::of_plan(&order.test, plan).run(solution, &options)
        }
    };
    let trace = order.trace.map(|_| report.to_trace());
    let mut run = report.to_run();
    if let (Task::Plan(_), Verdict::Failed { failure }) = (&order.task, &mut run.verdict) {
        // No test declares it.
        failure.source = None;
    }
    Ok(Answer { ticket: order.ticket, run, trace, is_spent: report.has_lost_a_thread() })
}
