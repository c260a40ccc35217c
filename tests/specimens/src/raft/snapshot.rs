//! Taking, sending and installing snapshots.

use std::sync::Arc;

use labapi::rpc::{InstallSnapshot, InstallSnapshotReply, InstallSnapshotWithMembership};
use labapi::{Apply, Bytes, Index, Membership, Term};
use labrt::sync::MutexGuard;
use labrt::thread;

use super::{Log, Node, Role, State};
use crate::Bug;

impl Node {
    pub(super) fn take_snapshot(self: &Arc<Self>, index: Index, data: Bytes) {
        let state = &mut self.state.lock();
        if index <= state.log.base {
            return;
        }
        self.unlock_briefly_if(Bug::RaceSnapshotCheckedThenTaken, state);
        let term = state.log.term_at(index).expect("the service snapshots only what it was given");
        state.log.compact(index, if self.has(Bug::BoundaryTermLost) { Term(0) } else { term });
        self.refresh_membership(state);
        state.snapshot = data;
        if self.has(Bug::RaceSnapshotSavedUnlocked) {
            let (bytes, data) = (self.encode(state, state.voted_for), state.snapshot.clone());
            return MutexGuard::unlocked(state, || {
                self.persister.save_state_and_snapshot(bytes, data)
            });
        }
        self.save_with_snapshot(state);
        // That may have saved entries ahead of the writer, which then has no cause to count them.
        if self.has_writer() && state.role == Role::Leader {
            self.advance_commit(state);
        }
    }

    pub(super) fn send_snapshot(self: &Arc<Self>, state: &State, peer: usize) {
        let request = InstallSnapshot {
            term: state.term,
            leader_id: self.me,
            last_included_index: state.log.base,
            last_included_term: state.log.base_term,
            data: state.snapshot.clone(),
        };
        let is_left_out = self.has(Bug::SnapshotSentWithoutMembership);
        let membership = state.log.base_membership.clone().filter(|_| !is_left_out);
        self.spawn("send snapshot", move |node| {
            let reply = match membership {
                Some(membership) => node.peers[peer]
                    .call(&InstallSnapshotWithMembership { snapshot: request.clone(), membership }),
                None => node.peers[peer].call(&request),
            };
            let Ok(reply) = reply else { return };
            let state = &mut *node.state.lock();
            node.note_reply_term(state, reply.term);
            if node.accept_reply(state, peer, request.term) {
                let matched = if node.has(Bug::SnapshotReplyCreditsNewest) {
                    state.log.base
                } else {
                    request.last_included_index
                };
                node.record_match(state, peer, matched);
            }
        });
    }

    pub(super) fn on_install_snapshot(
        &self,
        request: InstallSnapshot,
        membership: Option<Membership>,
    ) -> InstallSnapshotReply {
        let state = &mut *self.state.lock();
        let InstallSnapshot { last_included_index: index, last_included_term: term, .. } = request;
        let known = if self.has(Bug::StaleSnapshotInstalled) {
            state.log.base
        } else {
            state.commit_index.max(state.log.base)
        };
        if self.accept_leader(state, request.term) && index > known {
            if let Some(membership) = membership {
                state.offered_memberships.insert(index, membership);
            }
            if !self.design.cond_install_snapshot {
                self.install(state, index, term, &request.data);
            }
            self.hand_over(state, Apply::Snapshot { index, term, data: request.data });
        }
        InstallSnapshotReply { term: state.term }
    }

    fn hand_over(&self, state: &mut State, snapshot: Apply) {
        if self.has(Bug::SnapshotOvertakesApply) || self.design.snapshot_overtakes {
            let apply = self.apply.clone();
            thread::spawn_named("apply snapshot", move || drop(apply.send(snapshot)));
            return;
        }
        let is_older = |waiting: &Apply| waiting.slot().index < snapshot.slot().index;
        if state.snapshot_to_apply.as_ref().is_none_or(is_older) {
            state.snapshot_to_apply = Some(snapshot);
            self.wake_applier.notify_all();
        }
    }

    pub(super) fn install_if_still_new(&self, index: Index, term: Term, data: &Bytes) -> bool {
        let state = &mut *self.state.lock();
        let is_new = index > state.commit_index;
        if is_new {
            self.install(state, index, term, data);
        }
        state.awaits_service = false;
        self.wake_applier.notify_all();
        is_new
    }

    fn install(&self, state: &mut State, index: Index, term: Term, data: &Bytes) {
        let matches = state.log.term_at(index) == Some(term);
        if (matches || self.has(Bug::SnapshotKeepsConflict)) && !self.has(Bug::SnapshotDropsSuffix)
        {
            state.log.compact(index, term);
        } else {
            state.log = Log::new(index, term, Vec::new());
        }
        state.log.base_membership = state.offered_memberships.remove(&index);
        state.offered_memberships.retain(|&offered, _| offered > index);
        state.snapshot = data.clone();
        state.commit_index = index;
        let brings_later = state.log.base_membership.is_some() && index >= state.membership_index;
        if brings_later || !self.has(Bug::StaleMembershipSurvivesSnapshot) {
            self.refresh_membership(state);
        }
        state.last_applied = index;
        self.save_with_snapshot(state);
    }
}
