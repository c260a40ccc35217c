//! Who votes according to a given log, and that a change takes the steps of §6 in order.
//!
//! The wire does not show all of a log, so there may be several answers. Any of them is accepted.

use std::collections::{BTreeMap, BTreeSet};

use labapi::rpc::Payload;
use labapi::{Index, Membership, NodeId, Slot, Term};

use super::elections::Elections;
use crate::check::{Checked, violation};
use crate::model::{At, Rule};
use crate::trace::{Event, Rpc, slots};

pub(super) struct Memberships {
    /// The highest index that any leader has had the right to commit.
    pub may_be_committed: Index,
    first_voters: Membership,
    has_non_voters: bool,
    /// Every membership entry that was sent, with the first append that carried it.
    entries: BTreeMap<(Term, Index), (Membership, Event)>,
    /// Where each leader's log ended when it was elected, if it said so.
    inherited: BTreeMap<Term, Option<Slot>>,
}

/// A membership that a log may go by, and the least index at which it can have begun.
pub(super) struct PossibleMembership {
    pub since: Index,
    pub membership: Membership,
}

/// Whether the nodes that `agree` are a majority of the voters, and of the outgoing ones too.
pub(crate) fn is_quorum(membership: &Membership, agree: impl Fn(NodeId) -> bool) -> bool {
    let is_majority =
        |set: &BTreeSet<NodeId>| set.iter().filter(|&&node| agree(node)).count() > set.len() / 2;
    is_majority(&membership.voters) && (!membership.is_joint() || is_majority(&membership.outgoing))
}

/// Equal, but for a change to the same voters, which a lone voter can commit without a message.
pub(crate) fn is_alike(one: &Membership, other: &Membership) -> bool {
    let is_settled = |it: &Membership| !it.is_joint() || it.outgoing == it.voters;
    one == other || (one.voters == other.voters && is_settled(one) && is_settled(other))
}

/// What [`is_quorum`] asks for, in words.
pub(super) fn quorum_in_words(Membership { voters, outgoing }: &Membership) -> String {
    let majority =
        |set: &BTreeSet<NodeId>| format!("a majority of {}", Membership::of(set.clone()));
    match outgoing.is_empty() {
        true => majority(voters),
        false => format!("{} and {}", majority(outgoing), majority(voters)),
    }
}

impl Memberships {
    pub fn new(size: usize, first_voters: BTreeSet<NodeId>) -> Self {
        Self {
            may_be_committed: Index(0),
            has_non_voters: first_voters.len() < size,
            first_voters: Membership::of(first_voters),
            entries: BTreeMap::new(),
            inherited: BTreeMap::new(),
        }
    }

    /// Whether every node has been a voter all along, so that counting them is enough.
    pub fn is_fixed(&self) -> bool {
        !self.has_non_voters && self.entries.is_empty()
    }

    /// What the log of `slot.term`'s leader may go by, if it is cut off after `slot.index`.
    ///
    /// There is always one, and the first is the likeliest.
    pub fn as_of(&self, slot: Slot) -> Vec<PossibleMembership> {
        let Slot { mut index, mut term } = slot;
        let mut found = loop {
            let own = self.entries.range((term, Index(0))..=(term, index)).next_back();
            if let Some((&(_, since), (membership, _))) = own {
                break vec![PossibleMembership { since, membership: membership.clone() }];
            }
            match self.inherited.get(&term) {
                Some(Some(last)) => (index, term) = (index.min(last.index), last.term),
                _ => break self.any_up_to(Slot { index, term }),
            }
        };
        // Once a joint membership is committed, a leader may append the new one and go by it
        // before it has sent it to anyone.
        let is_over = |joint: &&PossibleMembership| {
            joint.membership.is_joint()
                && joint.since < slot.index
                && joint.since <= self.may_be_committed
        };
        let successor = |joint: &PossibleMembership| PossibleMembership {
            since: joint.since + 1,
            membership: Membership::of(joint.membership.voters.clone()),
        };
        let successors: Vec<_> = found.iter().filter(is_over).map(successor).collect();
        found.extend(successors);
        found
    }

    /// Whether the nodes that `agree` may be a quorum [as of](Self::as_of) `slot`.
    pub fn may_be_quorum(&self, slot: Slot, agree: impl Fn(NodeId) -> bool) -> bool {
        self.as_of(slot).iter().any(|possible| is_quorum(&possible.membership, &agree))
    }

    /// Whether `node` may be the only voter as of `slot`, and so commit without a message.
    pub fn may_be_alone(&self, node: NodeId, slot: Slot) -> bool {
        !self.is_fixed() && self.may_be_quorum(slot, |voter| voter == node)
    }

    /// The latest term in which `slot` may have been committed. A lone voter can lead unseen.
    pub fn committed_by(&self, applier: NodeId, slot: Slot, latest_seen: Term) -> Term {
        if self.may_be_alone(applier, slot) { Term(u64::MAX) } else { latest_seen }
    }

