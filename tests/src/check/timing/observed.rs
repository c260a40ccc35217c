//! What the stepper and the timing checks know of a cluster.

use std::sync::Arc;

use labapi::{Membership, NodeId, State};
use labrt::time::Duration;

use super::TimingState;
use crate::check::Nodes;
use crate::check::monitors::is_quorum;
use crate::model::{NodeSet, Pause, Setting};
use crate::trace::MessageInfo;

pub(crate) struct Observed {
    pub setting: Setting,
    pub cluster: Arc<dyn Nodes>,
    pub nodes: Vec<NodeStatus>,
    /// What has been sent during this step, the oldest first.
    pub sent: Vec<MessageInfo>,
    /// The node that last changed its state or agreed to something. A fault there is most likely to
    /// tell.
    pub last_changed: Option<NodeId>,
    /// The first voters, and those of each change that may have been accepted.
    pub wanted_voters: Vec<NodeSet>,
    pub uses_paper_rpcs: bool,
    /// Whether any peer has sent a message of its own making.
    pub(super) has_own_rpcs: bool,
}

#[derive(Default)]
pub(crate) struct NodeStatus {
    pub is_up: bool,
    /// What it last said of itself.
    pub state: Option<State>,
    /// With membership change, what it last said that it goes by.
    pub membership: Option<Membership>,
    /// How long its own clock has run.
    pub clock: Duration,
    pub pauses: Vec<Pause>,
    pub has_stall: bool,
    /// Whether it was sent a snapshot since it started, which may have to wait for its service.
    pub has_had_snapshot: bool,
    pub timing: TimingState,
}

impl NodeStatus {
    /// Whether it is up, and nothing that the plan has done can hold it up.
    pub fn is_free(&self) -> bool {
        let is_harmless = |what: &Pause| match what {
            Pause::Service => !self.has_had_snapshot,
            what => *what == Pause::Snapshots,
        };
        self.is_up && !self.has_stall && self.pauses.iter().all(is_harmless)
    }
}

impl Observed {
    /// A cluster whose nodes are all down.
    pub fn new(setting: Setting, cluster: Arc<dyn Nodes>) -> Self {
        Self {
            nodes: cluster.nodes().map(|_| NodeStatus::default()).collect(),
            sent: Vec::new(),
            last_changed: None,
            wanted_voters: vec![(0..setting.voters).map(NodeId).collect()],
            uses_paper_rpcs: false,
            has_own_rpcs: false,
            setting,
            cluster,
        }
    }

    /// False for a clerk, as the next two are.
    pub fn is_up(&self, who: NodeId) -> bool {
        self.nodes.get(who.0).is_some_and(|status| status.is_up)
    }

    pub fn is_free(&self, who: NodeId) -> bool {
        self.nodes.get(who.0).is_some_and(NodeStatus::is_free)
    }

    pub fn leads(&self, who: NodeId) -> bool {
        self.nodes.get(who.0).and_then(|status| status.state).is_some_and(|state| state.is_leader)
    }

    /// Whether `who` has sent a request, from position `since` in [`Self::sent`] on.
    pub fn has_asked(&self, who: NodeId, since: usize) -> bool {
        self.sent[since..].iter().any(|info| info.from == who && info.is_request())
    }

    pub(super) fn clock(&self, node: NodeId) -> Duration {
        self.nodes[node.0].clock
    }

    /// Whether `node` is free, and is one of several voters.
    pub fn must_campaign(&self, node: NodeId) -> bool {
        self.is_free(node) && self.is_voter(node, node) && !self.is_quorum(node, |it| it == node)
    }

    /// Whether `peer` votes, by the membership that `node` goes by, and is not on its way out.
    pub(super) fn is_voter(&self, node: NodeId, peer: NodeId) -> bool {
        self.nodes[node.0].membership.as_ref().is_none_or(|it| it.voters.contains(&peer))
    }

    pub(super) fn is_quorum(&self, node: NodeId, agrees: impl Fn(NodeId) -> bool) -> bool {
        match &self.nodes[node.0].membership {
            Some(membership) => is_quorum(membership, agrees),
            None => 2 * self.cluster.nodes().filter(|&it| agrees(it)).count() > self.setting.nodes,
        }
    }
}
