//! The checks that a test can ask of a cluster, and the cluster as those checks see it.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use labapi::{
    Bytes, Index, Membership, NodeId, Raft, RaftSetup, Refusal, Slot, StartError, State, Term,
};
use labrpc::{Network, Server};
use labrt::time::Duration;
use persister::Persister;

use super::Cluster;
use super::recording::NodeRecorder;
use crate::check::{Checker, Nodes, Pace, progress, storage, wait_until};
use crate::model::Rule;

impl Cluster {
    /// Waits until one of the connected nodes leads the highest term among them, and returns it.
    ///
    /// It looks about every half second, and fails the test after 5 s.
    pub fn leader(&self) -> NodeId {
        self.leader_among(&self.connected())
    }

    /// Like [`leader`](Self::leader), among `nodes`.
    pub fn leader_among(&self, nodes: &[NodeId]) -> NodeId {
        progress::expect_leader(self, nodes, Pace::HalfSeconds)
    }

    /// Fails the test if a connected node believes that it leads.
    pub fn expect_no_leader(&self) {
        progress::expect_no_leader(self);
    }

    /// Waits up to 5 s until the connected nodes are all in one term with a leader, and returns it.
    pub fn common_term(&self) -> Term {
        progress::expect_common_term(self)
    }

    /// Has the cluster commit a new command and apply it on at least `replicas` nodes.
    ///
    /// A leader that fails to is replaced by another, for up to 10 s. Returns the command's index.
    pub fn agree(&self, replicas: usize) -> Index {
        self.agree_on(&self.new_command(), replicas)
    }

    /// Like [`agree`](Self::agree), for a given command. A retry may commit it more than once.
    pub fn agree_on(&self, command: &Bytes, replicas: usize) -> Index {
        progress::agree_on(self, command, replicas)
    }

    /// Like [`agree_on`](Self::agree_on), but the first leader to accept the command must commit
    /// it.
    ///
    /// That is fair only while nothing can depose a leader.
    pub fn agree_at_first_try(&self, command: &Bytes, replicas: usize) -> Index {
        progress::agree_at_first_try(self, command, replicas)
    }

    /// Waits up to 2 s until `replicas` nodes have applied what `leader` accepted for `slot`.
    pub fn expect_applied(
        &self,
        leader: NodeId,
        slot: Slot,
        command: &Bytes,
        replicas: usize,
    ) -> Index {
        progress::expect_applied(self, (leader, slot), command, replicas)
    }

    /// Fails the test if any node has applied `command`, which no majority can have received.
    pub fn expect_not_applied(&self, command: &Bytes) {
        progress::expect_not_applied(self, command);
    }

    /// Has `leader` accept `command`, and fails the test if it refuses.
    pub fn start_on_leader(&self, leader: NodeId, command: &Bytes) -> Slot {
        progress::expect_accepted(self, leader, command)
    }

    /// The command that was applied at `index`. `None` if none was yet, or only a no-op.
    pub fn command_at(&self, index: Index) -> Option<Bytes> {
        self.checker().monitors().applies.command_at(index).cloned()
    }

    /// How many running nodes have applied `command` at `index`.
    pub fn holders(&self, index: Index, command: &Bytes) -> usize {
        progress::holders(self, index, command)
    }

    /// Looks every 10 ms until `condition` holds or `limit` has passed, and says which.
    pub fn wait_until(&self, limit: Duration, condition: impl FnMut() -> bool) -> bool {
        wait_until(limit, Pace::USUAL, condition)
    }

    /// Fails the test if any node's saved Raft state is larger than `limit` bytes.
    pub fn expect_state_within(&self, limit: usize, rule: Rule) {
        storage::expect_state_within(self, limit, rule);
    }

    /// See [`KvCluster::expect_snapshots_as_asked`](crate::KvCluster::expect_snapshots_as_asked).
    pub(crate) fn check_snapshots(&self) {
        storage::expect_snapshots_as_asked(self, self.0.settings.max_raft_state);
    }

    /// Gives a service its time to take the snapshot that is due after `index`.
    ///
    /// A thread of the node keeps that time, so it goes by the node's own clock.
    pub(super) fn await_snapshot(&self, recorder: &NodeRecorder, index: Index, limit: usize) {
        let (cluster, recorder, node) = (self.clone(), recorder.clone(), recorder.node());
        let wait = move || {
            let is_overdue =
                || !recorder.is_stopped() && recorder.snapshots().overdue == Some(index);
            if storage::stays_overdue(is_overdue, || cluster.is_slowed(node)) {
                recorder.check_snapshots(|checks| checks.fail_overdue(index, limit));
            }
        };
        self.threads(node).inspect(|it| it.spawn_after(Duration::ZERO, "size check", wait));
    }

    /// What the connected nodes say of themselves, right now.
    pub fn connected_states(&self) -> Vec<(NodeId, State)> {
        (self as &dyn Nodes).states(&self.connected())
    }

    /// Whether `node` is up, and says that it leads.
    pub fn leads(&self, node: NodeId) -> bool {
        self.state(node).is_some_and(|state| state.is_leader)
    }

    /// The connected node that says that it leads the latest term, right now.
    pub fn present_leader(&self) -> Option<NodeId> {
        progress::latest_leader(self.connected_states()).map(|(node, _)| node)
    }

    /// Calls [`Raft::snapshot`](labapi::Raft::snapshot) on `node`, if it is up.
    pub fn snapshot(&self, node: NodeId, index: Index, data: Bytes) {
        self.ask(node, "snapshot", move |raft| raft.snapshot(index, data));
    }
}

/// Implements methods of [`Nodes`] by those of the same name on [`Cluster`].
macro_rules! delegate {
    ($(fn $name:ident($($argument:ident: $type:ty),*) -> $result:ty;)*) => {$(
        fn $name(&self $(, $argument: $type)*) -> $result {
            Cluster::$name(self $(, $argument)*)
        }
    )*};
}

impl Nodes for Cluster {
    delegate! {
        fn network() -> &Network;
        fn size() -> usize;
        fn connected() -> Vec<NodeId>;
        fn applied(node: NodeId) -> Index;
        fn server(node: NodeId) -> Option<Server>;
        fn persister(node: NodeId) -> Persister;
        fn new_command() -> Bytes;
        fn build_raft(setup: RaftSetup) -> Result<Arc<dyn Raft>, StartError>;
        fn state(node: NodeId) -> Option<State>;
        fn start(node: NodeId, command: Bytes) -> Option<Slot>;
        fn membership(node: NodeId) -> Option<Membership>;
        fn change_membership(node: NodeId, voters: &[NodeId]) -> Option<Result<(), Refusal>>;
        fn transfer_leadership(node: NodeId, to: NodeId) -> Option<Result<(), Refusal>>;
        fn read_index(node: NodeId) -> Option<Result<Index, Refusal>>;
    }

    fn checker(&self) -> &Checker {
        self.lab().checker()
    }

    fn is_shut_down(&self) -> bool {
        self.0.is_shut_down.load(Ordering::SeqCst)
    }

    fn snapshot(&self, node: NodeId, index: Index, data: Bytes) {
        Cluster::snapshot(self, node, index, data);
    }
}
