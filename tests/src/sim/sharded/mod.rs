//! Lab 4's service under test: a controller and some groups, each of them a [`Cluster`].

mod admin;
mod links;

use std::collections::BTreeMap;
use std::fmt;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Weak};

use labapi::shards::{Config, ControllerClerk, Directory, GroupId, ShardSetup};
use labapi::{Feature, KvServer, KvSetup, NodeId, StartError};
use labrpc::{Client, Faults};
use labrt::rand::{SliceRandom, rng};
use labrt::time::Duration;
use parking_lot::Mutex;

pub use self::admin::Admin;
use self::admin::{CheckedClerk, StaleConfig};
use self::links::Filter;
use super::cluster::Servers;
use crate::check::{History, Nodes, Pace, progress};
use crate::model::limits::SHARDED_RETURN_LIMIT;
use crate::model::{ClusterId, Endpoint, MAX_GROUPS, REPLICAS, clerk_address};
use crate::sim::{Application, Cluster, ClusterBuilder, KvClient, Lab, PendingCall};
use crate::trace::EventKind;

/// A controller, and groups that are numbered from 1. Clones are the same service.
///
/// Raft's monitors watch each cluster, and others watch configurations and who serves what. When
/// the test ends, all that its clerks did is checked for linearizability.
#[derive(Clone)]
pub struct ShardCluster(Arc<Inner>);

struct Inner {
    lab: Lab,
    /// The controller, and then each group.
    clusters: Vec<Cluster>,
    filter: Arc<Mutex<Filter>>,
    history: History,
    clerks_made: AtomicUsize,
}

/// The servers of the controller, or of one group.
struct ShardServers {
    service: Weak<Inner>,
    cluster_id: ClusterId,
    features: Vec<Feature>,
}

impl Servers for ShardServers {
    fn features(&self) -> &[Feature] {
        &self.features
    }

    fn build(&self, kv: KvSetup) -> Result<Arc<dyn KvServer>, StartError> {
        let service =
            ShardCluster(self.service.upgrade().ok_or("the test has dropped the service")?);
        let solution = service.lab().solution();
        let Some((group, shards)) = self.cluster_id.group().zip(solution.shards.as_ref()) else {
            return (solution.controller.as_ref().expect("it was checked for").server)(kv);
        };
        let directory = service.directory(self.cluster_id.address(kv.id), None);
        (shards.server)(ShardSetup::new(group, kv, directory))
    }

    fn detach(&self, node: NodeId) {
        let Some(service) = self.service.upgrade() else { return };
        let address = self.cluster_id.address(node);
        service.clusters.iter().for_each(|cluster| cluster.network().remove_server(address));
    }
}

impl ClusterBuilder {
    /// Starts lab 4's controller and so many `groups`, none of which has joined. Panics unless the
    /// size, which is that of each, is 3.
    ///
    /// The settings for services and the features are the groups' alone.
    #[track_caller]
    pub fn start_sharded(self, groups: usize) -> ShardCluster {
        let service = self.assemble_sharded(groups);
        service.start_all();
        // This keeps the service alive, as a test may hold on to one of its clusters alone.
        let (kept, filter) = (service.clone(), service.0.filter.clone());
        let is_shut_down = move || kept.controller().is_shut_down();
        let is_cut_off = move |clerk| filter.lock().faults.stops_any_of(Endpoint::clerk(clerk));
        progress::limit_operations(service.lab().checker(), is_shut_down, is_cut_off);
        service
    }

    /// A service whose nodes are all down, and whose operations have no time limit.
    #[track_caller]
    pub(crate) fn assemble_sharded(mut self, groups: usize) -> ShardCluster {
        assert_eq!(self.size, REPLICAS, "each of lab 4's clusters has {REPLICAS} nodes");
        assert!(groups <= MAX_GROUPS, "a service has at most {MAX_GROUPS} groups");
        let (lab, features) = (self.lab.clone(), std::mem::take(&mut self.features));
        if lab.solution().controller.is_none() || (groups > 0 && lab.solution().shards.is_none()) {
            lab.not_applicable("the solution has no sharded service");
        }
        lab.shut_down_clusters();
        lab.record(EventKind::Sharded { groups });
        let assemble = |cluster_id, service| {
            let (mut builder, mut features) = (self.clone(), features.clone());
            builder.lab = lab.within(cluster_id);
            if cluster_id == ClusterId::CONTROLLER {
                (builder.service_delay, builder.max_raft_state) = (Duration::ZERO, None);
                features.clear();
            }
            let servers = ShardServers { service, cluster_id, features };
            builder.assemble_another(Application::Solution(Arc::new(servers)))
        };
        let service = ShardCluster(Arc::new_cyclic(|service| Inner {
            lab: lab.clone(),
            clusters: ClusterId::up_to(groups).map(|it| assemble(it, service.clone())).collect(),
            filter: Arc::default(),
            history: lab.checker().new_history(),
            clerks_made: 0.into(),
        }));
        service.install_filters();
        service
    }
}

