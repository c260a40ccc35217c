//! One run of one scenario.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::{fmt, mem};

use labapi::Feature;
use labrt::FailureKind;
use labrt::harness::Authority;
use labrt::thread::{self, JoinHandle};
use parking_lot::{MappedMutexGuard, Mutex, MutexGuard};

use crate::kv::History;
use crate::monitors::Monitors;
use crate::record::Recorder;
use crate::sharded::{Cohort, node_named};
use crate::{
    Cluster, ClusterBuilder, EventKind, Failure, KvCluster, Options, Outcome, Part, Report, Rule,
    Scenario, Solution,
};

/// What a scenario is given: it builds clusters, and takes the verdict. Clones are the same lab.
#[derive(Clone)]
pub struct Lab(Arc<Inner>, Option<Cohort>);

// The harness guards its own state with parking_lot's locks, and never holds one across a call to
// labrt. That keeps its bookkeeping out of the schedule.
struct Inner {
    solution: Solution,
    part: Part,
    authority: Authority,
    recorder: Mutex<Recorder>,
    /// One, or in lab 4 one for each cohort.
    clusters: Mutex<Vec<Cluster>>,
    histories: Mutex<Vec<History>>,
}

/// A part of a scenario that runs alongside the rest.
#[derive(Debug)]
pub struct Task<T>(JoinHandle<T>);

impl<T> Task<T> {
    /// Waits for the task's result.
    #[track_caller]
    pub fn join(self) -> T {
        // A task that fails ends the whole run, and this thread with it.
        self.0.join().unwrap_or_else(|_| labrt::fail("a task of the test was stopped"))
    }
}

impl Lab {
    /// Starts a Raft cluster of `size` nodes on a reliable network.
    pub fn cluster(&self, size: usize) -> Cluster {
        self.build_cluster(size).start()
    }

    /// Starts a KV service of `size` servers on a reliable network, without snapshots.
    pub fn kv_cluster(&self, size: usize) -> KvCluster {
        self.build_cluster(size).start_kv()
    }

    /// Sets out to build a cluster with other settings. Starting it shuts down any earlier one.
    pub fn build_cluster(&self, size: usize) -> ClusterBuilder {
        ClusterBuilder::new(self.clone(), size)
    }

