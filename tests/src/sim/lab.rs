//! One run of one scenario.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::{fmt, mem};

use labapi::NodeId;
use labrpc::codec;
use labrt::thread::{self, JoinHandle};
use labrt::{Backend, EnvError, Runtime};
use parking_lot::Mutex;

use super::{Cluster, ClusterBuilder, KvCluster, Solution, logger};
use crate::check::{Checker, crash_probe};
use crate::model::{ClusterId, Part};
use crate::trace::{EventKind, Failure, Outcome, Report, TestId};

/// What a scenario is given: it builds clusters, and takes the verdict. Clones are the same lab.
#[derive(Clone)]
pub struct Lab {
    shared: Arc<Shared>,
    checker: Checker,
}

struct Shared {
    solution: Solution,
    /// Those that are under test.
    clusters: Mutex<Vec<Cluster>>,
}

/// How to run a scenario.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The back end and the seed.
    pub runtime: Runtime,
    /// How many of the latest events the report keeps.
    pub events_kept: usize,
    /// Whether a search cuts a failing plan down. That takes most of a failing search's time.
    pub shrinks_plans: bool,
    /// A process has one logger, so this is only for a process that has one run at a time.
    pub(crate) records_logs: bool,
    /// Whether commands and the nodes' own states are put in words, as a reader will see the events.
    pub(crate) is_for_a_reader: bool,
    /// The ids of rules at whose breach the run goes on, to see whether it breaks another.
    pub(crate) postponed: Vec<String>,
    /// Whether the `raftlab` command reads the process's output.
    pub(crate) is_in_a_worker: bool,
}

impl Options {
    /// A run on `runtime` that keeps enough events to explain a failure.
    pub fn new(runtime: Runtime) -> Self {
        let (records_logs, is_for_a_reader, is_in_a_worker, postponed) = Default::default();
        Self {
            runtime,
            events_kept: 256,
            shrinks_plans: true,
            records_logs,
            is_for_a_reader,
            postponed,
            is_in_a_worker,
        }
    }

    /// A simulated run.
    pub fn sim(seed: u64) -> Self {
        Self::new(Runtime::sim(seed))
    }

    /// The run that `LAB_RUNTIME` and `LAB_SEED` ask for.
    pub fn from_env() -> Result<Self, EnvError> {
        Runtime::from_env().map(Self::new)
    }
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

    /// Puts a note among the run's events.
    pub fn note(&self, note: impl Into<String>) {
        self.record(EventKind::Note(note.into()));
    }

    /// Ends the test as failed. See also [`ensure!`](crate::ensure!).
    pub fn fail(&self, failure: Failure) -> ! {
        self.checker.fail(failure)
    }

    /// Says that the test could not reach the state that it is about, though it goes on.
    ///
    /// If it passes, its reader is told "TEST passes, but `what`". Only the first remark is kept.
    pub fn remark(&self, what: impl Into<String>) {
        self.checker.remark(what.into());
    }

    /// Ends the test as one that cannot judge this solution.
    pub fn not_applicable(&self, reason: impl Into<String>) -> ! {
        self.checker.end_early(Outcome::NotApplicable(reason.into()))
    }

    /// One run of `body`, in the name of `test`. Whatever the solution does, this returns a report.
    pub(crate) fn run(
        test: TestId,
        solution: &Solution,
        options: &Options,
        runtime: Runtime,
        body: impl FnOnce(&Lab) + Send + 'static,
    ) -> Report {
        /// Frees the clusters inside the run, however that ends: destructors may call labrt.
        struct Teardown(Lab);

        impl Drop for Teardown {
            fn drop(&mut self) {
                self.0.checker.recorder().work = labrt::harness::steps();
                let _clusters = mem::take(&mut *self.0.shared.clusters.lock());
            }
        }

        logger::install();
        let checker = Checker::new(test, options.events_kept, &options.postponed);
        let shared = Shared { solution: solution.clone(), clusters: Mutex::default() };
        let lab = Lab { shared: Arc::new(shared), checker: checker.clone() };
        let _listening = options.records_logs.then(|| logger::listen(&checker));
        let inside = lab.clone();
        // Both are kept by the OS thread, which only in the simulator is the run's alone.
        let describes = options.is_for_a_reader && runtime.backend() == Backend::Sim;
        let ending = runtime.label(test.name).run(move || {
            let Teardown(lab) = &Teardown(inside);
            if describes {
                logger::listen_for_states(&lab.checker);
                codec::text::remember_encodings(lab.checker.authority());
            }
            body(lab);
            lab.shut_down_clusters();
            lab.checker.recorder().close(Outcome::Passed);
        });
        checker.report(&options.runtime, ending.err())
    }

    /// The same lab for one of several clusters, whose events and failures it marks as that one's.
    pub(crate) fn within(&self, cluster_id: ClusterId) -> Self {
        let mut lab = self.clone();
        lab.checker.cluster_id = Some(cluster_id);
        lab
    }

    pub(crate) fn checker(&self) -> &Checker {
        &self.checker
    }

    pub(crate) fn part(&self) -> Part {
        self.checker.part()
    }

    pub(crate) fn solution(&self) -> &Solution {
        &self.shared.solution
    }

    /// Records an event, and ends the test if it breaks a rule.
    pub(crate) fn record(&self, kind: EventKind) {
        self.record_unless(&AtomicBool::new(false), kind);
    }

    pub(crate) fn record_unless(&self, is_stopped: &AtomicBool, kind: EventKind) {
        self.checker.record(kind, is_stopped, |node| {
            let is_ours = |it: &&Cluster| it.lab().checker.cluster_id == self.checker.cluster_id;
            let cluster = self.shared.clusters.lock().iter().find(is_ours).cloned();
            cluster.into_iter().for_each(|it| crash_probe::probe(Arc::new(it), node, None));
        });
    }

    /// Records a `change` of the links among `addresses`, with all those that are now cut.
    pub(crate) fn record_links(
        &self,
        change: String,
        addresses: impl Iterator<Item = NodeId>,
        is_cut: impl Fn(NodeId, NodeId) -> bool,
    ) {
        let addresses: Vec<_> = addresses.collect();
        let pairs = addresses.iter().flat_map(|&from| addresses.iter().map(move |&to| (from, to)));
        let cut = pairs.filter(|&(from, to)| from != to && is_cut(from, to)).collect();
        self.record(EventKind::Links { change, cut });
    }

    pub(super) fn add_cluster(&self, cluster: &Cluster) {
        self.shared.clusters.lock().push(cluster.clone());
    }

    pub(super) fn shut_down_clusters(&self) {
        let clusters = mem::take(&mut *self.shared.clusters.lock());
        clusters.iter().for_each(Cluster::shut_down);
    }
}

impl fmt::Debug for Lab {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Lab").finish_non_exhaustive()
    }
}
