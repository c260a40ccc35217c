//! What the service calls.

use std::collections::BTreeSet;

use labapi::rpc::Entry;
use labapi::{Bytes, Feature, Index, Membership, NodeId, NotLeader, Refusal, Slot, Term};
use labtest::Part;

use super::{Peer, Role};
use crate::Bug;

impl Peer {
    fn require(&self, feature: Feature) -> Result<(), Refusal> {
        self.0.specimen.offers(feature).then_some(()).ok_or(Refusal::Unsupported)
    }
}

impl labapi::Raft for Peer {
    fn start(&self, command: Bytes) -> Result<Slot, NotLeader> {
        let node = &self.0;
        let state = &mut node.state.lock();
        if state.role != Role::Leader || !node.specimen.has_done(Part::Replication) {
            return Err(NotLeader);
        }
        if state.transfer.is_some() && !node.has(Bug::StartDuringTransfer) {
            return Err(NotLeader);
        }
        node.unlock_briefly_if(Bug::RaceStartCheckedThenAppends, state);
        let entry = if command.is_empty() && node.has(Bug::EmptyCommandIsNoop) {
            Entry::noop(state.term)
        } else {
            Entry::command(state.term, command)
        };
        state.log.push(entry);
        node.unlock_briefly_if(Bug::RaceStartReadsIndexLate, state);
        let slot = Slot { index: state.log.last_index(), term: state.term };
        if node.has_writer() {
            node.wake_writer.notify_all();
        } else if !node.has(Bug::StartNotPersisted) {
            node.save_unless_racing(Bug::RaceStartSavedUnlocked, state);
        }
        if !node.has(Bug::ReplicateOnHeartbeatOnly) {
            node.send_new_entries(state);
        }
        // A cluster of one gets no replies.
        node.advance_commit(state);
        Ok(slot)
    }

    fn state(&self) -> labapi::State {
        let state = &mut self.0.state.lock();
        let is_leader = state.role == Role::Leader;
        self.0.unlock_briefly_if(Bug::RaceStateReadTwice, state);
        labapi::State::new(state.term, is_leader)
    }

    fn snapshot(&self, index: Index, data: Bytes) {
        if self.0.specimen.has_done(Part::Compaction) {
            self.0.take_snapshot(index, data);
        }
    }

    fn cond_install_snapshot(&self, index: Index, term: Term, data: &Bytes) -> bool {
        !self.0.design.cond_install_snapshot || self.0.install_if_still_new(index, term, data)
    }

    fn kill(&self) {
        self.0.state.lock().is_dead = true;
        if !self.0.has(Bug::ApplierOutlivesKill) {
            self.0.wake_applier.notify_all();
        }
        self.0.wake_readers.notify_all();
        if self.0.has_writer() {
            self.0.wake_writer.notify_all();
        }
    }

    fn supports(&self, feature: Feature) -> bool {
        self.0.specimen.offers(feature)
    }

    fn transfer_leadership(&self, to: NodeId) -> Result<(), Refusal> {
        self.require(Feature::LeadershipTransfer)?;
        self.0.begin_transfer(to)
    }

    fn change_membership(&self, voters: BTreeSet<NodeId>) -> Result<(), Refusal> {
        self.require(Feature::MembershipChange)?;
        self.0.begin_change(voters)
    }

    fn membership(&self) -> Result<Membership, Refusal> {
        self.require(Feature::MembershipChange)?;
        Ok(self.0.state.lock().membership.clone())
    }

    fn read_index(&self) -> Result<Index, Refusal> {
        self.require(Feature::ReadIndex)?;
        self.0.confirm_read()
    }
}