    /// Runs `work` alongside the caller.
    #[track_caller]
    pub fn spawn<T: Send + 'static>(&self, work: impl FnOnce() -> T + Send + 'static) -> Task<T> {
        Task(thread::spawn_named("test task", work))
    }

    /// Puts a remark among the run's events.
    pub fn note(&self, remark: impl Into<String>) {
        self.record(EventKind::Note(remark.into()));
    }

    /// Ends the test as failed. See also [`ensure!`](crate::ensure!).
    pub fn fail(&self, failure: Failure) -> ! {
        let cohort = failure.cohort.or(self.cohort());
        self.end_early(Outcome::Failed(Box::new(Failure { cohort, ..failure })))
    }

    /// Ends the test as one that cannot judge this solution.
    pub fn not_applicable(&self, reason: impl Into<String>) -> ! {
        self.end_early(Outcome::NotApplicable(reason.into()))
    }

    pub(crate) fn not_attempted(&self, feature: Feature) -> ! {
        self.end_early(Outcome::NotAttempted(feature))
    }

    pub(crate) fn new(solution: Solution, part: Part, options: &Options) -> Self {
        let inner = Inner {
            solution,
            part,
            authority: Authority::claim("Scenario::run"),
            recorder: Mutex::new(Recorder::new(options.events_kept)),
            clusters: Mutex::default(),
            histories: Mutex::default(),
        };
        Self(Arc::new(inner), None)
    }

    /// The same lab for one of lab 4's clusters, whose events and failures it marks as that one's.
    pub(crate) fn within(&self, cohort: Cohort) -> Self {
        Self(self.0.clone(), Some(cohort))
    }

    pub(crate) fn cohort(&self) -> Option<Cohort> {
        self.1
    }

    pub(crate) fn part(&self) -> Part {
        self.0.part
    }

    /// For what the harness does on a solution's threads.
    pub(crate) fn authority(&self) -> Authority {
        self.0.authority
    }

    pub(crate) fn solution(&self) -> &Solution {
        &self.0.solution
    }

    pub(crate) fn recorder(&self) -> MutexGuard<'_, Recorder> {
        self.0.recorder.lock()
    }

    pub(crate) fn monitors(&self) -> MappedMutexGuard<'_, Monitors> {
        MutexGuard::map(self.recorder(), |recorder| recorder.monitors_of(self.cohort()))
    }

    /// Records an event, and ends the test if a monitor objects to it.
    pub(crate) fn record(&self, kind: EventKind) {
        self.record_unless(&AtomicBool::new(false), kind);
    }

    pub(crate) fn record_unless(&self, silenced: &AtomicBool, kind: EventKind) {
        let mut recorder = self.recorder();
        let objection = if silenced.load(Ordering::SeqCst) {
            Ok(())
        } else {
            recorder.record(self.cohort(), kind)
        };
        let suspect = recorder.monitors_of(self.cohort()).promises.due.take();
        drop(recorder);
        // Before 2C, a solution has no duty to save anything.
        if let Some(node) = suspect.filter(|_| self.part() >= Part::Persistence)
            && let Some(cluster) = self.cluster_under_test()
        {
            cluster.question(node, None);
        }
        match objection {
            Ok(()) => {}
            // A destructor cannot unwind again, so the run goes on, with its verdict settled.
            Err(failure) if std::thread::panicking() => {
                self.recorder().close(Outcome::Failed(failure));
            }
            Err(failure) => self.fail(*failure),
        }
    }

    pub(crate) fn shut_down_cluster(&self) {
        let clusters = mem::take(&mut *self.0.clusters.lock());
        clusters.iter().for_each(Cluster::shut_down);
    }

    fn cluster_under_test(&self) -> Option<Cluster> {
        self.0.clusters.lock().iter().find(|it| it.lab().cohort() == self.cohort()).cloned()
    }

    pub(crate) fn adopt(&self, cluster: &Cluster) {
        self.0.clusters.lock().push(cluster.clone());
    }

    pub(crate) fn new_history(&self) -> History {
        let history = History::default();
        self.0.histories.lock().push(history.clone());
        history
    }

    /// The run's main thread.
    pub(crate) fn play(self, scenario: impl FnOnce(&Lab)) {
        /// Frees the cluster inside the run, however that ends: destructors may call labrt.
        struct Teardown(Lab);

        impl Drop for Teardown {
            fn drop(&mut self) {
                let _clusters = mem::take(&mut *self.0.0.clusters.lock());
            }
        }

        let _teardown = Teardown(self.clone());
        scenario(&self);
        self.shut_down_cluster();
        self.recorder().close(Outcome::Passed);
    }

    pub(crate) fn report(
        &self,
        test: &Scenario,
        options: &Options,
        ending: Option<labrt::Failure>,
    ) -> Report {
        let mut report = self.recorder().report(test, &options.runtime);
        match (&mut report.outcome, ending) {
            (Outcome::Passed, None) => {
                if let Some(failure) = self.0.histories.lock().iter().find_map(History::check) {
                    report.outcome = Outcome::Failed(Box::new(failure));
                }
            }
            (Outcome::Failed(failure), Some(ending)) if ending.kind == FailureKind::Requested => {
                failure.message += &stuck_threads(&ending);
            }
            (Outcome::NotApplicable(_) | Outcome::NotAttempted(_), Some(ending))
                if ending.kind == FailureKind::Requested => {}
            (_, Some(ending)) => {
                report.time = ending.time;
                report.outcome = Outcome::Failed(Box::new(runtime_failure(&ending)));
            }
            (_, None) => {}
        }
        if let Outcome::Failed(failure) = &mut report.outcome
            && failure.evidence.is_empty()
            && failure.unordered.is_empty()
            && ![Rule::LINEARIZABLE, Rule::NOT_WRITTEN].contains(&failure.rule)
        {
            failure.is_lead_up = true;
            failure.evidence = crate::record::lead_up(&report.events, failure);
        }
        if let (Outcome::Failed(failure), Some(sharded)) =
            (&mut report.outcome, &self.recorder().sharded)
        {
            sharded.add_context(failure);
        }
        report
    }

    fn end_early(&self, outcome: Outcome) -> ! {
        self.recorder().close(outcome);
        labrt::fail("the test has its verdict")
    }
}

fn runtime_failure(ending: &labrt::Failure) -> Failure {
    let message = ending.message.clone() + &stuck_threads(ending);
    let (cohort, node) = ending.node.as_deref().and_then(node_named).unzip();
    let failure = Failure::new(Rule::for_runtime_failure(ending), message);
    Failure { node, cohort: cohort.flatten(), ..failure }
}

fn stuck_threads(ending: &labrt::Failure) -> String {
    match ending.stuck_threads.join("\n  ") {
        lines if lines.is_empty() => lines,
        lines => format!("\nThese threads were stuck:\n  {lines}"),
    }
}

impl fmt::Debug for Lab {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Lab").finish_non_exhaustive()
    }
}
