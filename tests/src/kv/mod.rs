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
use crate::{Cluster, Failure, Rule, secs};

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
    max_raft_state: Option<usize>,
    history: History,
    clerks_made: Arc<AtomicUsize>,
}

impl KvCluster {
    pub(crate) fn new(
        cluster: Cluster,
        solution: KvSolution,
        max_raft_state: Option<usize>,
    ) -> Self {
        let history = cluster.lab().new_history();
        Self { cluster, solution, max_raft_state, history, clerks_made: Arc::default() }
    }

    /// From now on, an operation that takes too long fails the test.
    pub(crate) fn time_operations(&self) {
        let (lab, watched, owner) =
            (self.lab().clone(), self.history.clone(), self.cluster.clone());
        thread::spawn_named("operation timer", move || {
            while !owner.is_retired() {
                if let Some(call) = watched.pending_for(OPERATION_LIMIT) {
                    let message = format!("{call}, and has had no answer in {OPERATION_LIMIT:?}.");
                    lab.fail(Failure::new(Rule::KV_PROGRESS, message));
                }
                sleep(secs(1));
            }
        });
    }

    pub(crate) fn history(&self) -> &History {
        &self.history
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
        if let Some(limit) = self.max_raft_state {
            return self.expect_state_within(8 * limit, Rule::KV_SNAPSHOTS);
        }
        if let Some(node) = self.nodes().find(|&node| self.persister(node).snapshot_size() > 0) {
            let message = format!("{node} took a snapshot, though `max_raft_state` is None.");
            self.lab().fail(Failure::new(Rule::KV_SNAPSHOTS, message).on(node));
        }
    }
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
