//! The leaders' logs, as their messages show them: Log Matching, Leader Append-Only and Leader
//! Completeness.

use std::collections::BTreeMap;
use std::sync::Arc;

use labapi::rpc::{AppendEntries, Payload};
use labapi::{Apply, Index, NodeId, Slot, Term};
use rustc_hash::FxHashMap;

use super::Facts;
use super::applies::Applies;
use super::wire::Observation;
use crate::check::{Checked, violation};
use crate::model::{At, Quoted, Rule};
use crate::trace::{Event, EventKind, Rpc, prev, slots};

const PAGE: usize = 16;

#[derive(Default)]
pub(super) struct Entries {
    /// By term, in pages of neighbouring indexes, so that those in use stay in the cache.
    known: FxHashMap<(Term, u64), Box<[Option<Entry>; PAGE]>>,
    /// The latest append whose entries are all among those.
    identified: Option<Arc<Rpc>>,
    /// For each leader's term, the runs of entries that its log is known to have.
    logs: BTreeMap<Term, Vec<Run>>,
    /// The highest term in which something may have been committed.
    latest_commit_term: Term,
}

struct Entry {
    payload: Payload,
    /// The term of the entry before it, once an append has shown that.
    follows: Option<Term>,
    first_seen: Event,
}

/// Entries of one term. It may reach further either way than has been seen.
struct Run {
    term: Term,
    first: Index,
    last: Index,
    first_seen: Event,
}

impl Run {
    /// Terms only rise along a log, so this rules out more than the run's own indexes.
    fn rules_out(&self, slot: Slot) -> bool {
        (self.term < slot.term && self.last >= slot.index)
            || (self.term > slot.term && self.first <= slot.index)
    }
}

impl Entries {
    /// Whether the leader of `term` may have an entry in `slot`, for all that it has shown.
    pub fn leader_may_hold(&self, term: Term, slot: Slot) -> bool {
        let mut runs = self.logs.get(&term).into_iter().flatten();
        slot.term <= term && !runs.any(|run| run.rules_out(slot))
    }

    pub fn observe(
        &mut self,
        seen: &Observation,
        event: &Event,
        facts: &Facts,
        applies: &Applies,
    ) -> Checked {
        match (seen, &event.kind) {
            (&Observation::Sent { from, ref rpc }, _) if rpc.replicates() => {
                let checked = self.check_request(from, rpc, event, applies);
                if facts.judges(from) { checked } else { Ok(()) }
            }
            (_, EventKind::Start { node, slot, command }) => {
                self.identify(*node, *slot, &Payload::Command(command.clone()), None, event)
            }
            (_, EventKind::Apply { node, apply }) => {
                let latest_leader = self.logs.last_key_value().map_or(Term(0), |(term, _)| *term);
                let by = facts.memberships.committed_by(*node, apply.slot(), latest_leader);
                self.latest_commit_term = self.latest_commit_term.max(by);
                let payload = match apply {
                    Apply::Command { command, .. } => Payload::Command(command.clone()),
                    Apply::Noop { .. } => Payload::Noop,
                    _ => return Ok(()),
                };
                // Later applies of an index are compared with the first.
                match applies.is_first(event) {
                    true => self.identify(*node, apply.slot(), &payload, None, event),
                    false => Ok(()),
                }
            }
            _ => Ok(()),
        }
    }

    fn check_request(
        &mut self,
        leader: NodeId,
        rpc: &Arc<Rpc>,
        event: &Event,
        applies: &Applies,
    ) -> Checked {
        let term = rpc.term();
        let Rpc::Append(append) = &**rpc else {
            check_snapshot_term(leader, rpc.last(), event, applies)?;
            return self.reveal(leader, term, rpc.last(), event, applies);
        };
        // An earlier term's leader may rightly have had another entry there.
        if term >= self.latest_commit_term {
            check_boundary(leader, prev(append), event, applies)?;
        }
        self.reveal(leader, term, prev(append), event, applies)?;
        slots(append).try_for_each(|slot| self.reveal(leader, term, slot, event, applies))?;
        if !self.identified.as_ref().is_some_and(|latest| Arc::ptr_eq(latest, rpc)) {
            self.identify_all(leader, append, event)?;
            self.identified = Some(rpc.clone());
        }
        Ok(())
    }

