//! What a node owes its service: committed entries, saved snapshots, and a true membership.

use labapi::{Feature, Index, Membership, NodeId, State};

use super::Before;
use crate::Rule;
use crate::cluster::parse_snapshot;
use crate::explorer::plan::Kind;
use crate::explorer::post::Letter;
use crate::explorer::world::{MOMENT, PATIENCE, World};
use crate::monitors::{At, is_alike};

impl World {
    /// `request` is from the current leader.
    pub(super) fn judge_applying(&mut self, request: Letter, answer: Letter, before: &Before) {
        let node = request.to;
        let (rule, index, news) = match request.kind {
            // Figure 13 lets a node that holds the snapshot's last entry go on with its log.
            Kind::Snapshot if before.lacks_last && request.last.index > before.compacted => {
                (Rule::SEND_SNAPSHOT, request.last.index, "was sent a snapshot up to")
            }
            _ if request.is_append() && answer.agrees && request.prev.index >= before.compacted => {
                let index = request.commit.min(request.last.index);
                (Rule::FOLLOWER_COMMIT, index, "accepted an append that commits")
            }
            _ => return,
        };
        let has_applied = |world: &World| world.cluster.applied(node) >= index;
        let is_due = self.members[node.0].hindrances.is_empty() && index > before.compacted;
        if !is_due || has_applied(self) {
            return;
        }
        if !self.run_clock(node, PATIENCE, has_applied) {
            let message = format!(
                "{node} {news} index {index}, but {PATIENCE:?} later by its own clock its service is \
                 at index {}.",
                self.cluster.applied(node)
            );
            self.fail(node, rule, message);
        }
        self.observe(node);
    }

    pub(in crate::explorer) fn judge_snapshot(&mut self, node: NodeId, index: Index) {
        let is_saved = |world: &World| {
            let saved = parse_snapshot(&world.cluster.persister(node).read_snapshot());
            saved.is_some_and(|(end, _)| end >= index)
        };
        if self.is_free(node) && !self.run_clock(node, PATIENCE, is_saved) {
            let message = format!(
                "{node}'s service took a snapshot up to index {index}, and {PATIENCE:?} later it is \
                 not in the persister."
            );
            self.fail(node, Rule::LOG_COMPACTION, message);
        }
        self.observe(node);
    }

    /// `node` has just said that it goes by `membership`, and is in `state`.
    pub(in crate::explorer) fn note_membership(
        &mut self,
        node: NodeId,
        membership: Option<Membership>,
        state: State,
    ) {
        let old = std::mem::replace(&mut self.members[node.0].membership, membership.clone());
        let Some(new) = membership.filter(|new| old.as_ref() != Some(new)) else { return };
        if !self.wanted_voters.contains(&new.voters.iter().copied().collect()) {
            let message = format!(
                "{node} goes by the membership {new}, though no leader has accepted a change to those voters."
            );
            self.fail(node, Rule::ONE_CHANGE, message);
        }
        let (now, recent) = (self.clock(node), self.recent(node));
        recent.reign.iter_mut().for_each(|reign| reign.begin_afresh(now));
        let has_resigned = !state.is_leader && recent.state == Some(State::new(state.term, true));
        if has_resigned && !new.contains(node) && self.speaks_paper {
            let message = format!(
                "{node} stepped down as it appended the membership {new}, before anyone could acknowledge that."
            );
            self.fail(node, Rule::REMOVED_LEADER, message);
        }
    }

    pub(in crate::explorer) fn judge_membership(&mut self, node: NodeId) {
        if !self.setting.has(Feature::MembershipChange) || !self.speaks_paper {
            return;
        }
        for is_last in [false, true] {
            let Some(Ok(seen)) = self.ask(node, "membership", |raft| raft.membership()) else {
                return;
            };
            let recorder = self.cluster.lab().recorder();
            let Some(end) = recorder.monitors.followers.exact_end(node) else { return };
            let right = recorder.monitors.memberships_as_of(end);
            drop(recorder);
            if right.iter().any(|it| is_alike(it, &seen)) || self.members[node.0].leads() {
                return;
            } else if is_last {
                let message = format!(
                    "{node} goes by the membership {seen}. But its log ends at {}, and the latest \
                     membership up to there is {}.",
                    At(end),
                    right[0]
                );
                self.fail(node, Rule::LATEST_MEMBERSHIP, message);
            }
            self.run_clock(node, 4 * MOMENT, |_| false);
            self.observe(node);
        }
    }
}
