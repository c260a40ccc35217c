//! One worker process, from its start to its end.

use std::hash::{BuildHasher, RandomState};
use std::io::{self, PipeReader, Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, ExitStatus};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use labtrace::{Answer, Failure, Greeting, Order, Refusal, Run, Runtime, TestInfo};
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::process::{Pid, Signal, kill_process_group};

use super::limits::{Breach, Watch};
use super::{Interrupted, Job, Limits, Outcome, Program, Refused, Tail, Usage, is_interrupted};
use crate::terminal::harmless;

const LOOK_INTERVAL: Duration = Duration::from_millis(100);
/// A line holds at most a trace, and those are bounded.
const MAX_LINE: usize = 1 << 30;

/// A running test program. Dropping it kills the process and any that it has started.
pub struct Worker {
    process: Child,
    socket: UnixStream,
    /// Its standard output and error, until it closes them.
    printed: Option<PipeReader>,
    output: Tail,
    limits: Limits,
    greeting: Option<Vec<u8>>,
    status: Option<ExitStatus>,
    is_spent: bool,
}

/// Why a worker gave no answer.
enum Silence {
    Ended,
    Garbled,
    Breach(Breach),
    Refused(String),
    Interrupted,
}

impl Worker {
    /// Starts `program`.
    pub fn start(program: &Program) -> Result<Worker> {
        let (socket, theirs) = UnixStream::pair()?;
        let (printed, print) = io::pipe()?;
        rustix::io::ioctl_fionbio(&printed, true)?;
        let mut command = Command::new(&program.path);
        if !program.inherits_environment {
            command.env_clear();
        }
        command.args(&program.arguments).env(labtrace::WORKER_VARIABLE, "1");
        command.stdin(OwnedFd::from(theirs)).stdout(print.try_clone()?).stderr(print);
        // A group of its own keeps Ctrl-C from passing for a failure, and can be killed whole.
        command.process_group(0);
        if let Some(folder) = &program.folder {
            command.current_dir(folder);
        }
        Ok(Worker {
            process: command.spawn().with_context(|| format!("cannot run {:?}", program.path))?,
            socket,
            printed: Some(printed),
            output: Tail::default(),
            limits: program.limits,
            greeting: None,
            status: None,
            is_spent: false,
        })
    }

    /// The tests that it has.
    pub fn tests(&mut self) -> Result<Vec<TestInfo>> {
        Ok(self.greeting()?.tests)
    }

    /// Whether it knows of plans.
    pub(crate) fn has_explorer(&mut self) -> Result<bool> {
        Ok(self.greeting()?.has_explorer)
    }

    /// Fails if the program is too old for `command`, which gives it a task other than a test.
    pub(crate) fn require_explorer(&mut self, command: &str) -> Result<()> {
        ensure!(
            self.has_explorer()?,
            "`{command}` needs a newer handout: this one's tests have no explorer"
        );
        Ok(())
    }

    /// Bytes of resident memory, where the system tells.
    pub(super) fn memory(&self) -> Option<u64> {
        Usage::of(self.process.id()).map(|usage| usage.memory)
    }

