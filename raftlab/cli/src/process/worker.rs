//! One worker process, from its start to its end.

use std::hash::{BuildHasher, RandomState};
use std::io::{ErrorKind, Write};
use std::process::{Child, Command, ExitStatus};
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use labtrace::socket::{self, Offer, Socket};
use labtrace::{Answer, Failure, Greeting, Order, Refusal, Run, Runtime, TestInfo};

use super::limits::{Breach, LimitWatch};
use super::output::Output;
use super::{Interrupted, Job, Outcome, Program, Refused, Usage, is_interrupted, platform};
use crate::terminal::harmless;

const LOOK_INTERVAL: Duration = Duration::from_millis(100);
/// A line holds at most a trace, and those are bounded.
const MAX_LINE: usize = 1 << 30;
const SURVIVES: (&str, &str) =
    ("process-survives", "A solution does not exit, abort or overflow its stack.");
const LIMITS: (&str, &str) =
    ("process-limits", "A run stays within its limits on time and memory.");
/// The ids of the rules that a worker cannot check for itself.
pub const RULES_OF_THE_COMMAND: [&str; 2] = [SURVIVES.0, LIMITS.0];

/// A running test program. Dropping it kills the process, and on Unix any that it has started.
pub struct Worker {
    process: Child,
    socket: Socket,
    output: Output,
    program: Arc<Program>,
    greeting: Option<Vec<u8>>,
    status: Option<ExitStatus>,
}

/// Why a worker gave no answer.
enum NoAnswer {
    Ended,
    Garbled,
    Breach(Breach),
    Refused(String),
    Interrupted,
}

impl Worker {
    /// Starts `program`.
    pub fn start(program: &Program) -> Result<Worker> {
        let mut command = Command::new(&program.path);
        if !program.inherits_environment {
            command.env_clear();
        }
        platform::detach(command.args(&program.arguments));
        if let Some(folder) = &program.folder {
            command.current_dir(folder);
        }
        let (offer, output) = (Offer::make(&mut command)?, Output::of(&mut command)?);
        let mut process =
            command.spawn().with_context(|| format!("cannot run {:?}", program.path))?;
        let socket = offer.conclude(&mut process)?;
        // This fails on macOS if the worker has already gone, but then no read waits.
        let _ = socket.set_read_timeout(Some(LOOK_INTERVAL));
        let program = Arc::new(program.clone());
        Ok(Worker { process, socket, output, program, greeting: None, status: None })
    }

    /// The tests that it has.
    pub fn tests(&mut self) -> Result<Vec<TestInfo>> {
        Ok(self.greeting()?.tests)
    }

    /// Whether it knows of plans.
    pub(crate) fn has_explorer(&mut self) -> Result<bool> {
        Ok(self.greeting()?.has_explorer)
    }

    /// The ids of the rules that it can postpone.
    pub fn rules(&mut self) -> Result<Vec<String>> {
        Ok(self.greeting()?.rules)
    }

    /// Fails if the program is too old for `command`, which gives it a task other than a test.
    pub(crate) fn require_explorer(&mut self, command: &str) -> Result<()> {
        ensure!(
            self.has_explorer()?,
            "`{command}` needs a newer handout: this one's tests have no explorer"
        );
        Ok(())
    }

    /// Fails if the program is too old for `play`.
    pub(crate) fn require_play(&mut self) -> Result<()> {
        ensure!(self.greeting()?.can_play, "`play` needs a newer handout");
        Ok(())
    }

    /// Bytes of resident memory, where the system tells.
    pub(super) fn memory(&self) -> Option<u64> {
        Usage::of(self.process.id()).map(|usage| usage.memory)
    }

    fn greeting(&mut self) -> Result<Greeting> {
        let greeting = match self.await_greeting() {
            Err(NoAnswer::Interrupted) => bail!(Interrupted),
            line => line.ok().and_then(|line| serde_json::from_slice::<Greeting>(line).ok()),
        };
        let greeting = greeting.with_context(|| {
            self.end();
            format!("the test program did not list its tests. It printed:\n{}", self.output.take())
        })?;
        ensure!(greeting.version <= labtrace::VERSION, "this lab needs a later raftlab");
        Ok(greeting)
    }

    /// Makes one run. The only errors are [`Interrupted`] and [`Refused`].
    pub fn run(&mut self, job: Job<'_>) -> Result<Outcome> {
        let outcome = match self.ask(job) {
            Ok(Answer { run, trace, is_spent, playback, .. }) => {
                Outcome { trace, is_spent, playback, ..run.into() }
            }
            Err(why) => {
                let is_machines_fault = matches!(why, NoAnswer::Ended) && self.was_stopped();
                Outcome { is_spent: true, is_machines_fault, ..self.verdict_on(job, why)?.into() }
            }
        };
        Ok(Outcome { output: self.output.take(), program: Some(self.program.clone()), ..outcome })
    }

