//! Sending entries, and deciding what is committed.

use std::sync::Arc;

use labapi::rpc::{AppendEntries, AppendEntriesReply, Conflict, Entry};
use labapi::{Index, Term};
use labrt::time::Instant;
use labtest::Part;

use super::{Node, Role, State};
use crate::Bug;

const MAX_ENTRIES_PER_APPEND: usize = 256;

/// What a leader knows about one follower.
#[derive(Clone)]
pub(super) struct Progress {
    next_index: Index,
    pub match_index: Index,
    /// Where the latest request ended.
    sent_up_to: Index,
    /// Requests sent since the last reply.
    unanswered: u32,
    /// Appends with entries sent since one was answered, or any append rejected.
    batches_out: u32,
    /// How far to back up at the next rejection that has no hint.
    stride: u64,
    pub last_reply: Instant,
    /// The latest round of heartbeats that it has answered.
    pub answered_round: u64,
    /// How far it has been told to commit.
    pub known_commit: Index,
}

impl Progress {
    pub fn new(next_index: Index) -> Self {
        Self {
            next_index,
            match_index: Index(0),
            sent_up_to: Index(0),
            unanswered: 0,
            batches_out: 0,
            stride: 1,
            last_reply: Instant::now(),
            answered_round: 0,
            known_commit: Index(0),
        }
    }
}

impl Node {
    pub(super) fn become_leader(self: &Arc<Self>, state: &mut State) {
        state.role = Role::Leader;
        for progress in &mut state.progress {
            let old_match = progress.match_index;
            *progress = Progress::new(state.log.last_index() + 1);
            if self.has(Bug::MatchSurvivesElection) {
                progress.match_index = old_match;
            }
        }
        if self.design.noop_on_election && self.specimen.has_done(Part::Replication) {
            self.append_noop(state);
        }
        log::debug!(target: "state", "leads term {} from index {}", state.term, state.log.last_index());
        self.send_heartbeats(state);
        self.resume_change(state);
    }

    fn append_noop(self: &Arc<Self>, state: &mut State) {
        state.log.push(Entry::noop(state.term));
        self.save(state);
        self.advance_commit(state);
    }

    /// Gives the leader something to commit in its own term.
    pub(super) fn ensure_own_entry(self: &Arc<Self>, state: &mut State) {
        if state.log.last_term() != state.term {
            self.append_noop(state);
            self.send_new_entries(state);
        }
    }

    pub(super) fn has_committed_own_entry(&self, state: &State) -> bool {
        state.log.term_at(state.commit_index.max(state.log.base)) == Some(state.term)
    }

    pub(super) fn send_heartbeats(self: &Arc<Self>, state: &mut State) {
        if self.has_lost_quorum(state) {
            return self.step_down(state);
        }
        state.broadcast_due = Instant::now() + self.design.heartbeat;
        state.round += 1;
        self.followers(state).into_iter().for_each(|peer| self.replicate(state, peer));
    }

    pub(super) fn send_new_entries(self: &Arc<Self>, state: &mut State) {
        for peer in self.followers(state) {
            let Progress { unanswered, next_index, .. } = state.progress[peer];
            if unanswered < self.design.most_unanswered && next_index > state.log.base {
                self.replicate(state, peer);
            }
        }
    }

    pub(super) fn replicate(self: &Arc<Self>, state: &mut State, peer: usize) {
        // A commit may just have removed this leader.
        if state.role != Role::Leader {
            return;
        }
        let (log, progress) = (&state.log, &mut state.progress[peer]);
        progress.unanswered += 1;
        if progress.next_index <= log.base {
            progress.sent_up_to = log.base;
            return self.send_snapshot(state, peer);
        }
        let (prev, most) = if self.has(Bug::ResendWholeLog) {
            (log.base, usize::MAX)
        } else if self.has(Bug::FullWindowNeverFreed)
            && progress.batches_out >= self.design.most_unanswered
        {
            (progress.sent_up_to.max(log.base), 0)
        } else {
            (log.last_index().min(progress.next_index - 1), MAX_ENTRIES_PER_APPEND)
        };
        let request = AppendEntries {
            term: state.term,
            leader_id: self.me,
            prev_log_index: prev,
            prev_log_term: match log.term_at(prev) {
                _ if prev == log.base && self.has(Bug::BoundaryTermNotSent) => Term(0),
                term => term.expect("prev is within the log"),
            },
            entries: log.after(prev).iter().take(most).cloned().collect(),
            leader_commit: state.commit_index,
        };
        progress.sent_up_to = prev + request.entries.len() as u64;
        progress.batches_out += u32::from(!request.entries.is_empty());
        let round = state.round;
        self.spawn("append", move |node| {
            let mut request = request;
            if node.has(Bug::RaceCommitReadBySender) {
                request.leader_commit = node.state.lock().commit_index;
            }
            node.call_append(peer, round, &request)
        });
    }

