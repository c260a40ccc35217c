//! Receiving entries.

use labapi::rpc::{AppendEntries, AppendEntriesReply, Conflict, Entry};
use labapi::{Index, Term};
use labrt::time::Instant;

use super::{Log, Node, Role, State};
use crate::Bug;

impl Node {
    /// Follows the sender of a request, unless its term is over.
    pub(super) fn accept_leader(&self, state: &mut State, term: Term) -> bool {
        if self.has(Bug::TimerResetByStaleLeader) {
            self.reset_election_timer(state);
        }
        if term < state.term {
            return false;
        }
        self.adopt_if_newer(state, term);
        if state.role == Role::Candidate && self.has(Bug::SameTermClearsVote) {
            state.voted_for = None;
        }
        self.step_down(state);
        self.reset_election_timer(state);
        state.leader_heard = Some(Instant::now());
        true
    }

    pub(super) fn on_append_entries(&self, request: AppendEntries) -> AppendEntriesReply {
        let state = &mut self.state.lock();
        if !self.accept_leader(state, request.term) {
            return AppendEntriesReply { term: state.term, success: false, conflict: None };
        }
        let AppendEntries { prev_log_index: mut prev, mut entries, .. } = request;
        let verified = prev + entries.len() as u64;
        let skips_check = entries.is_empty() && self.has(Bug::HeartbeatSkipsCheck);

        if prev < state.log.base && self.design.rejects_below_snapshot {
            // With no entry there, the hint is the end of the log, which sends the leader forward.
            let conflict = Some(Conflict { term: None, index: state.log.last_index() + 1 });
            return AppendEntriesReply { term: state.term, success: false, conflict };
        }
        if prev < state.log.base && !self.has(Bug::AppendBelowSnapshot) {
            // What the snapshot covers is committed, so it matches.
            let covered = (state.log.base - prev) as usize;
            let most = if self.has(Bug::DrainsPastTheEnd) { covered } else { entries.len() };
            entries.drain(..covered.min(most));
            prev = state.log.base;
        } else if !skips_check && state.log.term_at(prev) != Some(request.prev_log_term) {
            if self.has(Bug::RejectedAppendFreesVote) {
                state.voted_for = None;
            }
            let conflict = self.design.conflict_hints.then(|| conflict_at(&state.log, prev));
            return AppendEntriesReply { term: state.term, success: false, conflict };
        }
        self.unlock_briefly_if(Bug::RaceAppendCheckedThenStored, state);
        self.store(state, prev, entries);

        let limit = if self.has(Bug::CommitPastMatch) { state.log.last_index() } else { verified };
        self.commit_up_to(state, request.leader_commit.min(limit));
        AppendEntriesReply { term: state.term, success: true, conflict: None }
    }

    fn store(&self, state: &mut State, mut prev: Index, entries: Vec<Entry>) {
        let old_last = state.log.last_index();
        let mut changed = self.has(Bug::AlwaysTruncate) && state.log.cut_after(prev);
        for entry in entries {
            let held = state.log.term_at(prev + 1);
            if held != Some(entry.term) && !(held.is_some() && self.has(Bug::ConflictsKept)) {
                state.log.cut_after(prev);
                state.log.push(entry);
                changed = true;
            }
            prev += 1;
        }
        if changed {
            self.refresh_membership(state);
        }
        if self.has(Bug::OverwriteNotPersisted) {
            changed = state.log.last_index() > old_last;
        }
        if self.has(Bug::AckBeforePersist) {
            state.save_at_next_tick |= changed;
        } else if changed {
            self.save(state);
        }
    }
}

fn conflict_at(log: &Log, index: Index) -> Conflict {
    let term = log.term_at(index);
    Conflict { term, index: term.map_or(log.last_index() + 1, |term| log.first_index_of(term)) }
}
