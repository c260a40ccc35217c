//! A cluster under test.
//!
//! This file builds it. [`machine`] starts and crashes its nodes, [`links`] cuts them off, and
//! [`expect`] has the checks that a test can ask for.

mod expect;
mod gate;
mod links;
mod machine;
mod node_faults;
mod optional;
mod past;
mod recording;
mod stall;
mod tally;

use std::collections::BTreeSet;
use std::fmt;
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use labapi::{Bytes, Feature, KvServer, KvSetup, NodeId, StartError};
use labrpc::{Faults, Network, Stage};
use labrt::rand::random_range;
use labrt::time::Duration;
use parking_lot::Mutex;

use self::machine::Machine;
pub(crate) use self::machine::NodeHandles;
pub(crate) use self::stall::{Gap, Stalls, Switch};
use crate::model::{OUTSIDER, secs};
use crate::sim::Lab;
use crate::trace::EventKind;

/// The nodes of a solution on a mock network. Clones are the same cluster.
#[derive(Clone)]
pub struct Cluster(Arc<Inner>);

struct Inner {
    settings: ClusterBuilder,
    application: Application,
    network: Network,
    machines: Vec<Mutex<Machine>>,
    commands_made: AtomicU64,
    /// Held while a node goes on or off the network, as it may crash itself at any write.
    attaching: labrt::sync::Mutex<()>,
    /// Set once the test is done with the cluster. Its last messages must not mix with the next's.
    is_shut_down: Arc<AtomicBool>,
}

/// What runs on top of each Raft peer.
pub(crate) enum Application {
    /// The harness's own service, which only counts commands.
    Tally,
    Solution(Arc<dyn Servers>),
}

/// The servers of one of the solution's services.
pub(crate) trait Servers: Send + Sync {
    /// The optional features that they must have.
    fn features(&self) -> &[Feature];

    fn build(&self, setup: KvSetup) -> Result<Arc<dyn KvServer>, StartError>;

    /// `node` has crashed, and must send nothing more on any other network either.
    fn detach(&self, _node: NodeId) {}
}

/// The settings of a cluster that is yet to start.
#[derive(Clone, Debug)]
#[must_use]
pub struct ClusterBuilder {
    pub(super) lab: Lab,
    pub(super) size: usize,
    faults: Faults,
    pub(super) service_delay: Duration,
    pub(crate) snapshot_every: Option<u64>,
    pub(crate) max_raft_state: Option<usize>,
    pub(super) features: Vec<Feature>,
    voters: usize,
    /// Whether only n0 runs the solution, so that the monitors must trust the other nodes.
    pub(crate) has_played_peers: bool,
    /// Whether the harness's service calls Raft after each message, as a KV server may.
    pub(crate) service_calls_back: bool,
    /// Whether it is an event that a message is held. It tells nothing if they all are.
    pub(crate) records_holds: bool,
    /// Whether the monitors pick moments for crash probes.
    pub(crate) samples_probes: bool,
}

impl ClusterBuilder {
    #[track_caller]
    pub(crate) fn new(lab: Lab, size: usize) -> Self {
        assert!(size > 0, "a cluster needs at least one node");
        Self {
            lab,
            size,
            faults: Faults::reliable(),
            service_delay: Duration::ZERO,
            snapshot_every: None,
            max_raft_state: None,
            features: Vec::new(),
            voters: size,
            has_played_peers: false,
            service_calls_back: false,
            records_holds: true,
            samples_probes: true,
        }
    }

    /// Sets the network's faults, as [`Cluster::set_faults`] does.
    pub fn faults(self, faults: Faults) -> Self {
        Self { faults, ..self }
    }

    /// Has each message take this long, on real threads too.
    pub fn latency(mut self, latency: RangeInclusive<Duration>) -> Self {
        self.faults.latency = latency;
        self
    }

    /// In a Raft cluster, has each service take a snapshot after every so many commands.
    #[track_caller]
    pub fn snapshot_every(self, commands: u64) -> Self {
        assert!(commands > 0, "snapshots must be at least one command apart");
        Self { snapshot_every: Some(commands), ..self }
    }

