//! Records each event of a run, shows it to the monitors, and settles the verdict.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use labapi::NodeId;
use labrpc::Stage;
use labrt::harness::Authority;
use labrt::{FailureKind, Runtime};
use labtrace::labs::Allowed;
use parking_lot::{MappedMutexGuard, Mutex, MutexGuard};

use super::monitors::ShardMonitors;
use super::{Checked, History, Monitors, contract};
use crate::model::{ClusterId, Part, Rule};
use crate::trace::{Event, EventKind, Failure, Outcome, Recorder, Report, TestId};

/// How many events a failure shows when it has no proof of its own.
const LEAD_UP: usize = 12;

/// Clones belong to the same run.
#[derive(Clone)]
pub(crate) struct Checker {
    run: Arc<Run>,
    /// In lab 4, the cluster whose events and failures this handle is for.
    pub cluster_id: Option<ClusterId>,
}

// The harness guards its own state with parking_lot's locks, and never holds one across a call to
// labrt. That keeps its bookkeeping out of the schedule.
struct Run {
    test: TestId,
    authority: Authority,
    state: Mutex<RunState>,
    histories: Mutex<Vec<History>>,
}

struct RunState {
    recorder: Recorder,
    /// Those of a cluster that stands alone.
    monitors: Monitors,
    sharded: Option<ShardMonitors>,
}

impl RunState {
    fn monitors_of(&mut self, cluster_id: Option<ClusterId>) -> &mut Monitors {
        let in_lab_4 = self.sharded.as_mut().zip(cluster_id).and_then(|(all, it)| all.of(it));
        in_lab_4.unwrap_or(&mut self.monitors)
    }

    #[inline(always)]
    fn record(&mut self, cluster_id: Option<ClusterId>, kind: EventKind) -> Checked {
        let Some(event) = self.recorder.record(cluster_id, kind) else { return Ok(()) };
        match event.kind {
            EventKind::Sharded { groups } => self.sharded = Some(ShardMonitors::new(groups)),
            EventKind::Cluster { .. } if cluster_id.is_none() => self.sharded = None,
            _ => {}
        }
        match &mut self.sharded {
            Some(sharded) => sharded.observe(event),
            None => self.monitors.observe(event),
        }
    }
}

impl Checker {
    pub fn new(test: TestId, events_kept: usize) -> Self {
        let (recorder, monitors) = (Recorder::new(events_kept), Monitors::new(0, false));
        let run = Run {
            test,
            authority: Authority::claim("Scenario::run"),
            state: Mutex::new(RunState { recorder, monitors, sharded: None }),
            histories: Mutex::default(),
        };
        Self { run: Arc::new(run), cluster_id: None }
    }

    pub fn part(&self) -> Part {
        self.run.test.part
    }

    /// For what the harness does on a solution's threads.
    pub fn authority(&self) -> Authority {
        self.run.authority
    }

