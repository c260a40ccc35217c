//! A cluster, as the checks that call it see it.

use std::sync::Arc;

use labapi::{Bytes, Index, Membership, NodeId, Raft, RaftSetup, Refusal, Slot, StartError, State};
use labrpc::{Network, Server};
use persister::Persister;

use super::{Checker, violation};
use crate::model::Rule;
use crate::trace::Failure;

/// Most methods are described on [`Cluster`](crate::Cluster).
pub(crate) trait Nodes: Send + Sync {
    fn checker(&self) -> &Checker;
    fn network(&self) -> &Network;
    fn size(&self) -> usize;
    fn connected(&self) -> Vec<NodeId>;
    fn is_shut_down(&self) -> bool;
    fn applied(&self, node: NodeId) -> Index;
    fn server(&self, node: NodeId) -> Option<Server>;
    fn persister(&self, node: NodeId) -> Persister;
    fn new_command(&self) -> Bytes;
    fn build_raft(&self, setup: RaftSetup) -> Result<Arc<dyn Raft>, StartError>;

    fn state(&self, node: NodeId) -> Option<State>;
    fn start(&self, node: NodeId, command: Bytes) -> Option<Slot>;
    fn snapshot(&self, node: NodeId, index: Index, data: Bytes);
    fn membership(&self, node: NodeId) -> Option<Membership>;
    fn change_membership(&self, node: NodeId, voters: &[NodeId]) -> Option<Result<(), Refusal>>;
    fn transfer_leadership(&self, node: NodeId, to: NodeId) -> Option<Result<(), Refusal>>;
    fn read_index(&self, node: NodeId) -> Option<Result<Index, Refusal>>;
}

impl dyn Nodes + '_ {
    pub fn nodes(&self) -> impl Iterator<Item = NodeId> + use<> {
        (0..self.size()).map(NodeId)
    }

    /// What those of `nodes` that are up say of themselves.
    pub fn states(&self, nodes: &[NodeId]) -> Vec<(NodeId, State)> {
        nodes.iter().filter_map(|&node| Some((node, self.state(node)?))).collect()
    }

    /// Ends the test, as `node` has broken `rule`.
    pub fn fail(&self, node: impl Into<Option<NodeId>>, rule: Rule, message: String) -> ! {
        self.checker().fail(Failure { node: node.into(), ..Failure::new(rule, message) })
    }

    /// The same for a breach after which the test can go on, and does if the rule is postponed.
    pub fn breach(&self, node: NodeId, rule: Rule, message: String) {
        self.checker().enforce(violation(rule, node, message, []));
    }
}
