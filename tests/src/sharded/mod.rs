//! Lab 4's service under test: a controller and some groups, each of them a [`Cluster`].

mod admin;
mod checks;
mod cohort;
mod routes;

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
pub(crate) use self::admin::Deceit;
use self::admin::{OpenCalls, Watched};
pub(crate) use self::checks::{key_in, value_in};
use self::cohort::MAX_GROUPS;
pub(crate) use self::cohort::{Cohort, REPLICAS, lane, name_of, node_named};
use self::routes::Routes;
pub(crate) use self::routes::{Party, Treatment};
use crate::kv::{FIRST_CLERK_ADDRESS, History, time_calls};
use crate::{Cluster, EventKind, KvClient, Lab};

/// A controller, and groups that are numbered from 1. Clones are the same service.
///
/// Raft's monitors watch each cluster, and others watch configurations and who serves what. When the
/// test ends, all that its clerks did is checked for linearizability.
#[derive(Clone)]
pub struct ShardCluster(Arc<Inner>);

struct Inner {
    lab: Lab,
    /// By cohort.
    clusters: Vec<Cluster>,
    features: Vec<Feature>,
    routes: Arc<Mutex<Routes>>,
    history: History,
    admin_calls: OpenCalls,
    clerks_made: AtomicUsize,
}

/// The service, as one of its clusters knows it.
#[derive(Clone, Debug)]
pub(crate) struct Whole(Weak<Inner>);

impl ShardCluster {
    /// A service whose nodes are all down.
    #[track_caller]
    pub(crate) fn assemble(
        lab: &Lab,
        groups: usize,
        features: Vec<Feature>,
        cluster: impl Fn(Cohort, Whole) -> Cluster,
    ) -> Self {
        assert!(groups <= MAX_GROUPS, "a service has at most {MAX_GROUPS} groups");
        if lab.solution().controller.is_none() || (groups > 0 && lab.solution().shards.is_none()) {
            lab.not_applicable("the solution has no sharded service");
        }
        lab.shut_down_cluster();
        lab.record(EventKind::Sharded { groups });
        let service = Self(Arc::new_cyclic(|whole| Inner {
            lab: lab.clone(),
            clusters: Cohort::up_to(groups).map(|it| cluster(it, Whole(whole.clone()))).collect(),
            features,
            routes: Arc::default(),
            history: lab.new_history(),
            admin_calls: OpenCalls::default(),
            clerks_made: 0.into(),
        }));
        service.install_filters();
        service
    }

    /// From now on, a call that takes too long fails the test.
    pub(crate) fn time_operations(&self) {
        let service = self.clone();
        time_calls(self.lab(), self.controller(), move |limit| service.oldest_call(limit));
    }

    /// Describes a call that has been open for longer than `limit`.
    fn oldest_call(&self, limit: Duration) -> Option<String> {
        self.0.admin_calls.overdue(limit).or_else(|| self.0.history.pending_for(limit))
    }

    /// The lab that the service belongs to.
    pub fn lab(&self) -> &Lab {
        &self.0.lab
    }

