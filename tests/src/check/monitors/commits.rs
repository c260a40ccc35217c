//! Nothing commits before a majority has acknowledged it, and no later leader lacks it.

use std::collections::BTreeMap;

use labapi::{Apply, Index, NodeId, Slot, Term};

use super::Facts;
use super::applies::Applies;
use super::elections::Elections;
use super::entries::Entries;
use super::memberships::{Memberships, is_quorum, quorum_in_words};
use super::wire::{Answer, Observation};
use crate::check::{Checked, violation};
use crate::model::{At, Rule, list};
use crate::trace::{Event, EventKind, Rpc, is_behind, slots};

#[derive(Default)]
pub(super) struct Commits {
    leaders: BTreeMap<Term, LeaderProgress>,
    /// The highest index that any leader has had the right to commit.
    pub may_be_committed: Index,
    /// The last entry applied anywhere, and the latest term that had a leader by then.
    last_applied: Option<(Slot, Term, Event)>,
}

/// What one term's leader has been told.
struct LeaderProgress {
    leader: NodeId,
    /// Each follower's furthest acknowledgement.
    matched: Vec<Option<(Slot, Event)>>,
    may_commit: Index,
}

impl LeaderProgress {
    /// The highest index that `count` followers have acknowledged, by appends that `qualify`.
    fn held_by(&self, count: usize, qualifies: impl Fn(Slot) -> bool) -> Index {
        let slots =
            || self.matched.iter().flatten().map(|(slot, _)| *slot).filter(|&s| qualifies(s));
        let is_held = |index: &Index| slots().filter(|slot| slot.index >= *index).count() >= count;
        slots().map(|slot| slot.index).filter(is_held).max().unwrap_or_default()
    }

    fn has_acknowledged(&self, node: NodeId, index: Index) -> bool {
        let matched = self.matched.get(node.0).and_then(Option::as_ref);
        matched.is_some_and(|(last, _)| last.index >= index)
    }

    /// The highest index that is safe by the membership as of that index (§6).
    fn held_by_quorum(&self, term: Term, memberships: &Memberships) -> Index {
        let is_safe = |last: &Slot| {
            let holds = |node| node == self.leader || self.has_acknowledged(node, last.index);
            memberships.as_of(Slot { term, ..*last }).iter().any(|possible| {
                let all = &possible.membership;
                (last.term == term && is_quorum(all, holds))
                    || all.voters.union(&all.outgoing).all(|&node| holds(node))
            })
        };
        let slots = self.matched.iter().flatten().map(|(slot, _)| *slot);
        let news = slots.filter(|slot| slot.index > self.may_commit);
        news.filter(is_safe).map(|slot| slot.index).max().unwrap_or_default()
    }
}

impl Commits {
    /// Whether `node`, in first applying `slot`, has relied on its own copy as that term's leader.
    pub fn counted_itself(&self, node: NodeId, slot: Slot, event: &Event, facts: &Facts) -> bool {
        let is_first =
            self.last_applied.as_ref().is_some_and(|(.., first)| first.number == event.number);
        is_first
            && self.leaders.last_key_value().is_some_and(|(term, progress)| {
                let holds = |follower| progress.has_acknowledged(follower, slot.index);
                (*term, progress.leader) == (slot.term, node)
                    && match facts.memberships.is_fixed() {
                        true => progress.held_by(facts.majority(), |_| true) < slot.index,
                        false => !facts.memberships.may_be_quorum(slot, holds),
                    }
            })
    }

