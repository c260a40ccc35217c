//! A cluster under test.
//!
//! This file builds it. [`machine`] starts and crashes its nodes, [`links`] cuts them off,
//! and [`checks`] says what they must do.

mod checks;
mod gate;
mod handicaps;
mod links;
mod machine;
mod optional;
mod past;
mod questioning;
mod service;
mod stall;
mod tap;

use std::collections::BTreeSet;
use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use labapi::{Bytes, Feature, NodeId};
use labrpc::{Faults, Network, Stage};
use labrt::rand::random_range;
use labrt::time::Duration;
use parking_lot::Mutex;

pub(crate) use self::checks::describe_states;
pub(crate) use self::machine::Controls;
use self::machine::Machine;
pub(crate) use self::service::{parse_snapshot, snapshot_of};
pub(crate) use self::stall::{Stalls, Switch};
use crate::sharded::{Cohort, REPLICAS, Whole};
use crate::{EventKind, KvCluster, Lab, ShardCluster, secs};

/// An address whose messages are not recorded, for a leader from before the run began.
pub(crate) const OUTSIDER: NodeId = NodeId(999);

/// The nodes of a solution on a mock network. Clones are the same cluster.
#[derive(Clone)]
pub struct Cluster(Arc<Inner>);

struct Inner {
    lab: Lab,
    network: Network,
    service: Service,
    service_delay: Duration,
    is_planned: bool,
    features: Vec<Feature>,
    founders: BTreeSet<NodeId>,
    /// In lab 4, the service that this cluster is a part of.
    whole: Option<Whole>,
    machines: Vec<Mutex<Machine>>,
    commands_made: AtomicU64,
    /// Held while a node goes on or off the network, as it may crash itself at any write.
    power_switch: labrt::sync::Mutex<()>,
    /// Set once the test is done with the cluster. Its last messages must not mix with the next's.
    is_retired: Arc<AtomicBool>,
}

/// What runs on top of each Raft peer.
#[derive(Clone, Copy, Debug)]
enum Service {
    /// The harness's own, which only keeps count.
    Tally {
        snapshot_every: Option<u64>,
    },
    Kv {
        max_raft_state: Option<usize>,
    },
}

/// Who decides what happens to a cluster.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Director {
    Scenario,
    Script,
    Plan,
    /// A plan of lab 4, which leaves each Raft to itself.
    ShardPlan,
}