    /// In a KV cluster, asks each server for a snapshot when Raft's state reaches `bytes`.
    pub fn max_raft_state(self, bytes: usize) -> Self {
        Self { max_raft_state: Some(bytes), ..self }
    }

    /// Has each service take up to `delay` over each message from the apply channel, and then
    /// call Raft before it takes the next.
    pub fn slow_service(self, delay: Duration) -> Self {
        Self { service_delay: delay, service_calls_back: !delay.is_zero(), ..self }
    }

    /// Starts a Raft cluster.
    pub fn start(self) -> Cluster {
        let cluster = self.assemble(Application::Tally);
        cluster.start_all();
        cluster
    }

    /// A cluster whose nodes are all down, in place of any earlier one.
    pub(crate) fn assemble(self, application: Application) -> Cluster {
        self.lab.shut_down_clusters();
        self.assemble_another(application)
    }

    /// The same, beside the clusters that there are.
    pub(super) fn assemble_another(self, application: Application) -> Cluster {
        let Self { size, has_played_peers: scripted, records_holds, .. } = self;
        let (lab, is_shut_down) = (self.lab.clone(), Arc::new(AtomicBool::new(false)));
        lab.record(EventKind::Cluster { size, scripted, voters: self.first_voters() });
        lab.checker().monitors().sampler.is_sampling = self.samples_probes;
        let is_stopped = is_shut_down.clone();
        let network = Network::observed(move |message, stage| {
            if (records_holds || stage != Stage::Held)
                && message.from != OUTSIDER
                && message.to != OUTSIDER
            {
                let kind = EventKind::Message { message: message.clone(), stage };
                lab.record_unless(&is_stopped, kind);
            }
        });
        let cluster = Cluster(Arc::new(Inner {
            settings: self,
            application,
            network,
            machines: (0..size).map(|_| Mutex::new(Machine::default())).collect(),
            commands_made: 0.into(),
            attaching: ().into(),
            is_shut_down,
        }));
        cluster.lab().add_cluster(&cluster);
        cluster.set_faults(cluster.0.settings.faults.clone());
        cluster
    }

    fn first_voters(&self) -> BTreeSet<NodeId> {
        (0..self.voters).map(NodeId).collect()
    }
}

impl Cluster {
    /// The lab that the cluster belongs to.
    pub fn lab(&self) -> &Lab {
        &self.0.settings.lab
    }

    /// The network, for filters, faults on single links and counts of traffic.
    pub fn network(&self) -> &Network {
        &self.0.network
    }

    /// How many nodes there are, up or down.
    pub fn size(&self) -> usize {
        self.0.machines.len()
    }

    /// Every node, up or down.
    pub fn nodes(&self) -> impl Iterator<Item = NodeId> + use<> {
        (0..self.size()).map(NodeId)
    }

    /// Every node, starting with `first` and wrapping around. `N` is at most the cluster's size.
    ///
    /// `let [leader, a, b] = cluster.from(cluster.leader());` names a leader and its followers.
    #[track_caller]
    pub fn from<const N: usize>(&self, first: NodeId) -> [NodeId; N] {
        assert!(N <= self.size(), "the cluster has only {} nodes", self.size());
        std::array::from_fn(|offset| NodeId((first.0 + offset) % self.size()))
    }

    /// A node picked at random, up or down.
    pub fn random_node(&self) -> NodeId {
        NodeId(random_range(0..self.size()))
    }

    /// A command that no other is equal to.
    pub fn new_command(&self) -> Bytes {
        format!("cmd-{:04}", self.0.commands_made.fetch_add(1, Ordering::Relaxed) + 1).into()
    }

    /// Sets the faults of the whole network. Panics if they are invalid.
    ///
    /// Among Raft peers alone, a call to an unreachable peer takes up to 7 s to fail, so that a
    /// solution that calls its peers in turn cannot pass.
    #[track_caller]
    pub fn set_faults(&self, mut faults: Faults) {
        if matches!(self.0.application, Application::Tally) {
            faults.unreachable_delay = secs(0)..=secs(7);
        }
        if let Err(error) = self.network().set_faults(faults) {
            panic!("invalid faults: {error}");
        }
    }
}

impl fmt::Debug for Cluster {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cluster").field("size", &self.size()).finish_non_exhaustive()
    }
}