    fn call_append(self: &Arc<Self>, peer: usize, round: u64, request: &AppendEntries) {
        let holds_lock = self.has(Bug::LockAcrossRpc) && !request.entries.is_empty();
        let held = holds_lock.then(|| self.state.lock());
        let mut result = self.peers[peer].call(request);
        while result.is_err() && self.design.retries_at_once && self.is_latest(round, request) {
            result = self.peers[peer].call(request);
        }
        if let Ok(reply) = result {
            let mut state = held.unwrap_or_else(|| self.state.lock());
            self.on_append_reply(&mut state, peer, round, request, &reply);
        }
    }

    /// Whether no later round of heartbeats has taken the place of `request`.
    fn is_latest(&self, round: u64, request: &AppendEntries) -> bool {
        let state = self.state.lock();
        let is_current = state.role == Role::Leader && state.term == request.term;
        !state.is_dead && is_current && state.round == round
    }

    fn on_append_reply(
        self: &Arc<Self>,
        state: &mut State,
        peer: usize,
        round: u64,
        request: &AppendEntries,
        reply: &AppendEntriesReply,
    ) {
        self.note_reply_term(state, reply.term);
        let sent_in = if self.has(Bug::StaleAppendReply) { state.term } else { request.term };
        if !self.accept_reply(state, peer, sent_in) {
            return;
        }
        let progress = &mut state.progress[peer];
        progress.answered_round = progress.answered_round.max(round);
        if !reply.success || !request.entries.is_empty() {
            progress.batches_out = 0;
        }
        self.wake_readers.notify_all();
        if reply.success {
            let matched = if self.has(Bug::MatchFromLiveLog) {
                state.log.last_index()
            } else {
                request.prev_log_index + request.entries.len() as u64
            };
            progress.known_commit = progress.known_commit.max(request.leader_commit.min(matched));
            self.record_match(state, peer, matched);
        } else if request.prev_log_index + 1 == state.progress[peer].next_index {
            match self.index_past_snapshot(state, peer, reply.conflict) {
                Some(next_index) => {
                    state.progress[peer].next_index = next_index;
                    self.replicate(state, peer);
                }
                None => self.back_up(state, peer, reply.conflict),
            }
        }
    }

    /// Notes that `peer` answered, unless the leadership that asked it is over.
    pub(super) fn accept_reply(&self, state: &mut State, peer: usize, sent_in: Term) -> bool {
        let is_current = !state.is_dead && state.role == Role::Leader && sent_in == state.term;
        if is_current {
            state.progress[peer].unanswered = 0;
            state.progress[peer].last_reply = Instant::now();
        }
        is_current
    }

    pub(super) fn record_match(self: &Arc<Self>, state: &mut State, peer: usize, matched: Index) {
        let progress = &mut state.progress[peer];
        let is_news = matched > progress.match_index || matched >= progress.next_index;
        progress.match_index = progress.match_index.max(matched);
        progress.next_index = progress.next_index.max(matched + 1);
        progress.stride = 1;
        let has_more = progress.sent_up_to < state.log.last_index();
        self.advance_commit(state);
        self.prompt_if_successor(state, peer);
        // Entries may have waited even for the answer to a heartbeat.
        let is_turn = is_news || self.design.most_unanswered == 1;
        if is_turn && has_more && !self.has(Bug::ReplicateOnHeartbeatOnly) {
            self.replicate(state, peer);
        }
    }

    /// Where to go on if the hint points forward, as it does when the follower has discarded the
    /// entry asked about. Backing up would only lead further into its snapshot.
    fn index_past_snapshot(
        &self,
        state: &State,
        peer: usize,
        hint: Option<Conflict>,
    ) -> Option<Index> {
        let index = hint?.index.min(state.log.last_index() + 1);
        (self.design.rejects_below_snapshot && index > state.progress[peer].next_index)
            .then_some(index)
    }

    fn back_up(self: &Arc<Self>, state: &mut State, peer: usize, hint: Option<Conflict>) {
        let (log, progress) = (&state.log, &mut state.progress[peer]);
        let rejected = progress.next_index - 1;
        if rejected == Index(0) {
            return;
        }
        if self.has(Bug::OneStepBackoff) {
            progress.next_index = rejected;
            return;
        }
        let guess = match hint.filter(|_| self.design.conflict_hints) {
            Some(Conflict { term, index }) => {
                term.and_then(|term| log.last_index_of(term)).map_or(index, |last| last + 1)
            }
            None => {
                let stride = progress.stride;
                progress.stride = stride.saturating_mul(4);
                // Try the start of the log before resorting to the snapshot.
                Index(progress.next_index.0.saturating_sub(stride)).max(log.base + 1)
            }
        };
        let known = if self.design.trusts_match_index { progress.match_index } else { Index(0) };
        progress.next_index = guess.min(rejected).max(known + 1);
        // A follower that rejects what it acknowledged is still installing a snapshot: let it.
        if rejected > progress.match_index {
            self.replicate(state, peer);
        }
    }

    pub(super) fn advance_commit(self: &Arc<Self>, state: &mut State) {
        let index = self.replicated_index(state);
        if index > state.commit_index.max(state.log.base)
            && (state.log.term_at(index) == Some(state.term) || self.has(Bug::CommitOldTerm))
        {
            self.commit_up_to(state, index);
            self.wake_readers.notify_all();
        }
        self.advance_change(state);
    }
}
