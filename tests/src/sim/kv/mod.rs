//! A KV service under test.

mod client;
mod workload;

use std::fmt;
use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use labapi::{Feature, KvServer, KvSetup, StartError};
use labrt::rand::{SliceRandom, rng};

pub use self::client::KvClient;
pub use self::workload::Workload;
use super::cluster::Servers;
use super::solution::KvSolution;
use crate::check::{History, Nodes, progress};
use crate::model::clerk_address;
use crate::sim::{Application, Cluster, ClusterBuilder};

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

struct KvServers {
    solution: KvSolution,
    features: Vec<Feature>,
}

impl Servers for KvServers {
    fn features(&self) -> &[Feature] {
        &self.features
    }

    fn build(&self, mut setup: KvSetup) -> Result<Arc<dyn KvServer>, StartError> {
        setup.read_index = self.features.contains(&Feature::ReadIndex);
        (self.solution.server)(setup)
    }
}

impl ClusterBuilder {
    /// Starts a KV cluster.
    pub fn start_kv(self) -> KvCluster {
        let kv = self.assemble_kv();
        kv.start_all();
        let [cluster, same] = [(); 2].map(|()| kv.cluster.clone());
        let is_cut_off = move |clerk| {
            !same.nodes().any(|node| same.network().is_open(clerk_address(clerk), node))
        };
        progress::limit_operations(kv.checker(), move || cluster.is_shut_down(), is_cut_off);
        kv
    }

    /// A KV cluster whose nodes are all down, and whose operations have no time limit.
    pub(crate) fn assemble_kv(self) -> KvCluster {
        let Some(solution) = self.lab.solution().kv.clone() else {
            self.lab.not_applicable("the solution has no KV service");
        };
        let features =
            self.features.iter().copied().filter(|&it| it == Feature::ReadIndex).collect();
        let servers = Arc::new(KvServers { solution: solution.clone(), features });
        let cluster = self.assemble(Application::Solution(servers));
        let history = cluster.lab().checker().new_history();
        KvCluster { cluster, solution, history, clerks_made: Arc::default() }
    }
}

impl KvCluster {
    /// A new clerk, which can reach every server and is given them in a random order.
    pub fn client(&self) -> KvClient {
        self.client_numbered(self.clerks_made.fetch_add(1, Ordering::Relaxed))
    }

    pub(crate) fn client_numbered(&self, number: usize) -> KvClient {
        let address = clerk_address(number);
        let mut servers: Vec<_> =
            self.nodes().map(|to| self.network().client(address, to)).collect();
        servers.shuffle(&mut rng());
        let clerk = (self.solution.clerk)(servers);
        KvClient::new(self.lab().clone(), self.history.clone(), number, clerk)
    }

    /// Fails the test if the servers have not kept to `max_raft_state`.
    ///
    /// With a limit, Raft's state may be up to eight times that. With none, there is no snapshot.
    pub fn expect_snapshots_as_asked(&self) {
        self.check_snapshots();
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
