//! Runs tests on the orders of the `raftlab` command; [`labtrace`] has the protocol.

use std::io::{self, BufRead, BufReader, Write};
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::process::ExitCode;
use std::sync::mpsc::{self, Receiver};

use labrt::Runtime;
use labtrace::{Answer, Greeting, Order, TestInfo, to_line};

use crate::{Options, Rule, Scenario, Solution};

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
    socket.write_all(&to_line(&Greeting { version: labtrace::VERSION, tests, sources }))?;
    for line in listen(socket.try_clone()?) {
        let order: Order = serde_json::from_str(&line)?;
        let scenario = scenarios.iter().find(|scenario| scenario.name() == order.test);
        let scenario = scenario.ok_or_else(|| io::Error::other("an order for an unknown test"))?;
        socket.write_all(&to_line(&carry_out(&order, scenario, solution)))?;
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

fn carry_out(order: &Order, scenario: &Scenario, solution: &Solution) -> Answer {
    let mut options = Options::new(match order.runtime {
        labtrace::Runtime::Sim => Runtime::sim(order.seed),
        labtrace::Runtime::Real => Runtime::real(order.seed),
    });
    if let Some(events) = order.trace {
        (options.events_kept, options.records_logs) = (events, true);
    }
    let report = scenario.run(solution, &options);
    // An OS thread that never calls labrt again cannot be stopped.
    let is_spent = report.failure().is_some_and(|failure| {
        order.runtime == labtrace::Runtime::Real
            || [Rule::NO_SPINNING, Rule::USE_LABRT].contains(&failure.rule)
    });
    let trace = order.trace.map(|_| report.to_trace());
    Answer { ticket: order.ticket, run: report.to_run(), trace, is_spent }
}