impl ShardCluster {
    /// The lab that the service belongs to.
    pub fn lab(&self) -> &Lab {
        &self.0.lab
    }

    /// The controller's servers.
    pub fn controller(&self) -> &Cluster {
        self.cluster(ClusterId::CONTROLLER)
    }

    /// The servers of group `id`. Their network carries all calls to them, and no others.
    #[track_caller]
    pub fn group(&self, id: u64) -> &Cluster {
        let group = self.0.clusters.get(id as usize).filter(|_| id > 0);
        group.unwrap_or_else(|| panic!("there is no {}", GroupId(id)))
    }

    /// Every group, joined or not.
    pub fn groups(&self) -> &[Cluster] {
        &self.0.clusters[1..]
    }

    /// Crashes the leader of `cluster_id` and starts it again, and says whether there was one.
    pub fn depose(&self, cluster_id: ClusterId) -> bool {
        let cluster = self.cluster(cluster_id);
        cluster.present_leader().map(|leader| cluster.restart(leader)).is_some()
    }

    /// The controller, or one group.
    pub fn cluster(&self, cluster_id: ClusterId) -> &Cluster {
        &self.0.clusters[usize::from(cluster_id.0)]
    }

    pub(crate) fn cluster_ids(&self) -> impl DoubleEndedIterator<Item = ClusterId> + Clone + use<> {
        ClusterId::up_to(self.groups().len())
    }

    /// Starts every server that is down.
    pub fn start_all(&self) {
        // The groups come first, as they may turn out not to attempt the test.
        self.0.clusters.iter().rev().for_each(Cluster::start_all);
    }

    /// Sets the faults of every network.
    #[track_caller]
    pub fn set_faults(&self, faults: &Faults) {
        self.0.clusters.iter().for_each(|cluster| cluster.set_faults(faults.clone()));
    }

    /// A new clerk of the controller.
    pub fn admin(&self) -> Admin {
        self.admin_numbered(self.next_clerk())
    }

    pub(crate) fn admin_numbered(&self, number: usize) -> Admin {
        let clerk = self.controller_clerk(clerk_address(number), None);
        let has_groups = !self.groups().is_empty();
        Admin::new(self.lab().clone(), number, clerk, self.0.history.clone(), has_groups)
    }

    /// A new clerk of the groups.
    pub fn client(&self) -> KvClient {
        self.client_numbered(self.next_clerk(), None)
    }

    /// A clerk to which `config` is the latest, until the second value is dropped.
    pub fn client_with_stale_config(&self, config: &Config) -> (KvClient, StaleConfig) {
        let stale_config = Arc::new(config.clone());
        (self.client_numbered(self.next_clerk(), Some(&stale_config)), stale_config)
    }

    pub(crate) fn client_numbered(
        &self,
        number: usize,
        stale_config: Option<&StaleConfig>,
    ) -> KvClient {
        let address = clerk_address(number);
        let shards = self.lab().solution().shards.as_ref().expect("there are groups");
        let clerk = (shards.clerk)(self.directory(address, stale_config));
        KvClient::new(self.lab().clone(), self.0.history.clone(), number, clerk)
    }

    /// Fails the test if the groups have not kept to `max_raft_state`, as in lab 3.
    pub fn expect_snapshots_as_asked(&self) {
        self.0.clusters.iter().for_each(Cluster::check_snapshots);
    }

    /// Waits for calls that nothing stands in the way of any more.
    pub fn expect_return(&self, calls: &[PendingCall], circumstance: &str) {
        let have_returned = || calls.iter().all(PendingCall::has_returned);
        let patience = (SHARDED_RETURN_LIMIT, Pace::USUAL);
        progress::expect_return(self.lab().checker(), patience, have_returned, || {
            circumstance.into()
        });
    }

    fn next_clerk(&self) -> usize {
        self.0.clerks_made.fetch_add(1, Ordering::Relaxed)
    }

    fn clients(&self, from: NodeId, to: ClusterId) -> impl Iterator<Item = Client> {
        let cluster = self.cluster(to);
        cluster.nodes().map(move |node| cluster.network().client(from, node))
    }

    fn controller_clerk(
        &self,
        from: NodeId,
        stale_config: Option<&StaleConfig>,
    ) -> Box<dyn ControllerClerk> {
        let mut servers: Vec<_> = self.clients(from, ClusterId::CONTROLLER).collect();
        servers.shuffle(&mut rng());
        let controller = self.lab().solution().controller.as_ref().expect("it was checked for");
        Box::new(CheckedClerk::new(self.lab().clone(), (controller.clerk)(servers), stale_config))
    }

    fn directory(&self, from: NodeId, stale_config: Option<&StaleConfig>) -> Directory {
        let of_group = |group: ClusterId| group.addresses().zip(self.clients(from, group));
        let servers: BTreeMap<_, _> = self.cluster_ids().skip(1).flat_map(of_group).collect();
        Directory::new(self.controller_clerk(from, stale_config), servers)
    }
}

impl fmt::Debug for ShardCluster {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ShardCluster").field("groups", &self.groups().len()).finish_non_exhaustive()
    }
}