    /// Takes in that the leader of `term` has an entry in `slot`.
    fn reveal(
        &mut self,
        leader: NodeId,
        term: Term,
        slot: Slot,
        event: &Event,
        applies: &Applies,
    ) -> Checked {
        let runs = self.logs.entry(term).or_default();
        if slot.index == Index(0) {
            return Ok(());
        }
        if slot.term == Term(0) {
            let message = format!(
                "{leader} gives term 0 for its entry at index {}. No real entry has term 0: is \
                 this a placeholder, or an index that is off by one?",
                slot.index
            );
            let rule = if applies.has_snapshot_at(slot.index) {
                Rule::SNAPSHOT_BOUNDARY
            } else {
                Rule::LOG_MATCHING
            };
            return violation(rule, leader, message, [event]);
        }
        if slot.term > term {
            let message = format!(
                "{leader} speaks as the leader of term {term}, and sends {}. Was the request made \
                 in one hold of the lock?",
                At(slot)
            );
            return violation(Rule::LOG_MATCHING, leader, message, [event]);
        }
        if let Some((committed, applied)) = applies.term_at(slot.index)
            && committed != slot.term
            && term >= self.latest_commit_term
        {
            let message = format!(
                "{leader} leads term {term} with {} in its log, but the entry committed there has \
                 term {committed}.",
                At(slot)
            );
            return violation(Rule::LEADER_COMPLETENESS, leader, message, [applied, event]);
        }
        if let Some(run) = runs.iter().find(|run| run.rules_out(slot)) {
            let Run { term: old, first, last, .. } = run;
            let message = format!(
                "as the leader of term {term}, {leader} had entries of term {old} from index \
                 {first} to {last}, and now has {}.",
                At(slot)
            );
            return violation(Rule::LEADER_APPEND_ONLY, leader, message, [&run.first_seen, event]);
        }
        let Slot { index, term } = slot;
        match runs.iter_mut().rfind(|run| run.term == term) {
            Some(run) => (run.first, run.last) = (run.first.min(index), run.last.max(index)),
            None => runs.push(Run { term, first: index, last: index, first_seen: event.clone() }),
        }
        Ok(())
    }

    fn identify_all(&mut self, leader: NodeId, append: &AppendEntries, event: &Event) -> Checked {
        let mut follows = append.prev_log_term;
        for (slot, entry) in slots(append).zip(&append.entries) {
            self.identify(leader, slot, &entry.payload, Some(follows), event)?;
            follows = slot.term;
        }
        Ok(())
    }

    /// An index and a term name one entry, with one entry before it. By induction, one whole log.
    fn identify(
        &mut self,
        node: NodeId,
        slot: Slot,
        payload: &Payload,
        follows: Option<Term>,
        event: &Event,
    ) -> Checked {
        let new = || Entry { payload: payload.clone(), follows, first_seen: event.clone() };
        let (page, line) = (slot.index.0 / PAGE as u64, slot.index.0 % PAGE as u64);
        let page = self.known.entry((slot.term, page)).or_default();
        let entry = page[line as usize].get_or_insert_with(new);
        entry.follows = entry.follows.or(follows);
        let message = match (entry.follows, follows) {
            _ if !is_same(&entry.payload, payload) => {
                format!(
                    "the entry at {} was {}, and on {node} it is {}.",
                    At(slot),
                    show(&entry.payload),
                    show(payload)
                )
            }
            (Some(old), Some(new)) if old != new => {
                format!(
                    "the entry at {} followed one of term {old}, and on {node} it follows one of \
                     term {new}.",
                    At(slot)
                )
            }
            _ => return Ok(()),
        };
        let is_start = |event: &Event| matches!(event.kind, EventKind::Start { .. });
        // One node's word against its own: it has not logged what `start` accepted.
        let is_own_word = entry.first_seen.kind.node() == Some(node);
        let rule = if (is_start(event) || is_start(&entry.first_seen)) && is_own_word {
            Rule::START_SLOT
        } else {
            Rule::LOG_MATCHING
        };
        violation(rule, node, message, [&entry.first_seen, event])
    }
}

/// A snapshot ends at a committed entry. Term 0 there is a lost boundary, which `reveal` reports.
fn check_snapshot_term(leader: NodeId, last: Slot, event: &Event, applies: &Applies) -> Checked {
    match applies.term_at(last.index) {
        Some((term, applied)) if term != last.term && last.term != Term(0) => {
            let message = format!(
                "{leader} sent a snapshot that ends at {}, but the entry there has term {term}.",
                At(last)
            );
            violation(Rule::SNAPSHOT_CONTENT, leader, message, [applied, event])
        }
        _ => Ok(()),
    }
}

/// A wrong term for an index at which the leader's own snapshot ends says nothing of its log.
fn check_boundary(leader: NodeId, prev: Slot, event: &Event, applies: &Applies) -> Checked {
    match applies.term_at(prev.index) {
        Some((term, applied)) if term != prev.term && applies.has_snapshot(leader, prev.index) => {
            let message = format!(
                "{leader}'s snapshot ends at index {}, whose entry has term {term}, but it gives \
                 prevLogTerm {} for that index.",
                prev.index, prev.term
            );
            violation(Rule::SNAPSHOT_BOUNDARY, leader, message, [applied, event])
        }
        _ => Ok(()),
    }
}

/// Whatever is not a command reaches the service as a no-op.
fn is_same(one: &Payload, other: &Payload) -> bool {
    match (one, other) {
        (Payload::Command(_), _) | (_, Payload::Command(_)) => one == other,
        (Payload::Membership(one), Payload::Membership(other)) => one == other,
        _ => true,
    }
}

fn show(payload: &Payload) -> String {
    match payload {
        Payload::Command(command) => Quoted(command).to_string(),
        Payload::Membership(membership) => format!("the membership {membership}"),
        _ => "a no-op".into(),
    }
}
