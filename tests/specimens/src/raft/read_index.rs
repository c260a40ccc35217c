//! Reads that write nothing to the log (3C).

use std::sync::Arc;

use labapi::{Index, Refusal};
use labrt::sync::MutexGuard;
use labrt::time::{Duration, Instant};
use labtest::ms;

use super::{Node, Role, State};
use crate::Bug;

const READ_TIMEOUT: Duration = ms(1000);

impl Node {
    pub(super) fn confirm_read(self: &Arc<Self>) -> Result<Index, Refusal> {
        let mut state = self.state.lock();
        let (term, deadline) = (state.term, Instant::now() + READ_TIMEOUT);
        let still_leads =
            |state: &State| !state.is_dead && state.role == Role::Leader && state.term == term;
        let wait = |state: &mut MutexGuard<'_, State>| {
            if still_leads(state) {
                self.wake_readers.wait_until(state, deadline);
            }
            (still_leads(state) && Instant::now() < deadline)
                .then_some(())
                .ok_or(Refusal::NotLeader)
        };
        if !still_leads(&state) {
            return Err(Refusal::NotLeader);
        }
        if !self.has(Bug::ReadBeforeOwnCommit) {
            self.ensure_own_entry(&mut state);
            while !self.has_committed_own_entry(&state) {
                wait(&mut state)?;
            }
        }
        let index = state.commit_index;
        let joins_round = self.has(Bug::ReadJoinsEarlierRound) && !self.is_round_over(&state);
        let round = if joins_round { state.round } else { state.round + 1 };
        let round = state.abandoned_round.take().unwrap_or(round);
        if self.has(Bug::RoundForEachRead) {
            self.send_heartbeats(&mut state);
        }
        while !self.is_confirmed(&state, round) && !self.has(Bug::ReadUnconfirmed) {
            // Reads that arrive during a round wait for it, and then share the next.
            if state.round < round && self.is_round_over(&state) && still_leads(&state) {
                self.send_heartbeats(&mut state);
            } else if let Err(refusal) = wait(&mut state) {
                let is_kept = self.has(Bug::RetriedReadReusesRound) && still_leads(&state);
                state.abandoned_round = is_kept.then_some(round);
                return Err(refusal);
            }
        }
        Ok(index)
    }

    fn is_round_over(&self, state: &State) -> bool {
        self.is_confirmed(state, state.round)
    }

    fn is_confirmed(&self, state: &State, round: u64) -> bool {
        let has_answered = |peer: usize| state.progress[peer].answered_round >= round;
        self.is_quorum(state, |peer| peer == self.me.0 || has_answered(peer))
    }
}
