//! Saving and restoring.

use labapi::{Bytes, Index, NodeId, StartError};
use labrpc::codec;
use labrt::sync::MutexGuard;
use labtest::Part;

use super::{Log, Node, State};
use crate::Bug;

impl Node {
    pub(super) fn save(&self, state: &mut State) {
        state.save_at_next_tick = false;
        if self.specimen.has_done(Part::Persistence) {
            let _disk = self.claim_disk();
            self.persister.save_state(self.encode(state, state.voted_for));
            state.saved_index = state.log.last_index();
        }
    }

    /// Saves, but with `race` only once it has let go of the lock.
    pub(super) fn save_unless_racing(&self, race: Bug, state: &mut MutexGuard<'_, State>) {
        if !self.has(race) {
            return self.save(state);
        }
        let bytes = self.encode(state, state.voted_for);
        MutexGuard::unlocked(state, || self.persister.save_state(bytes));
    }

    pub(super) fn save_with_snapshot(&self, state: &mut State) {
        if self.has(Bug::SnapshotSavedSeparately) {
            self.save(state);
        }
        let vote = state.voted_for.filter(|_| !self.has(Bug::VoteLostWithSnapshot));
        let _disk = self.claim_disk();
        self.persister.save_state_and_snapshot(self.encode(state, vote), state.snapshot.clone());
        state.saved_index = state.log.last_index();
    }

    pub(super) fn restore(&self, state: &mut State) -> Result<(), StartError> {
        let saved = self.persister.read_state();
        if saved.is_empty() {
            return Ok(());
        }
        let (term, voted_for, (base, base_term, entries), base_membership) = codec::decode(&saved)?;
        state.term = term;
        state.voted_for = voted_for;
        state.log = Log::new(base, base_term, entries);
        state.log.base_membership = base_membership;
        state.saved_index = state.log.last_index();
        state.snapshot = self.persister.read_snapshot();
        if !self.has(Bug::AppliedNotRestored) {
            state.commit_index = if self.design.commit_starts_at_zero { Index(0) } else { base };
            state.last_applied = base;
        }
        if !self.has(Bug::MembershipNotRestored) {
            self.refresh_membership(state);
        }
        Ok(())
    }

    pub(super) fn encode(&self, state: &State, vote: Option<NodeId>) -> Bytes {
        let (term, log) = (state.term, &state.log);
        let voted_for = vote.filter(|_| !self.has(Bug::VoteNotPersisted));
        let is_forgotten = self.has(Bug::SnapshotMembershipNotSaved);
        let membership = log.base_membership.as_ref().filter(|_| !is_forgotten);
        if self.design.encodes_afresh {
            let entries = log.after(log.base);
            return codec::encode(&(term, voted_for, log.base, log.base_term, entries, membership));
        }
        let mut buffer = Vec::new();
        codec::encode_into(&mut buffer, &(term, voted_for));
        log.encode_into(&mut buffer);
        codec::encode_into(&mut buffer, &membership);
        buffer.into()
    }
}