    pub fn observe(
        &mut self,
        seen: &Observation,
        event: &Event,
        facts: &Facts,
        entries: &Entries,
        elections: &Elections,
    ) -> Checked {
        // A node alone is its own majority.
        if !facts.uses_paper_rpcs || facts.size == 1 {
            return Ok(());
        }
        match (seen, &event.kind) {
            (&Observation::Sent { from, ref rpc }, _) if rpc.replicates() => {
                let term = rpc.term();
                if facts.judges(from) && !self.leaders.contains_key(&term) {
                    self.check_completeness(from, term, event, elections)?;
                }
                self.announce(from, rpc, event, facts)
            }
            (Observation::Answered(answer), _) => {
                self.acknowledge(answer, event, facts);
                Ok(())
            }
            (_, EventKind::Apply { apply: Apply::Snapshot { .. }, .. }) => Ok(()),
            (_, EventKind::Apply { node, apply }) => {
                let slot = apply.slot();
                if self.last_applied.as_ref().is_none_or(|(last, ..)| slot.index > last.index) {
                    match facts.memberships.may_be_alone(*node, slot) {
                        true => self.allow(slot.term, slot.index),
                        false => self.check_apply(*node, slot, event, facts, entries)?,
                    }
                    let by =
                        facts.memberships.committed_by(*node, slot, elections.latest_term_led());
                    self.last_applied = Some((slot, by, event.clone()));
                }
                Ok(())
            }
            _ => Ok(()),
        }
    }

    /// Raises what each leader may commit, where counting nodes is not enough.
    pub fn recount(&mut self, memberships: &Memberships) {
        if memberships.is_fixed() {
            return;
        }
        for (term, progress) in &mut self.leaders {
            progress.may_commit =
                progress.may_commit.max(progress.held_by_quorum(*term, memberships));
            self.may_be_committed = self.may_be_committed.max(progress.may_commit);
        }
    }

    fn allow(&mut self, term: Term, index: Index) {
        if let Some(progress) = self.leaders.get_mut(&term) {
            progress.may_commit = progress.may_commit.max(index);
        }
        self.may_be_committed = self.may_be_committed.max(index);
    }

    fn announce(&mut self, leader: NodeId, rpc: &Rpc, event: &Event, facts: &Facts) -> Checked {
        let new =
            || LeaderProgress { leader, matched: vec![None; facts.size], may_commit: Index(0) };
        self.leaders.entry(rpc.term()).or_insert_with(new);
        let commit = match rpc {
            Rpc::Append(append) => append.leader_commit,
            _ => rpc.last().index,
        };
        let slot = Slot { index: commit, term: rpc.term() };
        if !facts.judges(leader) || facts.memberships.may_be_alone(leader, slot) {
            self.allow(rpc.term(), commit);
        } else if commit > self.may_be_committed {
            let what = format!("{leader} announced that index {commit} is committed");
            return self.explain_early_commit(leader, commit, what, event, facts);
        }
        Ok(())
    }

    fn acknowledge(&mut self, answer: &Answer, event: &Event, facts: &Facts) {
        let term = answer.rpc.term();
        let (Some(last), Some(progress)) = (answer.acknowledged(), self.leaders.get_mut(&term))
        else {
            return;
        };
        let matched = &mut progress.matched[answer.from.0];
        if answer.from != progress.leader
            && matched.as_ref().is_none_or(|(old, _)| last.index > old.index)
        {
            *matched = Some((last, event.clone()));
            if !facts.memberships.is_fixed() {
                return self.recount(&facts.memberships);
            }
            let by_majority = progress.held_by(facts.majority() - 1, |slot| slot.term == term);
            // §5.4.2 allows that an entry of any term is safe once every node holds it.
            let by_all = progress.held_by(facts.size - 1, |_| true);
            self.allow(term, by_majority.max(by_all));
        }
    }

    fn check_apply(
        &self,
        node: NodeId,
        slot: Slot,
        event: &Event,
        facts: &Facts,
        entries: &Entries,
    ) -> Checked {
        let what = || format!("{node} applied {}", At(slot));
        let mut reached =
            self.leaders.iter().rev().filter(|(_, progress)| progress.may_commit >= slot.index);
        let Some((term, progress)) = reached.clone().next() else {
            return self.explain_early_commit(node, slot.index, what(), event, facts);
        };
        if reached.any(|(term, _)| entries.leader_may_hold(*term, slot)) {
            return Ok(());
        }
        let message = format!(
            "{}, but what {} committed there in term {term} is a different entry. \
             No append had verified {node}'s log that far.",
            what(),
            progress.leader
        );
        violation(Rule::FOLLOWER_COMMIT, node, message, [])
    }

