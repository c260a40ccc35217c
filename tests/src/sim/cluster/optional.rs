//! The optional features of parts 2E and 3C: asking for them, and calling them.

use std::collections::BTreeSet;
use std::sync::Arc;

use labapi::{Feature, Index, Membership, NodeId, Raft, RaftSetup, Refusal, StartError};

use super::{Cluster, ClusterBuilder};
use crate::trace::Outcome;

impl ClusterBuilder {
    /// Switches `feature` on. The test is "not attempted" unless the solution has it.
    pub fn with(mut self, feature: Feature) -> Self {
        self.features.push(feature);
        self
    }

    /// Makes only the first `count` nodes voters, with [`Feature::MembershipChange`].
    #[track_caller]
    pub fn voters(self, count: usize) -> Self {
        assert!((1..=self.size).contains(&count), "{count} of {} nodes cannot vote", self.size);
        Self { voters: count, ..self }.with(Feature::MembershipChange)
    }
}

impl Cluster {
    /// Calls [`Raft::transfer_leadership`] on `node`. `None` if it is down.
    pub fn transfer_leadership(&self, node: NodeId, to: NodeId) -> Option<Result<(), Refusal>> {
        self.ask(node, "transfer_leadership", move |raft| raft.transfer_leadership(to))
    }

    /// Calls [`Raft::change_membership`] on `node`. `None` if it is down.
    pub fn change_membership(
        &self,
        node: NodeId,
        voters: &[NodeId],
    ) -> Option<Result<(), Refusal>> {
        let voters: BTreeSet<NodeId> = voters.iter().copied().collect();
        self.ask(node, "change_membership", move |raft| raft.change_membership(voters))
    }

    /// Calls [`Raft::membership`] on `node`. `None` if it is down, or refuses.
    pub fn membership(&self, node: NodeId) -> Option<Membership> {
        self.ask(node, "membership", |raft| raft.membership())?.ok()
    }

    /// Calls [`Raft::read_index`] on `node`. `None` if it is down.
    pub fn read_index(&self, node: NodeId) -> Option<Result<Index, Refusal>> {
        self.ask(node, "read_index", |raft| raft.read_index())
    }

    /// Ends the test as "not applicable" unless a filter can read the peers' messages.
    pub fn require_paper_messages(&self) {
        if !self.lab().checker().monitors().facts.uses_paper_rpcs {
            self.lab().not_applicable("the test must read the paper's messages");
        }
    }

    /// Builds the solution's Raft with this cluster's options.
    pub(crate) fn build_raft(&self, mut setup: RaftSetup) -> Result<Arc<dyn Raft>, StartError> {
        let settings = &self.0.settings;
        if !settings.features.is_empty() {
            setup.pre_vote = settings.features.contains(&Feature::PreVote);
            setup.check_quorum = settings.features.contains(&Feature::CheckQuorum);
            setup.voters = settings.first_voters();
        }
        (self.lab().solution().raft)(setup)
    }

    /// Ends the test as "not attempted" unless the solution `supports` all of `features`.
    pub(super) fn require(&self, features: &[Feature], supports: impl Fn(Feature) -> bool) {
        if let Some(&lacking) = features.iter().find(|&&feature| !supports(feature)) {
            self.lab().checker().end_early(Outcome::NotAttempted(lacking));
        }
    }
}
