//! Steps that watch who leads.

use crate::suite::prelude::*;

/// Three of the longest election timeouts: whoever would disturb a leader has tried by then.
pub const SEVERAL_TIMEOUTS: Duration = secs(3);

/// One node's leadership of one term.
#[derive(Clone, Copy)]
pub struct TermLeader {
    /// The node.
    pub leader: NodeId,
    /// The term that it leads.
    pub term: Term,
}

impl TermLeader {
    /// The leader of a whole cluster, once every log is up to date.
    pub fn settled(cluster: &Cluster) -> Self {
        cluster.agree(cluster.size());
        Self { leader: cluster.leader(), term: cluster.common_term() }
    }

    /// Whichever of `nodes` is elected.
    pub fn among(cluster: &Cluster, nodes: &[NodeId]) -> Self {
        // Two elections can overlap, so the first winner need not be the last.
        cluster.leader_among(nodes);
        let leader = cluster.leader_among(nodes);
        Self { leader, term: term_of(cluster, leader) }
    }

    /// Whether it still says that it leads that term.
    pub fn holds(self, cluster: &Cluster) -> bool {
        cluster.state(self.leader) == Some(State::new(self.term, true))
    }

    /// Fails the test unless it leads through several election timeouts, and then commits.
    pub fn expect_to_last(self, cluster: &Cluster, rule: Rule, circumstance: &str) {
        let Self { leader, term } = self;
        sleep(SEVERAL_TIMEOUTS);
        if !self.holds(cluster) {
            let message = format!(
                "{leader} should still lead term {term}, but has stepped down and is in term {}. \
                 {circumstance}",
                term_of(cluster, leader)
            );
            cluster.lab().fail(Failure::new(rule, message).on(leader));
        }
        self.expect_commit(cluster);
    }

    /// Fails the test if `node`, which uses pre-vote, has left this term.
    pub fn expect_term_kept(self, cluster: &Cluster, node: NodeId, circumstance: &str) {
        let (term, now) = (self.term, term_of(cluster, node));
        if now > term {
            let message = format!("{node} went from term {term} to term {now}. {circumstance}");
            cluster.lab().fail(Failure::new(Rule::PRE_VOTE, message).on(node));
        }
    }

    /// Expects it to commit a new command on a majority.
    pub fn expect_commit(self, cluster: &Cluster) {
        let command = cluster.new_command();
        let slot = cluster.start_on_leader(self.leader, &command);
        cluster.expect_applied(self.leader, slot, &command, cluster.size() / 2 + 1);
    }
}

/// The term that `node` reports, or 0 if it is down.
pub fn term_of(cluster: &Cluster, node: NodeId) -> Term {
    cluster.state(node).map(|state| state.term).unwrap_or_default()
}
