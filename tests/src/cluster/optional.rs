//! The optional features of parts 2E and 3C: asking for them, and calling them.

use std::collections::BTreeSet;
use std::sync::Arc;

use labapi::{
    Feature, Index, KvServer, KvSetup, Membership, NodeId, Raft, RaftSetup, Refusal, StartError,
};

use super::{Cluster, ClusterBuilder};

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
    pub(crate) fn require_paper_messages(&self) {
        if !self.lab().monitors().roster.speaks_paper {
            self.lab().not_applicable("the test must read the paper's messages");
        }
    }

    /// Builds the solution's Raft with this cluster's options.
    pub(crate) fn build_raft(&self, mut setup: RaftSetup) -> Result<Arc<dyn Raft>, StartError> {
        let (features, build) = (&self.0.features, &self.lab().solution().raft);
        if features.is_empty() {
            return build(setup);
        }
        setup.pre_vote = features.contains(&Feature::PreVote);
        setup.check_quorum = features.contains(&Feature::CheckQuorum);
        setup.voters = self.0.founders.clone();
        // The peer's threads must not fail a test that it has not attempted.
        self.lab().authority().without_preemption(|| {
            let raft = build(setup)?;
            if let Some(&lacking) = features.iter().find(|&&feature| !raft.supports(feature)) {
                self.lab().not_attempted(lacking);
            }
            Ok(raft)
        })
    }

    pub(super) fn build_kv(&self, mut setup: KvSetup) -> Result<Arc<dyn KvServer>, StartError> {
        if let Some(whole) = &self.0.whole {
            return whole.build_server(self.lab(), setup);
        }
        let kv = self.lab().solution().kv.as_ref().expect("a KV cluster checks for its solution");
        let needs_read_index = self.0.features.contains(&Feature::ReadIndex);
        setup.read_index = needs_read_index;
        let server = (kv.server)(setup)?;
        if needs_read_index && !server.supports(Feature::ReadIndex) {
            self.lab().not_attempted(Feature::ReadIndex);
        }
        Ok(server)
    }
}
