//! Records each event of a run, shows it to the monitors, and settles the verdict.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use labapi::{Bytes, Index, NodeId};
use labrt::harness::Authority;
use labrt::{FailureKind, Runtime};
use labtrace::labs::Allowed;
use parking_lot::{MappedMutexGuard, Mutex, MutexGuard};

use super::diagnosis::{Diagnosis, ServiceCalls};
use super::monitors::ShardMonitors;
use super::postponed::Postponed;
use super::{Checked, History, Monitors, consequences, contract};
use crate::model::{ClusterId, Part, Rule};
use crate::trace::{EventKind, Failure, Outcome, Recorder, Report, TestId};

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
    postponed: Postponed,
    /// `None` if the run keeps no events.
    service_calls: Option<ServiceCalls>,
    /// The first difference between replicas in any cluster, as a clause.
    difference: Option<String>,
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
        self.service_calls.iter_mut().for_each(|calls| calls.observe(event));
        match &mut self.sharded {
            Some(sharded) => sharded.observe(event, &mut self.postponed),
            None => self.monitors.observe(event, &mut self.postponed),
        }
    }
}

impl Checker {
    pub fn new(test: TestId, events_kept: usize, postponed: &[String]) -> Self {
        let (postponed, service_calls) =
            (Postponed::new(postponed), (events_kept > 0).then(ServiceCalls::default));
        let (recorder, monitors) = (Recorder::new(events_kept), Monitors::new(0, false));
        let run = Run {
            test,
            authority: Authority::claim("Scenario::run"),
            state: Mutex::new(RunState {
                recorder,
                monitors,
                sharded: None,
                postponed,
                service_calls,
                difference: None,
            }),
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
            Err(failure) => self.fail(*failure),
            Ok(()) => {}
        }
    }

    /// Ends the test if a check has failed, unless its rule is postponed.
    pub fn enforce(&self, checked: Checked) {
        if let Err(failure) = checked {
            let failure = Box::new(self.placed(*failure));
            let checked = self.run.state.lock().postponed.pass(Err(failure));
            checked.unwrap_or_else(|failure| self.fail(*failure));
        }
    }

    /// The same for a copy of a node, which has forgotten something. If the running node has too,
    /// then `is_forgotten` is true, and the failure is `otherwise`: the mistake is not in saving.
    pub(super) fn enforce_on_a_copy(
        &self,
        failure: Failure,
        otherwise: Option<(Failure, impl FnOnce() -> bool)>,
    ) {
        let mut state = self.run.state.lock();
        let passed = state.postponed.pass_for_a_copy(Box::new(self.placed(failure)));
        let is_known = otherwise.as_ref().is_some_and(|(it, _)| state.postponed.has(it.rule));
        let is_first = state.recorder.is_recording();
        drop(state);
        let Err(mut failure) = passed else { return };
        match otherwise {
            // To ask would disturb a run that is to go on, so take it for the known mistake.
            Some((known, _)) if is_known => {
                _ = self.run.state.lock().postponed.pass(Err(known.into()))
            }
            Some((other, is_forgotten)) if is_first => {
                // Asking disturbs the node, so the verdict is settled first.
                self.recorder().close(Outcome::Failed(failure.clone()));
                if is_forgotten() {
                    *failure = Failure { can_postpone: true, ..self.placed(other) };
                    self.recorder().amend(Outcome::Failed(failure.clone()));
                }
                self.fail(*failure)
            }
            _ => self.fail(*failure),
        }
    }

    pub(super) fn postpones(&self, rule: Rule) -> bool {
        self.run.state.lock().postponed.has(rule)
    }

    /// Notes that the test could not reach the state that it is about.
    pub fn remark(&self, what: String) {
        self.recorder().remark.get_or_insert(what);
    }

    /// Shows the monitors a snapshot that a server of the solution's service has taken.
    pub fn compare_replicas(&self, node: NodeId, index: Index, data: &Bytes) {
        let state = &mut *self.run.state.lock();
        if !state.recorder.is_recording() || state.difference.is_some() {
            return;
        }
        let replicas = &mut state.monitors_of(self.cluster_id).replicas;
        replicas.compare(node, index, data);
        let Some(difference) = replicas.difference else { return };
        let place = self.cluster_id.map_or(String::new(), |it| format!("in {it}, "));
        let clause = state.difference.insert(format!("{place}{difference}"));
        if difference.alike_at.is_some() {
            state.recorder.remark.get_or_insert(clause.clone());
        }
    }

    fn placed(&self, failure: Failure) -> Failure {
        Failure { cluster_id: failure.cluster_id.or(self.cluster_id), ..failure }
    }

    pub fn fail(&self, failure: Failure) -> ! {
        self.end_early(Outcome::Failed(Box::new(self.placed(failure))))
    }

    pub fn end_early(&self, outcome: Outcome) -> ! {
        let mut recorder = self.recorder();
        // A plan's verdict is settled before its nodes are shut down, and that can fail too.
        if recorder.has_passed() {
            recorder.amend(outcome)
        } else {
            recorder.close(outcome)
        }
        drop(recorder);
        labrt::fail("the test has its verdict")
    }

    /// The report on a run that is over. `ending` is the failure that the runtime knows of.
    pub fn report(&self, runtime: &Runtime, ending: Option<labrt::Failure>) -> Report {
        let mut report = self.recorder().report(self.run.test, runtime);
        let mut survey = ending.as_ref().map(|it| it.survey.clone()).unwrap_or_default();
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
        let RunState { monitors, sharded, postponed, service_calls, difference, .. } =
            &mut *self.run.state.lock();
        if let Some((first, time)) = postponed.first.take().filter(|_| report.failure().is_none()) {
            (report.outcome, report.time, survey) = (Outcome::Failed(first), time, Box::default());
        }
        report.postponed.clone_from(&postponed.ids);
        if let Outcome::Failed(failure) = &mut report.outcome {
            let events =
                &report.events[..report.events.partition_point(|it| it.time <= report.time)];
            let calls = &service_calls.take().unwrap_or_default();
            let monitors = match sharded {
                Some(sharded) => failure.cluster_id.and_then(|it| sharded.of(it)).map(|it| &*it),
                None => Some(&*monitors),
            };
            Diagnosis { part: self.part(), events, calls, survey: &survey, monitors }
                .add_to(failure);
            sharded.iter().for_each(|sharded| sharded.add_context(failure));
            if let Some(clause) =
                difference.take().filter(|_| consequences::is_about_state(failure.rule))
            {
                failure.message += &format!("\nEarlier in this run, {clause}.");
            }
            let (rule, follows) = (failure.rule, &mut failure.follows);
            let broken = postponed.may_be_broken(labtrace::is_search(self.run.test.name));
            follows.extend(consequences::may_follow_within_a_run(rule, &broken));
            if failure.mistake.is_none() {
                let is_by_the_way = !self.run.test.rules.contains(&rule);
                follows.extend(consequences::may_follow(rule, is_by_the_way));
                // Another run that breaks the rule may show the mistake itself.
                follows.push(rule);
            }
            follows.sort_by_key(Rule::id);
            follows.dedup();
        }
        report
    }
}
