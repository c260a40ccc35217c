//! Counting majorities, of one set of voters or of two.

use std::collections::BTreeSet;

use labapi::{Index, Membership, NodeId};

use super::{Node, State};
use crate::Bug;

impl Node {
    pub(super) fn is_quorum(&self, state: &State, agrees: impl Fn(usize) -> bool) -> bool {
        self.reached_by_quorum(state, false, agrees)
    }

    pub(super) fn has_enough_votes(&self, state: &State) -> bool {
        let has_granted = |peer: usize| state.votes[peer] == Some(true);
        self.reached_by_quorum(state, self.has(Bug::EvenVoteQuorum), has_granted)
    }

    /// The highest index that a quorum holds.
    pub(super) fn replicated_index(&self, state: &State) -> Index {
        self.reached_by_quorum(state, self.has(Bug::EvenCommitQuorum), |peer| {
            if peer == self.me.0 {
                self.own_match_index(state)
            } else {
                state.progress[peer].match_index
            }
        })
    }

    /// The highest value that a majority of each set of voters has reached.
    fn reached_by_quorum<T: Ord + Copy>(
        &self,
        state: &State,
        half_will_do: bool,
        value_of: impl Fn(usize) -> T,
    ) -> T {
        let middle_of = |voters: &BTreeSet<NodeId>| {
            let mut values: Vec<_> = voters.iter().map(|voter| value_of(voter.0)).collect();
            let size = values.len();
            let needed = if half_will_do { size.div_ceil(2) } else { size / 2 + 1 };
            if self.has(Bug::RemovedLeaderCountsItself) && !voters.contains(&self.me) {
                values.push(value_of(self.me.0));
            }
            values.sort_unstable();
            values[values.len() - needed]
        };
        let Membership { voters, outgoing } = &state.membership;
        if outgoing.is_empty() || self.has(Bug::JointCountsNewOnly) {
            middle_of(voters)
        } else if self.has(Bug::JointCountsUnion) {
            middle_of(&(voters | outgoing))
        } else {
            middle_of(voters).min(middle_of(outgoing))
        }
    }
}
