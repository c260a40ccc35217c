//! Handing leadership to another voter (2E).

use std::sync::Arc;

use labapi::rpc::TimeoutNow;
use labapi::{NodeId, Refusal};
use labrt::time::Instant;

use super::{Node, Role, State};
use crate::Bug;

#[derive(Clone, Copy)]
pub(super) struct Transfer {
    successor: usize,
    deadline: Instant,
}

impl Node {
    pub(super) fn begin_transfer(self: &Arc<Self>, to: NodeId) -> Result<(), Refusal> {
        let state = &mut *self.state.lock();
        if state.role != Role::Leader {
            return Err(Refusal::NotLeader);
        }
        if !state.membership.contains(to) {
            return Err(Refusal::Invalid);
        }
        if state.transfer.is_some() || self.is_changing(state) {
            return Err(Refusal::Busy);
        }
        if to != self.me {
            let deadline = Instant::now() + self.design.max_timeout;
            state.transfer = Some(Transfer { successor: to.0, deadline });
            self.replicate(state, to.0);
            if self.has(Bug::TransferWithoutCatchUp) {
                self.send_timeout_now(state, to.0);
            }
        }
        Ok(())
    }

    /// Runs at every acknowledgement, so a lost `TimeoutNow` is sent again.
    pub(super) fn prompt_if_successor(self: &Arc<Self>, state: &State, peer: usize) {
        if state.transfer.is_some_and(|transfer| transfer.successor == peer)
            && state.progress[peer].match_index == state.log.last_index()
        {
            self.send_timeout_now(state, peer);
        }
    }

    fn send_timeout_now(self: &Arc<Self>, state: &State, peer: usize) {
        let request = TimeoutNow { term: state.term, leader_id: self.me };
        self.spawn("timeout now", move |node| drop(node.peers[peer].call(&request)));
    }

    pub(super) fn expire_transfer(&self, state: &mut State) {
        if !self.has(Bug::TransferNeverGivenUp) {
            state.transfer.take_if(|transfer| Instant::now() >= transfer.deadline);
        }
    }

    pub(super) fn on_timeout_now(self: &Arc<Self>, request: &TimeoutNow) {
        let state = &mut *self.state.lock();
        let obeys = self.accept_leader(state, request.term) || self.has(Bug::StaleTimeoutNow);
        if obeys && state.membership.contains(self.me) {
            self.step_down(state);
            let polls = self.has(Bug::SuccessorPollsFirst) && self.polls_first();
            self.start_election(state, if polls { Role::PreCandidate } else { Role::Candidate });
        }
    }
}
