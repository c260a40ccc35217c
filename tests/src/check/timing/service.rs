//! What a node must give its service: committed entries, saved snapshots, and a true membership.

use labapi::{Bytes, Feature, Index, Membership, NodeId, State};

use super::Before;
use crate::check::monitors::is_alike;
use crate::check::{Observed, Timing, progress};
use crate::model::limits::{BATCH_DELAY, RESPONSE_LIMIT};
use crate::model::{At, RpcKind, Rule, parse_snapshot};
use crate::trace::MessageInfo;

impl Timing<'_> {
    /// `request` is from the current leader.
    pub(super) fn judge_applying(
        &mut self,
        request: MessageInfo,
        answer: MessageInfo,
        before: &Before,
    ) {
        let node = request.to;
        let (rule, index, news) = match request.kind {
            // Figure 13 lets a node that holds the snapshot's last entry go on with its log.
            RpcKind::Snapshot if before.lacks_last && request.last.index > before.compacted => {
                (Rule::SEND_SNAPSHOT, request.last.index, "was sent a snapshot up to")
            }
            _ if request.is_append() && answer.agrees && request.prev.index >= before.compacted => {
                let index = request.commit.min(request.last.index);
                (Rule::FOLLOWER_COMMIT, index, "accepted an append that commits")
            }
            _ => return,
        };
        let has_applied = |seen: &Observed| seen.cluster.applied(node) >= index;
        let is_due = self.nodes[node.0].pauses.is_empty() && index > before.compacted;
        if !is_due || has_applied(self) {
            return;
        }
        if !self.run_clock(node, RESPONSE_LIMIT, has_applied) {
            let message = format!(
                "{node} {news} index {index}, but {RESPONSE_LIMIT:?} later by its own clock its \
                 service is at index {}.",
                self.cluster.applied(node)
            );
            self.fail(node, rule, message);
        }
        self.observe(node);
    }

    /// `node` has just been sent the snapshot `data`, up to `index`, from before the plan began.
    pub fn judge_old_snapshot(&mut self, node: NodeId, index: Index, data: &Bytes) {
        let is_installed = |seen: &Observed| {
            seen.cluster.applied(node) == index
                && seen.cluster.persister(node).read_snapshot() == *data
        };
        if !self.run_clock(node, RESPONSE_LIMIT, is_installed) {
            self.cluster.checker().fail(progress::old_snapshot_not_installed(node, index));
        }
    }

    pub fn judge_snapshot(&mut self, node: NodeId, index: Index) {
        let is_saved = |seen: &Observed| {
            let saved = parse_snapshot(&seen.cluster.persister(node).read_snapshot());
            saved.is_some_and(|(end, _)| end >= index)
        };
        if self.is_free(node) && !self.run_clock(node, RESPONSE_LIMIT, is_saved) {
            let message = format!(
                "{node}'s service took a snapshot up to index {index}, and {RESPONSE_LIMIT:?} \
                 later it is not in the persister."
            );
            self.fail(node, Rule::LOG_COMPACTION, message);
        }
        self.observe(node);
    }

    /// `node` has just said that it goes by `membership`, and is in `state`.
    pub(super) fn note_membership(
        &mut self,
        node: NodeId,
        membership: Option<Membership>,
        state: State,
    ) {
        let old = std::mem::replace(&mut self.nodes[node.0].membership, membership.clone());
        let Some(new) = membership.filter(|new| old.as_ref() != Some(new)) else { return };
        if !self.wanted_voters.contains(&new.voters.iter().copied().collect()) {
            let message = format!(
                "{node} goes by the membership {new}, though no leader has accepted a change to \
                 those voters."
            );
            self.fail(node, Rule::ONE_CHANGE, message);
        }
        let (now, recent) = (self.clock(node), self.recent(node));
        recent.leadership.iter_mut().for_each(|leadership| leadership.reset_peers(now));
        let has_resigned = !state.is_leader && recent.state == Some(State::new(state.term, true));
        if has_resigned && !new.contains(node) && self.uses_paper_rpcs {
            let message = format!(
                "{node} stepped down as it appended the membership {new}, before anyone could \
                 acknowledge that."
            );
            self.fail(node, Rule::REMOVED_LEADER, message);
        }
    }

    pub fn judge_membership(&mut self, node: NodeId) {
        if !self.setting.has(Feature::MembershipChange) || !self.uses_paper_rpcs {
            return;
        }
        for is_last in [false, true] {
            let Some(Ok(seen)) = self.ask(node, "membership", |raft| raft.membership()) else {
                return;
            };
            let monitors = self.cluster.checker().monitors();
            let Some(end) = monitors.followers.exact_end(node) else { return };
            let right = monitors.memberships_as_of(end);
            drop(monitors);
            if right.iter().any(|it| is_alike(it, &seen)) || self.leads(node) {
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
            self.run_clock(node, 4 * BATCH_DELAY, |_| false);
            self.observe(node);
        }
    }
}
