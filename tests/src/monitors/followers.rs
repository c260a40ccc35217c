//! A node's log, seen from outside: it holds no more than it was sent, and no less than it has
//! acknowledged.

use std::collections::BTreeMap;

use labapi::rpc::AppendEntries;
use labapi::{Index, NodeId, Slot, Term};

use super::wire::{Answer, At, Rpc, Sighting, is_behind, prev, slots};
use super::{Checked, Roster, object};
use crate::{Event, EventKind, Rule};

pub(crate) struct Followers(Vec<Follower>);

#[derive(Clone, Default)]
struct Follower {
    /// For each term, the highest index of that term's entries that the node may hold.
    may_hold: BTreeMap<Term, Index>,
    /// The end of the latest snapshot that it took or was sent.
    compacted: Index,
    /// The highest commit index that it was told of. Below that, it need not look at its log.
    told_committed: Index,
    /// The latest leader to reach it. Only a later one than it acknowledged may overwrite entries.
    latest_leader: Term,
    last_snapshot_sent: Option<u64>,
    acknowledged: Option<Acknowledged>,
}

#[derive(Clone)]
struct Acknowledged {
    leaders_term: Term,
    last: Slot,
    event: Event,
}

impl Followers {
    pub(super) fn new(size: usize) -> Self {
        Self(vec![Follower::default(); size])
    }

    /// The highest index that may lie within a snapshot on `node`.
    pub fn compacted(&self, node: NodeId) -> Index {
        self.0[node.0].compacted
    }

    pub(super) fn observe(
        &mut self,
        sighting: &Sighting,
        event: &Event,
        roster: &Roster,
    ) -> Checked {
        match (sighting, &event.kind) {
            (Sighting::Delivered { to, rpc }, _) => self.0[to.0].receive(rpc, event),
            (Sighting::Sent { from, rpc }, _) if rpc.is_a_leaders() => {
                self.0[from.0].may_hold.insert(rpc.term(), Index(u64::MAX));
            }
            (Sighting::Sent { from, rpc }, _) if roster.judges(*from) => {
                self.0[from.0].check_candidacy(*from, rpc, event, roster)?;
            }
            (Sighting::Answered(answer), _) if roster.judges(answer.from) => {
                let follower = &mut self.0[answer.from.0];
                match (&*answer.rpc, answer.agrees) {
                    (Rpc::Append(append), true) => follower.acknowledge(answer, append, event)?,
                    (Rpc::Append(append), false) => {
                        follower.check_rejection(answer, append, event, roster)?
                    }
                    (Rpc::Vote(_), true) => follower.check_vote(answer, event, roster)?,
                    _ => {}
                }
            }
            (_, EventKind::Snapshot { node, index, .. }) => {
                self.0[node.0].compacted = self.compacted(*node).max(*index);
            }
            _ => {}
        }
        Ok(())
    }
}

impl Follower {
    fn receive(&mut self, rpc: &Rpc, event: &Event) {
        match rpc {
            Rpc::Vote(_) => return,
            Rpc::Append(append) => {
                self.told_committed = self.told_committed.max(append.leader_commit);
                for slot in slots(append) {
                    let highest = self.may_hold.entry(slot.term).or_default();
                    *highest = slot.index.max(*highest);
                }
            }
            Rpc::Snapshot(snapshot, _) => {
                self.compacted = self.compacted.max(snapshot.last_included_index);
                self.last_snapshot_sent = Some(event.number);
            }
        }
        self.latest_leader = self.latest_leader.max(rpc.term());
    }