    /// It shares one lock with the monitors, so hold only one of the two at a time.
    pub fn recorder(&self) -> MappedMutexGuard<'_, Recorder> {
        MutexGuard::map(self.run.state.lock(), |state| &mut state.recorder)
    }

    pub fn monitors(&self) -> MappedMutexGuard<'_, Monitors> {
        MutexGuard::map(self.run.state.lock(), |state| state.monitors_of(self.cluster_id))
    }

    /// `None` unless the cluster under test is lab 4's.
    pub fn sharded(&self) -> Option<MappedMutexGuard<'_, ShardMonitors>> {
        MutexGuard::try_map(self.run.state.lock(), |state| state.sharded.as_mut()).ok()
    }

    /// A history that is checked for linearizability when the run ends.
    pub fn new_history(&self) -> History {
        let history = History::default();
        self.run.histories.lock().push(history.clone());
        history
    }

    /// That of the cluster under test, if it has clerks.
    pub fn latest_history(&self) -> Option<History> {
        self.run.histories.lock().last().cloned()
    }

    /// Records an event, unless its source `is_stopped`, and ends the test if it breaks a rule.
    ///
    /// Calls `probe` with any node that is now due for a [crash probe](super::crash_probe).
    #[inline(always)]
    pub fn record(&self, kind: EventKind, is_stopped: &AtomicBool, probe: impl FnOnce(NodeId)) {
        let mut state = self.run.state.lock();
        let checked = match is_stopped.load(Ordering::SeqCst) {
            true => Ok(()),
            false => state.record(self.cluster_id, kind),
        };
        let due = state.monitors_of(self.cluster_id).sampler.due.take();
        drop(state);
        // A solution need save nothing in a part that has no crashes.
        due.filter(|_| self.part().allows(Allowed::Crashes)).map(probe);
        match checked {
            // A destructor cannot unwind again, so the run goes on, with its verdict settled.
            Err(failure) if std::thread::panicking() => {
                self.recorder().close(Outcome::Failed(failure))
            }
            checked => self.enforce(checked),
        }
    }

    /// Ends the test if a check has failed.
    pub fn enforce(&self, checked: Checked) {
        checked.unwrap_or_else(|failure| self.fail(*failure));
    }

    pub fn fail(&self, failure: Failure) -> ! {
        let cluster_id = failure.cluster_id.or(self.cluster_id);
        self.end_early(Outcome::Failed(Box::new(Failure { cluster_id, ..failure })))
    }

    pub fn end_early(&self, outcome: Outcome) -> ! {
        self.recorder().close(outcome);
        labrt::fail("the test has its verdict")
    }

    /// The report on a run that is over. `ending` is the failure that the runtime knows of.
    pub fn report(&self, runtime: &Runtime, ending: Option<labrt::Failure>) -> Report {
        let mut report = self.recorder().report(self.run.test, runtime);
        match (&mut report.outcome, ending) {
            (Outcome::Passed, None) => {
                if let Some(failure) = self.run.histories.lock().iter().find_map(History::check) {
                    report.outcome = Outcome::Failed(Box::new(failure));
                }
            }
            (Outcome::Failed(failure), Some(ending)) if ending.kind == FailureKind::Requested => {
                failure.message += &contract::stuck_threads(&ending);
            }
            (Outcome::NotApplicable(_) | Outcome::NotAttempted(_), Some(ending))
                if ending.kind == FailureKind::Requested => {}
            (_, Some(ending)) => {
                report.time = ending.time;
                report.outcome = Outcome::Failed(Box::new(contract::runtime_failure(&ending)));
            }
            (_, None) => {}
        }
        if let Outcome::Failed(failure) = &mut report.outcome {
            if failure.evidence.is_empty()
                && failure.unordered.is_empty()
                && ![Rule::LINEARIZABLE, Rule::NOT_WRITTEN].contains(&failure.rule)
            {
                failure.is_lead_up = true;
                failure.evidence = lead_up(&report.events, failure);
            }
            self.sharded().inspect(|sharded| sharded.add_context(failure));
        }
        report
    }
}

/// The last few events that concern the node at fault, or anyone if there is none.
fn lead_up(events: &[Event], &Failure { node, cluster_id, .. }: &Failure) -> Vec<Event> {
    let tells_something = |event: &&Event| match &event.kind {
        EventKind::Log { .. } => false,
        // Another cluster's inner workings would crowd out the rest.
        _ if event.cluster_id.is_some_and(|other| Some(other) != cluster_id) => {
            cluster_id.is_none()
                && matches!(event.kind, EventKind::Boot { .. } | EventKind::Crash { .. })
        }
        EventKind::Message { message, stage: Stage::Sent } => Some(message.from) == node,
        EventKind::Message { message, .. } => node.is_none_or(|node| node == message.to),
        kind => node.is_none() || kind.node().is_none_or(|other| Some(other) == node),
    };
    let mut last: Vec<Event> =
        events.iter().rev().filter(tells_something).take(LEAD_UP).cloned().collect();
    last.reverse();
    last
}
