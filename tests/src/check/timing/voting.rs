//! When a node must give its vote, may not give a pre-vote, and has won (§5.2, §5.4.1).

use labapi::{Feature, NodeId, Slot, State, Term};
use labrt::time::Duration;
use labtrace::labs::Allowed;

use super::{Before, HALF_A_TIMEOUT, Restart};
use crate::check::Timing;
use crate::model::limits::BATCH_DELAY;
use crate::model::{At, NodeSet, Rule, list};
use crate::trace::{MessageInfo, is_behind};

impl Timing<'_> {
    /// The term in which `node` is sure to have its vote still to give, if there is one.
    pub(super) fn term_of_free_vote(&self, node: NodeId) -> Option<Term> {
        let (term, chosen) = self.nodes[node.0].timing.recent.vote?;
        (chosen.is_none() && !self.has_own_rpcs).then_some(term)
    }

    /// Whether the plan's part is the one that teaches saving. A probe costs too much for later
    /// ones.
    fn is_about_persistence(&self) -> bool {
        self.setting.part.allows(Allowed::Crashes) && !self.setting.part.allows(Allowed::Compaction)
    }

    pub(super) fn judge_vote(&mut self, answer: MessageInfo, old: State, before: &Before) {
        let (node, now, term) = (answer.from, self.clock(answer.from), answer.asked_in);
        let is_news = term > old.term;
        let is_stable = self.must_campaign(node) && !self.setting.has(Feature::MembershipChange);
        let recent = self.recent(node);
        let candidacy = recent
            .candidacy
            .filter(|&(campaigned_in, _)| campaigned_in == old.term && is_stable && !old.is_leader);
        let chosen = recent.vote.filter(|&(of, _)| of == term).map(|(_, chosen)| chosen);
        if answer.agrees {
            recent.vote = Some((term, Some(answer.to)));
            recent.restart = Some((now, Restart::Vote));
            return;
        }
        // One that believes in a leader may ignore a candidate (§6), but then keeps its own term.
        let is_free = match answer.term == term {
            true => is_news || chosen.is_some_and(|chosen| chosen.is_none_or(|it| it == answer.to)),
            false => is_news && answer.term < term && candidacy.is_some(),
        };
        if is_news && answer.term == term {
            recent.vote = Some((term, None));
        }
        let end = candidacy.map(|(_, end)| end).unwrap_or(before.greatest_end);
        if is_free && !is_behind(answer.last, end) && !self.has_own_rpcs {
            let message = format!(
                "{node} refused {} its vote in term {term}, though it had given that vote to no \
                 other node, and its log is not ahead of that node's, which ends at {}.",
                answer.to,
                At(answer.last)
            );
            let rule =
                if end.index.0 == 0 || !is_news { Rule::GRANT_VOTE } else { Rule::UP_TO_DATE };
            self.fail(node, rule, message);
        }
        // A term that is taken with no vote is saved on a path of its own.
        if is_news && answer.term == term && self.is_about_persistence() {
            self.probe(node);
        }
    }

    pub(super) fn judge_pre_vote(&mut self, answer: MessageInfo, old: State, least_end: Slot) {
        let (node, now) = (answer.from, self.clock(answer.from));
        let restart = self.recent(node).restart;
        let why_not = match restart {
            _ if answer.asked_in < old.term => format!("it is in term {}", old.term),
            _ if is_behind(answer.last, least_end) => format!(
                "that node's log ends at {}, and its own reaches {}",
                At(answer.last),
                At(least_end)
            ),
            _ if !self.setting.has(Feature::PreVote) || !self.must_campaign(node) => return,
            _ if old.is_leader && answer.term == old.term && self.has_fresh_majority(node) => {
                "it leads".into()
            }
            Some((at, Restart::Leader(_))) if now - at < HALF_A_TIMEOUT => {
                format!("it heard from its leader {} ms before", (now - at).as_millis())
            }
            _ => return,
        };
        let message = format!(
            "{node} granted {} a pre-vote for term {}, though {why_not}.",
            answer.to, answer.asked_in
        );
        self.fail(node, Rule::PRE_VOTE, message);
    }

    /// A candidate has been given `voter`'s vote, promptly.
    pub(super) fn judge_vote_count(&mut self, node: NodeId, voter: NodeId, old: State) {
        let recent = self.recent(node);
        recent.votes = recent.votes.with(voter).with(node);
        let votes = recent.votes;
        if self.is_quorum(node, |it| votes.contains(it))
            && !self.await_state(node, |state| state != old)
        {
            let message = format!(
                "{node} has the votes of {} in term {}, and {:?} later does not lead.",
                list(votes.nodes()),
                old.term,
                4 * BATCH_DELAY
            );
            self.fail(node, Rule::ELECTION_PROGRESS, message);
        }
    }

    /// The same for a pre-vote.
    pub(super) fn judge_pre_vote_count(&mut self, grant: MessageInfo, old: State) {
        let (node, now) = (grant.to, self.clock(grant.to));
        let is_current = |(at, _): &&mut (Duration, NodeSet)| {
            *at == grant.asked_at && now - *at < BATCH_DELAY && grant.asked_in == old.term.next()
        };
        let Some((_, pre_voters)) = self.recent(node).poll.as_mut().filter(is_current) else {
            return;
        };
        *pre_voters = pre_voters.with(grant.from);
        let pre_voters = *pre_voters;
        if self.must_campaign(node)
            && self.is_quorum(node, |it| pre_voters.contains(it))
            && !self.await_state(node, |state| state.term > old.term)
        {
            let message = format!(
                "{} would vote for {node} in term {}, and {:?} later it has not begun that \
                 election.",
                list(pre_voters.nodes()),
                grant.asked_in,
                4 * BATCH_DELAY
            );
            self.fail(node, Rule::ELECTION_PROGRESS, message);
        }
    }
}
