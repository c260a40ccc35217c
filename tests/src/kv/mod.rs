//! A KV service under test.

mod client;
mod history;
mod workload;

use std::fmt;
use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use labapi::NodeId;
use labrt::rand::{SliceRandom, rng};
use labrt::thread::{self, sleep};
use labrt::time::Duration;

pub use self::client::{KvClient, PendingCall};
pub(crate) use self::history::History;
pub use self::workload::Workload;
use crate::solution::KvSolution;
use crate::{Cluster, Failure, Lab, Rule, secs};

/// No test keeps a clerk from a majority for more than a fraction of this.
const OPERATION_LIMIT: Duration = secs(30);
/// Clerks' addresses start here, so that clerk 3 is `NodeId(1003)` on the network.
pub(crate) const FIRST_CLERK_ADDRESS: usize = 1000;

/// A [`Cluster`] with a KV server on each node. Clones are the same cluster.
///
/// When the test ends, all that its clerks did is checked for linearizability.
#[derive(Clone)]
pub struct KvCluster {
    cluster: Cluster,
    solution: KvSolution,
    history: History,
    clerks_made: Arc<AtomicUsize>,
}

impl KvCluster {
    pub(crate) fn new(cluster: Cluster, solution: KvSolution) -> Self {
        let history = cluster.lab().new_history();
        Self { cluster, solution, history, clerks_made: Arc::default() }
    }

    /// From now on, an operation that takes too long fails the test.
    pub(crate) fn time_operations(&self) {
        let history = self.history.clone();
        time_calls(self.lab(), &self.cluster, move |limit| history.pending_for(limit));
    }

    /// A new clerk, which can reach every server and is given them in a random order.
    pub fn client(&self) -> KvClient {
        self.client_numbered(self.clerks_made.fetch_add(1, Ordering::Relaxed))
    }

    pub(crate) fn client_numbered(&self, number: usize) -> KvClient {
        let address = NodeId(FIRST_CLERK_ADDRESS + number);
        let mut servers: Vec<_> =
            self.nodes().map(|to| self.network().client(address, to)).collect();
        servers.shuffle(&mut rng());
        let clerk = (self.solution.clerk)(servers);
        KvClient::new(self.lab().clone(), self.history.clone(), number, address, clerk)
    }

    /// Fails the test if the servers have not kept to `max_raft_state`.
    ///
    /// With a limit, Raft's state may be up to eight times that. With none, there is no snapshot.
    pub fn expect_snapshots_as_asked(&self) {
        self.check_snapshots();
    }
}

/// For as long as `cluster` lives, fails the test if `overdue` describes a call.
pub(crate) fn time_calls(
    lab: &Lab,
    cluster: &Cluster,
    overdue: impl Fn(Duration) -> Option<String> + Send + 'static,
) {
    let (lab, cluster) = (lab.clone(), cluster.clone());
    thread::spawn_named("operation timer", move || {
        while !cluster.is_retired() {
            if let Some(call) = overdue(OPERATION_LIMIT) {
                let message = format!("{call}, and has had no answer in {OPERATION_LIMIT:?}.");
                lab.fail(Failure::new(Rule::KV_PROGRESS, message));
            }
            sleep(secs(1));
        }
    });
}

impl Deref for KvCluster {
    type Target = Cluster;

    fn deref(&self) -> &Cluster {
        &self.cluster
    }
}

impl fmt::Debug for KvCluster {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("KvCluster").field(&self.cluster).finish()
    }
}