/// The settings of a cluster that is yet to start.
#[derive(Clone, Debug)]
#[must_use]
pub struct ClusterBuilder {
    lab: Lab,
    size: usize,
    faults: Faults,
    service_delay: Duration,
    director: Director,
    snapshot_every: Option<u64>,
    max_raft_state: Option<usize>,
    features: Vec<Feature>,
    voters: usize,
    whole: Option<Whole>,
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
            director: Director::Scenario,
            snapshot_every: None,
            max_raft_state: None,
            features: Vec::new(),
            voters: size,
            whole: None,
        }
    }

    /// Sets the network's faults, as [`Cluster::set_faults`] does.
    pub fn faults(self, faults: Faults) -> Self {
        Self { faults, ..self }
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
        Self { service_delay: delay, ..self }
    }

    /// A Raft cluster whose nodes are all down, for a script to start n0 and play the rest.
    pub(crate) fn assemble_for_script(self) -> Cluster {
        let service = Service::Tally { snapshot_every: self.snapshot_every };
        Self { director: Director::Script, ..self }.assemble(service)
    }

    /// A Raft cluster whose nodes are all down, for a plan to steer.
    pub(crate) fn assemble_for_plan(self, snapshot_every: Option<u64>) -> Cluster {
        let service = Service::Tally { snapshot_every };
        Self { director: Director::Plan, ..self }.assemble(service)
    }

    /// The same with a KV server on each node.
    pub(crate) fn assemble_kv_for_plan(self, max_raft_state: Option<usize>) -> KvCluster {
        Self { director: Director::Plan, max_raft_state, ..self }.assemble_kv()
    }

    /// Starts a Raft cluster.
    pub fn start(self) -> Cluster {
        let service = Service::Tally { snapshot_every: self.snapshot_every };
        let cluster = self.assemble(service);
        cluster.start_all();
        cluster
    }

    /// Starts a KV cluster.
    pub fn start_kv(self) -> KvCluster {
        let cluster = self.assemble_kv();
        cluster.start_all();
        cluster.time_operations();
        cluster
    }

    /// Starts lab 4's controller and so many `groups`, none of which has joined. Panics unless the
    /// size, which is that of each, is 3.
    ///
    /// The settings for services and the features are the groups' alone.
    #[track_caller]
    pub fn start_sharded(self, groups: usize) -> ShardCluster {
        let cluster = self.assemble_sharded(groups);
        cluster.start_all();
        cluster.time_operations();
        cluster
    }

    /// The same for a plan to steer.
    pub(crate) fn start_sharded_for_plan(
        self,
        groups: usize,
        max_raft_state: Option<usize>,
    ) -> ShardCluster {
        let builder = Self { director: Director::ShardPlan, max_raft_state, ..self };
        let cluster = builder.assemble_sharded(groups);
        cluster.start_all();
        cluster
    }

    #[track_caller]
    fn assemble_sharded(mut self, groups: usize) -> ShardCluster {
        assert_eq!(self.size, REPLICAS, "each of lab 4's clusters has {REPLICAS} nodes");
        let features = std::mem::take(&mut self.features);
        ShardCluster::assemble(&self.lab, groups, features, |cohort, whole| {
            let (lab, whole) = (self.lab.within(cohort), Some(whole));
            let part = Self { lab, whole, ..self.clone() };
            match cohort {
                Cohort::CONTROLLER => Self { service_delay: Duration::ZERO, ..part }
                    .assemble(Service::Kv { max_raft_state: None }),
                _ => part.assemble(Service::Kv { max_raft_state: self.max_raft_state }),
            }
        })
    }

    fn assemble_kv(self) -> KvCluster {
        let Some(solution) = self.lab.solution().kv.clone() else {
            self.lab.not_applicable("the solution has no KV service");
        };
        let max_raft_state = self.max_raft_state;
        let cluster = self.assemble(Service::Kv { max_raft_state });
        KvCluster::new(cluster, solution)
    }

    /// A cluster whose nodes are all down.
    fn assemble(self, service: Service) -> Cluster {
        let Self { lab, size, faults, service_delay, director, features, voters, whole, .. } = self;
        let (scripted, is_planned) = (director == Director::Script, director == Director::Plan);
        let founders: BTreeSet<NodeId> = (0..voters).map(NodeId).collect();
        if whole.is_none() {
            lab.shut_down_cluster();
        }
        lab.record(EventKind::Cluster { size, scripted, voters: founders.clone() });
        lab.monitors().promises.is_sampling =
            matches!(director, Director::Scenario | Director::Script);
        let is_retired = Arc::new(AtomicBool::new(false));
        let (observer, silenced) = (lab.clone(), is_retired.clone());
        let network = Network::observed(move |message, stage| {
            // In a plan of labs 2 and 3, every message is held.
            let is_news = !is_planned || stage != Stage::Held;
            if is_news && message.from != OUTSIDER && message.to != OUTSIDER {
                observer.record_unless(
                    &silenced,
                    EventKind::Message { message: message.clone(), stage },
                );
            }
        });
        let machines = (0..size).map(|_| Mutex::new(Machine::default())).collect();
        let cluster = Cluster(Arc::new(Inner {
            lab,
            network,
            service,
            service_delay,
            is_planned,
            features,
            founders,
            whole,
            machines,
            commands_made: 0.into(),
            power_switch: ().into(),
            is_retired,
        }));
        cluster.lab().adopt(&cluster);
        cluster.set_faults(faults);
        cluster
    }
}

impl Cluster {
    /// The lab that the cluster belongs to.
    pub fn lab(&self) -> &Lab {
        &self.0.lab
    }

    /// The network, for filters, faults on single links and counts of traffic.
    pub fn network(&self) -> &Network {
        &self.0.network
    }

    pub(crate) fn is_retired(&self) -> bool {
        self.0.is_retired.load(Ordering::SeqCst)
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
        if matches!(self.0.service, Service::Tally { .. }) {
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