    /// Whether a worker that has closed its socket did so for a reason outside the solution.
    fn was_stopped(&mut self) -> bool {
        // The socket closes a moment before the process ends. Our own kill would hide how it did.
        let deadline = Instant::now() + Duration::from_secs(1);
        while !platform::has_ended(&mut self.process) && Instant::now() < deadline {
            thread::sleep(Duration::from_millis(1));
        }
        let has_ended = platform::has_ended(&mut self.process);
        // None of the solution runs before the greeting.
        self.greeting.is_none() || (has_ended && self.end().is_some_and(platform::was_killed))
    }

    fn await_greeting(&mut self) -> Result<&[u8], NoAnswer> {
        if self.greeting.is_none() {
            self.greeting = Some(self.read_line(Runtime::Sim)?);
        }
        Ok(self.greeting.as_deref().unwrap_or_default())
    }

    fn ask(&mut self, job: Job<'_>) -> Result<Answer, NoAnswer> {
        let Job { test, seed, runtime, trace, task, postponed } = job;
        self.await_greeting()?;
        let ticket = RandomState::new().hash_one(seed);
        let (test, task, postponed) = (test.into(), task.clone(), postponed.into());
        let order = Order { ticket, test, seed, runtime, trace, task, postponed };
        self.socket.write_all(&labtrace::to_line(&order)).map_err(|_| NoAnswer::Ended)?;
        let line = self.read_line(runtime)?;
        let answer = serde_json::from_slice::<Answer>(&line).ok();
        answer.filter(|answer| answer.ticket == ticket).ok_or_else(
            || match serde_json::from_slice::<Refusal>(&line) {
                Ok(refusal) if refusal.ticket == ticket => NoAnswer::Refused(refusal.refusal),
                _ => NoAnswer::Garbled,
            },
        )
    }

    fn read_line(&mut self, runtime: Runtime) -> Result<Vec<u8>, NoAnswer> {
        let mut watch = LimitWatch::new(self.process.id(), self.program.limits, runtime);
        let (mut line, mut chunk, mut last_look) = (Vec::new(), [0; 1 << 16], Instant::now());
        while line.last() != Some(&b'\n') {
            match socket::receive(&self.socket, &mut chunk).map_err(|error| error.kind()) {
                Err(ErrorKind::WouldBlock | ErrorKind::TimedOut | ErrorKind::Interrupted) => {}
                Ok(0) | Err(_) => return Err(NoAnswer::Ended),
                Ok(_) if line.len() > MAX_LINE => return Err(NoAnswer::Garbled),
                Ok(length) => line.extend_from_slice(&chunk[..length]),
            }
            if is_interrupted() {
                return Err(NoAnswer::Interrupted);
            }
            if last_look.elapsed() >= LOOK_INTERVAL {
                last_look = Instant::now();
                watch.look(LOOK_INTERVAL).map_err(NoAnswer::Breach)?;
            }
        }
        Ok(line)
    }

    fn end(&mut self) -> Option<ExitStatus> {
        // Once the process is reaped, its id may be another's.
        if self.status.is_none() {
            platform::kill(&mut self.process);
            self.status = self.process.wait().ok();
        }
        self.status
    }

    fn verdict_on(&mut self, job: Job<'_>, why: NoAnswer) -> Result<Run> {
        let status = self.end().map_or("unknown".into(), |status| status.to_string());
        let (rule, message) = match why {
            NoAnswer::Interrupted => bail!(Interrupted),
            NoAnswer::Refused(reason) => bail!(Refused(harmless(&reason))),
            NoAnswer::Ended => (SURVIVES, format!("The test process ended in mid-run ({status}).")),
            NoAnswer::Garbled => (SURVIVES, "Something wrote to the channel for results.".into()),
            NoAnswer::Breach(breach) => (LIMITS, format!("The test process {breach}.")),
        };
        let greeting = self.greeting.as_deref().and_then(|line| serde_json::from_slice(line).ok());
        let source = greeting.and_then(|mut greeting: Greeting| greeting.sources.remove(job.test));
        let failure = Failure::outside_a_run(rule, message, source);
        let postponed = job.postponed.into();
        Ok(Run { postponed, ..Run::of_failure(job.test, job.seed, job.runtime, failure) })
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        self.end();
    }
}