    /// Explains why `index` was not committed when `node` took it to be.
    fn explain_early_commit(
        &self,
        node: NodeId,
        index: Index,
        what: String,
        event: &Event,
        facts: &Facts,
    ) -> Checked {
        let own_term = self.leaders.iter().rfind(|(_, progress)| progress.leader == node);
        let latest = self.leaders.last_key_value();
        let Some((term, progress)) = latest.filter(|_| own_term.is_none()).or(own_term) else {
            let message = format!("{what}, before any leader had sent it anywhere.");
            return violation(Rule::MAJORITY_COMMITS, node, message, [event]);
        };
        let matched = || progress.matched.iter().enumerate();
        let acks = || matched().filter_map(|(n, ack)| Some((NodeId(n), ack.as_ref()?)));
        let holders = acks().filter(|(_, (last, _))| last.index >= index).map(|(holder, _)| holder);
        let holders: Vec<NodeId> = [progress.leader].into_iter().chain(holders).collect();
        let membership = facts.memberships.as_of(Slot { index, term: *term }).remove(0).membership;
        let (rule, why) = if progress.leader != node {
            let why = format!("its leader, {}, has not committed that far", progress.leader);
            (Rule::FOLLOWER_COMMIT, why)
        } else if is_quorum(&membership, |voter| holders.contains(&voter)) {
            let why = format!(
                "though {} hold it, no entry of its own term {term} from there on is on a \
                 majority, and copies of an earlier term's entry do not commit it",
                list(&holders)
            );
            (Rule::COMMIT_OWN_TERM, why)
        } else if !facts.memberships.is_fixed() {
            let rule = match membership.contains(node) {
                _ if membership.is_joint() => Rule::JOINT_CONSENSUS,
                false => Rule::REMOVED_LEADER,
                true if holders.iter().all(|&it| membership.contains(it)) => Rule::MAJORITY_COMMITS,
                true => Rule::LEARNERS,
            };
            let (holders, needed) = (list(&holders), quorum_in_words(&membership));
            let known = format!("in term {term} it is known to be only on {holders}");
            (rule, format!("{known}, and it takes {needed}"))
        } else {
            let why = format!(
                "in term {term} it is known to be only on {}, and it takes {} of {}. A reply \
                 counts only in the term of its request, and only for the entries in that request. \
                 A new leader's `match_index` starts at 0 for every peer",
                list(&holders),
                facts.majority(),
                facts.size
            );
            (Rule::MAJORITY_COMMITS, why)
        };
        let evidence = acks().map(|(_, (_, ack))| ack).chain([event]);
        violation(rule, node, format!("{what}, but {why}."), evidence)
    }

    fn check_completeness(
        &self,
        leader: NodeId,
        term: Term,
        event: &Event,
        elections: &Elections,
    ) -> Checked {
        let (Some((committed, by_term, applied)), Some((last, campaign))) =
            (&self.last_applied, elections.candidacy(term, leader))
        else {
            return Ok(());
        };
        if term <= *by_term || !is_behind(*last, *committed) {
            return Ok(());
        }
        let message = format!(
            "{leader} won term {term} with a log that ends at {}, though {} was committed before.",
            At(*last),
            At(*committed)
        );
        violation(Rule::LEADER_COMPLETENESS, leader, message, [applied, campaign, event])
    }
}

/// An append must not call an entry committed where another has been applied. Most followers
/// would refuse it for its term, so it is judged when it is sent.
pub(super) fn check_announced_entry(
    seen: &Observation,
    event: &Event,
    facts: &Facts,
    applies: &Applies,
) -> Checked {
    let Observation::Sent { from, rpc } = seen else { return Ok(()) };
    if let Rpc::Append(append) = &**rpc
        && facts.judges(*from)
        && let Some(slot) = slots(append).rfind(|slot| slot.index <= append.leader_commit)
        && let Some((_, applied)) = applies.term_at(slot.index).filter(|it| it.0 != slot.term)
    {
        let message = format!(
            "{from} sent {} with a `leader_commit` of {}, but another entry is committed at that \
             index. Is the whole request built under one hold of the lock?",
            At(slot),
            append.leader_commit
        );
        return violation(Rule::MAJORITY_COMMITS, *from, message, [applied, event]);
    }
    Ok(())
}
