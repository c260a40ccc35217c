//! Runs tests on the orders of the `raftlab` command; [`labtrace`] has the protocol.

use std::collections::BTreeMap;
use std::io::{self, BufRead, BufReader, Write};
use std::process::ExitCode;
use std::sync::mpsc::{self, Receiver};

use labrt::Runtime;
use labtrace::plan_file::VALID_PLAN;
use labtrace::socket::{self, Socket};
use labtrace::{Answer, Failure, Greeting, Order, Refusal, Run, Task, TestInfo, Verdict, to_line};

use super::regressions::Test;
use crate::model::{Plan, Rule};
use crate::scenario::Scenario;
use crate::search::{Search, play};
use crate::sim::{Options, Solution};

pub(crate) fn serve(solution: &Solution, tests: &[Test]) -> ExitCode {
    if let Err(error) = let_talk(solution, tests) {
        eprintln!("error: {} is for the raftlab command alone: {error}", labtrace::WORKER_VARIABLE);
    }
    ExitCode::from(2)
}

fn let_talk(solution: &Solution, tests: &[Test]) -> io::Result<()> {
    let mut socket = socket::connect()?;
    socket.write_all(&to_line(&greeting(tests)))?;
    let mut searches = BTreeMap::new();
    for line in listen(socket.try_clone()?) {
        let order: Order = serde_json::from_str(&line)?;
        socket.write_all(&match carry_out(&order, tests, solution, &mut searches) {
            Ok(answer) => to_line(&answer),
            Err(refusal) => to_line(&Refusal { ticket: order.ticket, refusal }),
        })?;
    }
    Ok(())
}

fn greeting(tests: &[Test]) -> Greeting {
    let sources = tests.iter().map(|test| (test.name.clone(), test.source.clone())).collect();
    let mut by_part: Vec<_> = tests.iter().collect();
    // Hidden tests and kept plans come after the lab's own.
    by_part.sort_by_key(|test| test.part);
    let tests = by_part.into_iter().map(|test| TestInfo {
        name: test.name.clone(),
        part: test.part.to_string(),
        purpose: test.scenario.as_ref().map_or("", Scenario::purpose).into(),
    });
    let (version, rules) = (labtrace::VERSION, Rule::ALL.iter().map(|it| it.id().into()).collect());
    Greeting { version, tests: tests.collect(), sources, has_explorer: true, rules, can_play: true }
}

/// Reads on a thread of its own, so that even a worker that hangs ends when its parent does.
fn listen(socket: Socket) -> Receiver<String> {
    let (lines, orders) = mpsc::channel();
    std::thread::spawn(move || {
        BufReader::new(socket).lines().map_while(Result::ok).for_each(|line| _ = lines.send(line));
        std::process::exit(0);
    });
    orders
}

pub(super) fn carry_out(
    order: &Order,
    tests: &[Test],
    solution: &Solution,
    searches: &mut BTreeMap<String, Option<Box<dyn Search>>>,
) -> Result<Answer, String> {
    let mut options = Options::new(match order.runtime {
        labtrace::Runtime::Sim => Runtime::sim(order.seed),
        labtrace::Runtime::Real => Runtime::real(order.seed),
    });
    (options.postponed, options.is_in_a_worker) = (order.postponed.clone(), true);
    if let Some(events) = order.trace {
        (options.events_kept, options.records_logs, options.is_for_a_reader) = (events, true, true);
    }
    let test = tests.iter().find(|test| test.name == order.test);
    if let Some(Test { scenario: Err(problem), source, .. }) = test {
        let rule = (VALID_PLAN, "A .plan file is written as docs/lab/plans.md describes.");
        let failure = Failure::outside_a_run(rule, problem.clone(), Some(source.clone()));
        let run = Run::of_failure(&order.test, order.seed, order.runtime, failure);
        return Ok(Answer {
            ticket: order.ticket,
            run,
            trace: None,
            is_spent: false,
            playback: None,
        });
    }
    let named = test.and_then(|test| test.scenario.as_ref().ok());
    let named = named.ok_or_else(|| format!("there is no test named `{}`", order.test));
    let mut playback = None;
    let report = match &order.task {
        Task::Test => named?.run(solution, &options),
        Task::Explore => {
            let scenario = named?;
            let search = searches
                .entry(order.test.clone())
                .or_insert_with(|| scenario.begin_search(order.seed));
            let search = search.as_mut().ok_or(format!("`{}` is not a search", order.test))?;
            search.run(&scenario.runner(solution, &options))
        }
        Task::Shrink(id) => {
            let rule = Rule::ALL.iter().find(|rule| rule.id() == id);
            let rule = *rule.ok_or(format!("no plan can break the rule `{id}`"))?;
            named?.find_plan(rule, tests.iter().flat_map(|test| &test.scenario), solution, &options)
        }
        Task::Plan(text) => {
            let plan = Plan::parse(text).map_err(|error| error.to_string())?;
            options.runtime = Runtime::sim(plan.setting().seed);
            Scenario::of_plan(&order.test, plan).run(solution, &options)
        }
        Task::Play { plan, steps } => {
            let plan = Plan::parse(plan).map_err(|error| error.to_string())?;
            options.runtime = Runtime::sim(plan.setting().seed);
            let runner = Scenario::of_plan(&order.test, plan.clone()).runner(solution, &options);
            let (report, played) = play(&plan, *steps, &runner);
            playback = Some(played);
            report
        }
    };
    let trace = order.trace.map(|_| report.to_trace());
    let mut run = test.map_or_else(|| report.to_run(), |test| test.run_of(&report));
    if let (Task::Plan(_) | Task::Shrink(_) | Task::Play { .. }, Verdict::Failed { failure }) =
        (&order.task, &mut run.verdict)
    {
        // No test declares it.
        failure.source = None;
    }
    Ok(Answer { ticket: order.ticket, run, trace, is_spent: report.has_lost_a_thread(), playback })
}