    fn greeting(&mut self) -> Result<Greeting> {
        let greeting = match self.await_greeting() {
            Err(Silence::Interrupted) => bail!(Interrupted),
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
        let (run, trace) = match self.ask(job) {
            Ok(Answer { run, trace, is_spent, .. }) => {
                self.is_spent = is_spent;
                (run, trace)
            }
            Err(silence) => (self.verdict_on(job, silence)?, None),
        };
        Ok(Outcome {
            run,
            trace,
            output: self.output.take(),
            is_spent: self.is_spent,
            timeline: None,
            plan_file: None,
            repeated_by: None,
        })
    }

    fn await_greeting(&mut self) -> Result<&[u8], Silence> {
        if self.greeting.is_none() {
            self.greeting = Some(self.read_line(Runtime::Sim)?);
        }
        Ok(self.greeting.as_deref().unwrap_or_default())
    }

    fn ask(&mut self, job: Job<'_>) -> Result<Answer, Silence> {
        let Job { test, seed, runtime, trace, task } = job;
        self.await_greeting()?;
        let ticket = RandomState::new().hash_one(seed);
        let order = Order { ticket, test: test.into(), seed, runtime, trace, task: task.clone() };
        self.socket.write_all(&labtrace::to_line(&order)).map_err(|_| Silence::Ended)?;
        let line = self.read_line(runtime)?;
        let answer = serde_json::from_slice::<Answer>(&line).ok();
        answer.filter(|answer| answer.ticket == ticket).ok_or_else(
            || match serde_json::from_slice::<Refusal>(&line) {
                Ok(refusal) if refusal.ticket == ticket => Silence::Refused(refusal.refusal),
                _ => Silence::Garbled,
            },
        )
    }

    fn read_line(&mut self, runtime: Runtime) -> Result<Vec<u8>, Silence> {
        let mut watch = Watch::new(self.process.id(), self.limits, runtime);
        let (mut line, mut chunk, mut last_look) = (Vec::new(), [0; 1 << 16], Instant::now());
        while line.last() != Some(&b'\n') {
            if self.wait_for_socket() {
                match self.socket.read(&mut chunk) {
                    Ok(0) | Err(_) => return Err(Silence::Ended),
                    Ok(_) if line.len() > MAX_LINE => return Err(Silence::Garbled),
                    Ok(length) => line.extend_from_slice(&chunk[..length]),
                }
            }
            self.gather_output();
            if is_interrupted() {
                return Err(Silence::Interrupted);
            }
            if last_look.elapsed() >= LOOK_INTERVAL {
                last_look = Instant::now();
                watch.look(LOOK_INTERVAL).map_err(Silence::Breach)?;
            }
        }
        Ok(line)
    }

    /// Waits until there is something to read or it is time to look, and says if the socket has it.
    fn wait_for_socket(&self) -> bool {
        let mut sources = vec![PollFd::new(&self.socket, PollFlags::IN)];
        sources.extend(self.printed.iter().map(|pipe| PollFd::new(pipe, PollFlags::IN)));
        let timeout = Timespec::try_from(LOOK_INTERVAL).expect("the interval is short");
        poll(&mut sources, Some(&timeout)).is_ok() && !sources[0].revents().is_empty()
    }

    /// Reads one pipeful at most, so that a flood cannot keep the limits from being checked.
    fn gather_output(&mut self) {
        let mut chunk = [0; 1 << 16];
        match self.printed.as_mut().map(|pipe| pipe.read(&mut chunk)) {
            Some(Ok(0)) => self.printed = None,
            Some(Ok(length)) => self.output.push(&chunk[..length]),
            Some(Err(_)) | None => {}
        }
    }

    /// Kills it, and gathers its last words: the socket may close before they have been read.
    fn end(&mut self) -> Option<ExitStatus> {
        // Once the process is reaped, its id may be another's.
        if self.status.is_none() {
            let _ = kill_process_group(Pid::from_child(&self.process), Signal::KILL);
            self.status = self.process.wait().ok();
        }
        self.gather_output();
        self.status
    }

    fn verdict_on(&mut self, job: Job<'_>, silence: Silence) -> Result<Run> {
        const SURVIVES: (&str, &str) =
            ("process-survives", "A solution does not exit, abort or overflow its stack.");
        const LIMITS: (&str, &str) =
            ("process-limits", "A run stays within its limits on time and memory.");

        self.is_spent = true;
        let status = self.end().map_or("unknown".into(), |status| status.to_string());
        let (rule, message) = match silence {
            Silence::Interrupted => bail!(Interrupted),
            Silence::Refused(reason) => bail!(Refused(harmless(&reason))),
            Silence::Ended => (SURVIVES, format!("The test process ended in mid-run ({status}).")),
            Silence::Garbled => (SURVIVES, "Something wrote to the channel for results.".into()),
            Silence::Breach(breach) => (LIMITS, format!("The test process {breach}.")),
        };
        let greeting = self.greeting.as_deref().and_then(|line| serde_json::from_slice(line).ok());
        let source = greeting.and_then(|mut greeting: Greeting| greeting.sources.remove(job.test));
        let failure = Failure::outside_a_run(rule, message, source);
        Ok(Run::of_failure(job.test, job.seed, job.runtime, failure))
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        self.end();
    }
}
