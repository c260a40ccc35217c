//! Leadership transfer (thesis, §3.10): the leader has a successor time out early.
//!
//! It is an ordinary election, so safety is not at stake. The leader only sees to it that the
//! successor's log is as good as any, by adding nothing to its own until the other has it all.

use labapi::rpc::TimeoutNow;
use labapi::{NodeId, Refusal};
use log::debug;

use super::LeaderExtensions;
use crate::protocol::election::ELECTION_TICKS;
use crate::protocol::{Core, HEARTBEAT_TICKS, Message, Role};

#[derive(Debug)]
pub struct Transfer {
    to: NodeId,
    ticks: u32,
    /// Whether to tell the successor, as soon as it is up to date.
    is_due: bool,
}

impl LeaderExtensions {
    pub fn is_transferring(&self) -> bool {
        self.transfer.is_some()
    }
}

impl Core {
    /// Begins to hand leadership to `to`.
    pub fn transfer_leadership(&mut self, to: NodeId) -> Result<(), Refusal> {
        let is_busy = self.is_changing();
        let Role::Leader(leader) = &mut self.role else { return Err(Refusal::NotLeader) };
        if !self.quorum.contains(to) {
            return Err(Refusal::Invalid);
        } else if is_busy {
            return Err(Refusal::Busy);
        }
        leader.extensions.transfer =
            (to != self.id).then_some(Transfer { to, ticks: 0, is_due: true });
        Ok(())
    }

    pub(super) fn tick_transfer(&mut self) {
        let Role::Leader(leader) = &mut self.role else { return };
        let Some(transfer) = &mut leader.extensions.transfer else { return };
        transfer.ticks += 1;
        // The message may have been lost.
        transfer.is_due |= transfer.ticks.is_multiple_of(HEARTBEAT_TICKS);
        if transfer.ticks == ELECTION_TICKS.end {
            debug!("{} gives up handing over to {}", self.id, transfer.to);
            leader.extensions.transfer = None;
        }
    }

    /// Who is to be told now to start an election.
    pub(super) fn successor(&self) -> Option<NodeId> {
        let Role::Leader(leader) = &self.role else { return None };
        let Transfer { to, is_due, .. } = *leader.extensions.transfer.as_ref()?;
        let matched = leader.followers[to.0].as_ref()?.matched();
        (is_due && matched == self.log.last_index()).then_some(to)
    }

    pub(super) fn take_timeout_now(&mut self, messages: &mut Vec<Message>) {
        if let Some(to) = self.successor()
            && let Role::Leader(leader) = &mut self.role
            && let Some(transfer) = &mut leader.extensions.transfer
        {
            transfer.is_due = false;
            let request = TimeoutNow { term: self.vote.term, leader_id: self.id };
            messages.push(Message::TimeoutNow(to, request));
        }
    }

    /// Campaigns with no pre-vote, which all who still hear the leader would refuse.
    pub fn handle_timeout_now(&mut self, request: TimeoutNow) {
        if self.accept_leader(request.term, request.leader_id) && self.may_campaign() {
            self.campaign();
        }
    }
}