    fn acknowledge(&mut self, answer: &Answer, append: &AppendEntries, event: &Event) -> Checked {
        let (node, prev) = (answer.from, prev(append));
        let was_sent = self.may_hold.get(&prev.term).is_some_and(|highest| prev.index <= *highest);
        if prev.index > self.compacted && !was_sent {
            let message = format!(
                "{node} accepted an append that follows {}, but it has never been sent that entry.",
                At(prev)
            );
            return object(Rule::CONSISTENCY_CHECK, node, message, [&answer.asked, event]);
        }
        let (leaders_term, last) = (append.term, answer.rpc.last());
        let is_more =
            |old: &Acknowledged| (leaders_term, last.index) > (old.leaders_term, old.last.index);
        if self.acknowledged.as_ref().is_none_or(is_more) {
            self.acknowledged = Some(Acknowledged { leaders_term, last, event: event.clone() });
        }
        Ok(())
    }

    /// What the node must still hold when it handles whatever comes after event `number`.
    fn must_hold(&self, number: u64) -> Option<&Acknowledged> {
        let stands = |ack: &&Acknowledged| {
            ack.event.number < number && self.latest_leader <= ack.leaders_term
        };
        self.acknowledged.as_ref().filter(stands)
    }

    /// The rules to blame for the loss of `acknowledged`, whose gap shows at `index`.
    fn rules_for_loss(&self, acknowledged: &Acknowledged, index: Index) -> [Rule; 2] {
        if self.compacted == acknowledged.last.index && index == self.compacted {
            [Rule::SNAPSHOT_BOUNDARY; 2]
        } else if self.last_snapshot_sent > Some(acknowledged.event.number) {
            [Rule::SNAPSHOT_SUFFIX; 2]
        } else {
            [Rule::KEEP_ENTRIES, Rule::SAVE_LOG]
        }
    }

    fn check_rejection(
        &self,
        answer: &Answer,
        append: &AppendEntries,
        event: &Event,
        roster: &Roster,
    ) -> Checked {
        let (node, prev) = (answer.from, prev(append));
        let Some(held) = self.must_hold(answer.asked.number) else { return Ok(()) };
        let is_same_leader = append.term == held.leaders_term && answer.term == append.term;
        let must_match = self.compacted.max(self.told_committed)..=held.last.index;
        if !is_same_leader || !must_match.contains(&prev.index) {
            return Ok(());
        }
        let what = format!(
            "{node} acknowledged {}'s log up to {}, and then told the same leader that it lacks {}",
            answer.to,
            At(held.last),
            At(prev)
        );
        roster.went_back(node, self.rules_for_loss(held, prev.index), what, [&held.event, event])
    }

    fn check_vote(&self, answer: &Answer, event: &Event, roster: &Roster) -> Checked {
        let (node, theirs) = (answer.from, answer.rpc.last());
        let Some(held) = self.must_hold(answer.asked.number) else { return Ok(()) };
        if answer.rpc.term() <= held.leaders_term || !is_behind(theirs, held.last) {
            return Ok(());
        }
        let what = format!(
            "{node} acknowledged entries up to {}, and then voted for {}, whose log ends at {}",
            At(held.last),
            answer.to,
            At(theirs)
        );
        let rules = match self.compacted >= held.last.index {
            true => [Rule::SNAPSHOT_BOUNDARY; 2],
            false => [Rule::UP_TO_DATE, Rule::SAVE_LOG],
        };
        roster.went_back(node, rules, what, [&held.event, event])
    }

    fn check_candidacy(
        &self,
        node: NodeId,
        request: &Rpc,
        event: &Event,
        roster: &Roster,
    ) -> Checked {
        let ours = request.last();
        let Some(held) = self.must_hold(event.number) else { return Ok(()) };
        if request.term() <= held.leaders_term || !is_behind(ours, held.last) {
            return Ok(());
        }
        let what = format!(
            "{node} acknowledged entries up to {}, and then as a candidate said that its log ends at {}",
            At(held.last),
            At(ours)
        );
        let mut rules = self.rules_for_loss(held, ours.index);
        // A log that is long enough, and yet behind, has kept what it should have deleted.
        if rules[0] == Rule::KEEP_ENTRIES && ours.index >= held.last.index {
            rules[0] = Rule::REPLACE_CONFLICTS;
        }
        roster.went_back(node, rules, what, [&held.event, event])
    }
}