    /// The controller's servers.
    pub fn controller(&self) -> &Cluster {
        self.cluster(Cohort::CONTROLLER)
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

    /// Crashes the leader of `cohort` and starts it again, and says whether there was one.
    pub(crate) fn depose(&self, cohort: Cohort) -> bool {
        let cluster = self.cluster(cohort);
        cluster.present_leader().map(|leader| cluster.restart(leader)).is_some()
    }

    pub(crate) fn cluster(&self, cohort: Cohort) -> &Cluster {
        &self.0.clusters[usize::from(cohort.0)]
    }

    pub(crate) fn cohorts(&self) -> impl DoubleEndedIterator<Item = Cohort> + Clone + use<> {
        Cohort::up_to(self.groups().len())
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
        let clerk = self.controller_clerk(NodeId(FIRST_CLERK_ADDRESS + number), None);
        Admin::new(self.lab().clone(), number, clerk, self.0.admin_calls.clone())
    }

    /// A new clerk of the groups.
    pub fn client(&self) -> KvClient {
        self.client_numbered(self.next_clerk(), None)
    }

    /// A clerk to which `config` is the latest, until the deceit is dropped.
    pub(crate) fn misled_client(&self, config: &Config) -> (KvClient, Deceit) {
        let deceit = Arc::new(config.clone());
        (self.client_numbered(self.next_clerk(), Some(&deceit)), deceit)
    }

    pub(crate) fn client_numbered(&self, number: usize, deceit: Option<&Deceit>) -> KvClient {
        let address = NodeId(FIRST_CLERK_ADDRESS + number);
        let shards = self.lab().solution().shards.as_ref().expect("there are groups");
        let clerk = (shards.clerk)(self.directory(address, deceit));
        KvClient::new(self.lab().clone(), self.0.history.clone(), number, address, clerk)
    }

    /// Fails the test if the groups have not kept to `max_raft_state`, as in lab 3.
    pub fn expect_snapshots_as_asked(&self) {
        self.0.clusters.iter().for_each(Cluster::check_snapshots);
    }

    fn next_clerk(&self) -> usize {
        self.0.clerks_made.fetch_add(1, Ordering::Relaxed)
    }

    fn clients(&self, from: NodeId, to: Cohort) -> impl Iterator<Item = Client> {
        let cluster = self.cluster(to);
        cluster.nodes().map(move |node| cluster.network().client(from, node))
    }

    fn controller_clerk(&self, from: NodeId, deceit: Option<&Deceit>) -> Box<dyn ControllerClerk> {
        let mut servers: Vec<_> = self.clients(from, Cohort::CONTROLLER).collect();
        servers.shuffle(&mut rng());
        let controller = self.lab().solution().controller.as_ref().expect("it was checked for");
        Box::new(Watched::new(self.lab().clone(), (controller.clerk)(servers), deceit))
    }

    fn directory(&self, from: NodeId, deceit: Option<&Deceit>) -> Directory {
        let of_group = |group: Cohort| group.addresses().zip(self.clients(from, group));
        let servers: BTreeMap<_, _> = self.cohorts().skip(1).flat_map(of_group).collect();
        Directory::new(self.controller_clerk(from, deceit), servers)
    }
}

impl Whole {
    pub fn needs_features(&self) -> bool {
        self.0.upgrade().is_some_and(|whole| !whole.features.is_empty())
    }

    /// Builds a server of the cluster that `lab` is for.
    pub fn build_server(&self, lab: &Lab, kv: KvSetup) -> Result<Arc<dyn KvServer>, StartError> {
        let service = ShardCluster(self.0.upgrade().ok_or("the test has dropped the service")?);
        let (solution, cohort) = (lab.solution(), lab.cohort().expect("it is a part's lab"));
        let Some((group, shards)) = cohort.group().zip(solution.shards.as_ref()) else {
            return (solution.controller.as_ref().expect("it was checked for").server)(kv);
        };
        let directory = service.directory(cohort.address(kv.id), None);
        let server = (shards.server)(ShardSetup::new(group, kv, directory))?;
        if let Some(&lacking) = service.0.features.iter().find(|&&it| !server.supports(it)) {
            lab.not_attempted(lacking);
        }
        Ok(server)
    }

    /// A node that has crashed calls no other cluster either.
    pub fn unplug(&self, lab: &Lab, node: NodeId) {
        let (Some(whole), Some(cohort)) = (self.0.upgrade(), lab.cohort()) else { return };
        whole.clusters.iter().for_each(|it| it.network().remove_server(cohort.address(node)));
    }
}

impl fmt::Debug for ShardCluster {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ShardCluster").field("groups", &self.groups().len()).finish_non_exhaustive()
    }
}