    /// Every membership that any log has had. For a leader that never said where its log ends.
    pub fn any(&self) -> Vec<PossibleMembership> {
        let all = self.any_up_to(Slot { index: Index(u64::MAX), term: Term(u64::MAX) });
        let with_successor = |PossibleMembership { since, membership }| {
            [membership.clone(), Membership::of(membership.voters)]
                .map(|membership| PossibleMembership { since, membership })
        };
        all.into_iter().flat_map(with_successor).collect()
    }

    pub fn any_up_to(&self, last: Slot) -> Vec<PossibleMembership> {
        let entries = self.entries.range(..=(last.term, last.index)).rev();
        entries
            .map(|(&(_, since), (membership, _))| (since, membership))
            .filter(|(since, _)| *since <= last.index)
            .chain([(Index(0), &self.first_voters)])
            .map(|(since, membership)| PossibleMembership { since, membership: membership.clone() })
            .collect()
    }

    /// `from` has sent `rpc`. It `is_judged` unless the harness plays it.
    pub fn observe(
        &mut self,
        from: NodeId,
        rpc: &Rpc,
        event: &Event,
        votes: &Elections,
        is_judged: bool,
    ) -> Checked {
        if !rpc.replicates() {
            return Ok(());
        }
        let term = rpc.term();
        self.inherited.entry(term).or_insert_with(|| {
            votes.candidacy(term, from).map(|(last, _)| *last).filter(|last| last.term < term)
        });
        match rpc {
            Rpc::Append(append) => {
                for (slot, entry) in slots(append).zip(&append.entries) {
                    if let Payload::Membership(next) = &entry.payload
                        && !self.entries.contains_key(&(slot.term, slot.index))
                    {
                        if is_judged {
                            self.check_step(from, slot, next, event)?;
                        }
                        let entry = ((**next).clone(), event.clone());
                        self.entries.insert((slot.term, slot.index), entry);
                    }
                }
                Ok(())
            }
            Rpc::Snapshot(_, carried) if is_judged => {
                self.check_snapshot(from, rpc.last(), carried, event)
            }
            // A played leader need not have sent the entry. It may be as late as the snapshot's
            // end.
            Rpc::Snapshot(_, Some(carried)) => {
                let Slot { index, term } = rpc.last();
                self.entries.entry((term, index)).or_insert((carried.clone(), event.clone()));
                Ok(())
            }
            _ => Ok(()),
        }
    }

    fn check_step(&self, leader: NodeId, slot: Slot, next: &Membership, event: &Event) -> Checked {
        let before = self.as_of(Slot { index: slot.index - 1, ..slot });
        let fault = |PossibleMembership { since, membership: last }: &PossibleMembership| {
            let is_committed =
                *since <= self.may_be_committed || is_quorum(last, |voter| voter == leader);
            Some(match (last.is_joint(), next.is_joint()) {
                _ if last == next => return None,
                (false, false) => (Rule::JOINT_CONSENSUS, "with no joint membership between them"),
                (true, true) => (Rule::ONE_CHANGE, "while that change was still under way"),
                (false, true) if last.voters != next.outgoing => {
                    (Rule::JOINT_CONSENSUS, "whose voters are not its outgoing ones")
                }
                (true, false) if last.voters != next.voters => {
                    (Rule::JOINT_CONSENSUS, "which leads to other voters")
                }
                _ if is_committed => return None,
                (true, false) => (Rule::JOINT_CONSENSUS, "before both majorities had that entry"),
                (false, true) => (Rule::ONE_CHANGE, "before that entry was committed"),
            })
        };
        let Some(faults) = before.iter().map(fault).collect::<Option<Vec<_>>>() else {
            return Ok(());
        };
        let ((rule, why), last) = (faults[0], &before[0]);
        let message = format!(
            "{leader} appended the membership {next} at {} after {}, {why}.",
            At(slot),
            last.membership
        );
        violation(rule, leader, message, self.first_sent(last).into_iter().chain([event]))
    }

    fn check_snapshot(
        &self,
        leader: NodeId,
        last: Slot,
        carried: &Option<Membership>,
        event: &Event,
    ) -> Checked {
        let (right, implied) = (self.as_of(last), carried.as_ref().unwrap_or(&self.first_voters));
        if right.iter().any(|possible| is_alike(&possible.membership, implied)) {
            return Ok(());
        }
        let message = format!(
            "{leader} sent a snapshot that ends at {} with {}, but as of that entry it is {}.",
            At(last),
            carried.as_ref().map_or("no membership".into(), |it| format!("the membership {it}")),
            right[0].membership
        );
        let evidence = self.first_sent(&right[0]).into_iter().chain([event]);
        violation(Rule::LATEST_MEMBERSHIP, leader, message, evidence)
    }

    fn first_sent(&self, possible: &PossibleMembership) -> Option<&Event> {
        self.entries.iter().rev().find_map(|((_, index), (membership, event))| {
            (*index == possible.since && *membership == possible.membership).then_some(event)
        })
    }
}
