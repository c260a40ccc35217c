//! Log replication (§5.3), and the rule for committing (§5.4.2).

use labapi::rpc::{AppendEntries, AppendEntriesReply, Conflict, Entry};
use labapi::{Bytes, Index, NodeId, NotLeader, Slot};
use log::debug;

use super::extensions::LeaderExtensions;
use super::progress::{Progress, ToSend};
use super::{Core, HEARTBEAT_TICKS, Log, Message, Role, SentAppend, snapshot};

#[derive(Debug)]
pub(super) struct Leader {
    /// One for each peer, with `None` in the leader's own place and in that of any outsider.
    pub followers: Vec<Option<Progress>>,
    ticks_since_heartbeat: u32,
    pub extensions: LeaderExtensions,
}

impl Leader {
    pub fn tick(&mut self) {
        self.followers.iter_mut().flatten().for_each(Progress::tick);
        self.ticks_since_heartbeat += 1;
        if self.ticks_since_heartbeat == HEARTBEAT_TICKS {
            self.ticks_since_heartbeat = 0;
            self.followers.iter_mut().flatten().for_each(Progress::heartbeat);
        }
    }

    pub fn has_messages(&self, log: &Log) -> bool {
        self.followers.iter().flatten().any(|progress| progress.is_ready(log))
    }
}

// The leader's side.
impl Core {
    pub(super) fn become_leader(&mut self) {
        debug!("{} leads term {}", self.id, self.vote.term);
        // Earlier terms' entries can commit only behind one of this term, so add one now (§8).
        let noop = self.log.push(Entry::noop(self.vote.term));
        let follows = |peer| peer != self.id && self.quorum.contains(peer);
        let progress = |peer| follows(peer).then(|| Progress::new(noop.index));
        let (followers, extensions) =
            ((0..self.size).map(NodeId).map(progress).collect(), LeaderExtensions::default());
        self.role = Role::Leader(Leader { followers, ticks_since_heartbeat: 0, extensions });
        // The timer does not run while we lead. If we are deposed, the new leader needs time.
        self.election_timer.restart();
    }

    /// Appends a command to the leader's log.
    pub fn propose(&mut self, command: Bytes) -> Result<Slot, NotLeader> {
        match &self.role {
            Role::Leader(leader) if !leader.extensions.is_transferring() => {
                Ok(self.log.push(Entry::command(self.vote.term, command)))
            }
            _ => Err(NotLeader),
        }
    }

    pub(super) fn take_replication_requests(&mut self, messages: &mut Vec<Message>) {
        let Role::Leader(leader) = &mut self.role else { return };
        let (term, round) = (self.vote.term, leader.extensions.rounds.current);
        for (to, progress) in (0..).map(NodeId).zip(&mut leader.followers) {
            let Some(progress) = progress else { continue };
            while let Some(next) = progress.next_to_send(&self.log) {
                let ToSend::Entries { prev, entries } = next else {
                    messages.push(snapshot::message(self.id, to, term, self.log.snapshot()));
                    continue;
                };
                // A bare heartbeat promises no more than the follower is known to hold.
                let leader_commit = match entries {
                    [] => self.commit.min(progress.matched()),
                    _ => self.commit,
                };
                let last = prev.index + entries.len() as u64;
                let request = AppendEntries {
                    term,
                    leader_id: self.id,
                    prev_log_index: prev.index,
                    prev_log_term: prev.term,
                    entries: entries.to_vec(),
                    leader_commit,
                };
                messages.push(Message::Append(SentAppend { to, term, prev, last, round }, request));
            }
        }
    }

    /// Takes in the answer to a [`Message::Append`].
    pub fn handle_append_reply(&mut self, sent: SentAppend, reply: AppendEntriesReply) {
        if !self.accept_reply(sent.term, reply.term) {
            return;
        }
        let Role::Leader(leader) = &mut self.role else { return };
        let Some(progress) = &mut leader.followers[sent.to.0] else { return };
        progress.heard(sent.round);
        if reply.success {
            // What was sent is what matches. The log may have grown since.
            self.record_match(sent.to, sent.last);
        } else {
            progress.rejected(sent.prev.index, retry_from(&self.log, sent.prev, reply.conflict));
        }
        self.confirm_rounds();
    }

    /// Notes that `follower` has saved a log that matches this one up to `last`.
    pub(super) fn record_match(&mut self, follower: NodeId, last: Index) {
        if let Role::Leader(leader) = &mut self.role
            && let Some(progress) = &mut leader.followers[follower.0]
        {
            progress.acknowledged(last);
            if last > self.commit {
                self.advance_commit();
            }
        }
    }

    pub(super) fn advance_commit(&mut self) {
        let Role::Leader(leader) = &self.role else { return };
        let held = self.quorum.highest_held(|member| {
            leader.followers[member.0].as_ref().map_or(self.log.saved(), Progress::matched)
        });
        // An earlier term's entry can be overwritten even when a majority holds it (Figure 8).
        if held > self.commit && self.log.term_at(held) == Some(self.vote.term) {
            self.commit = held;
            self.advance_membership();
        }
    }
}

/// The first entry to send to a follower that lacks `prev`, a whole term back if possible.
fn retry_from(log: &Log, prev: Slot, hint: Option<Conflict>) -> Index {
    match hint {
        None => log.start_of(prev.term),
        Some(Conflict { term: None, index }) => index,
        Some(Conflict { term: Some(term), index }) => match log.last_up_to(term) {
            // One leader wrote both logs' entries of that term, so they agree as far as ours go.
            Some(ours) if ours.term == term => ours.index + 1,
            // Neither its entries of that term nor our entries of later terms can match.
            Some(ours) => index.min(ours.index + 1),
            None => index.min(log.snapshot().last.index),
        },
    }
}

// The follower's side.
impl Core {
    /// Checks a leader's entries against the log, and adds those that are new.
    pub fn handle_append(&mut self, request: AppendEntries) -> AppendEntriesReply {
        let outcome = self.try_append(request);
        AppendEntriesReply {
            term: self.vote.term,
            success: outcome.is_ok(),
            conflict: outcome.err().flatten(),
        }
    }

    /// Figure 2's five steps. The error is the hint for the leader, if there is one to give.
    fn try_append(&mut self, request: AppendEntries) -> Result<(), Option<Conflict>> {
        if !self.accept_leader(request.term, request.leader_id) {
            return Err(None);
        }
        let prev = Slot { index: request.prev_log_index, term: request.prev_log_term };
        if !self.log.agrees_with(prev) {
            return Err(Some(self.log.conflict_at(prev.index)));
        }

        // Cut the log only at a real conflict. This request may have been overtaken, and then the
        // entries beyond it have been acknowledged.
        let index_of = |position: usize| prev.index + 1 + position as u64;
        let last = prev.index + request.entries.len() as u64;
        let first_new = request.entries.iter().enumerate().position(|(position, entry)| {
            !self.log.agrees_with(Slot { index: index_of(position), term: entry.term })
        });
        if let Some(position) = first_new {
            if index_of(position) <= self.commit {
                // No correct leader contradicts a committed entry (§5.4.3).
                return Err(None);
            }
            self.log.replace_from(index_of(position), request.entries.into_iter().skip(position));
            if self.log.take_membership_changed() {
                self.adopt_membership();
            }
        }

        // Entries past `last` were not checked, and may be some other leader's.
        self.commit = self.commit.max(request.leader_commit.min(last));
        Ok(())
    }
}
