//! Log compaction, and catching up from a snapshot (§7).

use labapi::rpc::{InstallSnapshot, InstallSnapshotReply, InstallSnapshotWithMembership};
use labapi::{Bytes, Index, Membership, NodeId, Slot, Term};
use log::{debug, warn};

use super::{Core, Message, SentSnapshot, Snapshot};

/// No real log gets this long, and counting on from here cannot overflow.
const MAX_INDEX: Index = Index(u64::MAX / 2);

impl Core {
    /// Replaces the log up to `index` with the service's snapshot, unless a later one has already.
    pub fn compact(&mut self, index: Index, data: Bytes) {
        if index > self.applied {
            warn!("{} ignores a snapshot at {index}, which it has not applied", self.id);
        } else if let Some(snapshot) = self.snapshot_at(index, data) {
            self.log.install(snapshot);
        }
    }

    /// What [`Self::compact`] would put in place of the log up to `index`, if anything.
    pub fn snapshot_at(&self, index: Index, data: Bytes) -> Option<Snapshot> {
        let is_new = (self.log.first_index()..=self.applied).contains(&index);
        let term = self.log.term_at(index).filter(|_| is_new)?;
        let membership = self.log.membership_at(index).map(|(_, it)| it.clone());
        Some(Snapshot { last: Slot { index, term }, data, membership })
    }

    /// Installs a leader's snapshot, if it has anything new (Figure 13).
    pub fn handle_snapshot(&mut self, request: InstallSnapshot) -> InstallSnapshotReply {
        self.install_snapshot(request, None)
    }

    pub(super) fn install_snapshot(
        &mut self,
        request: InstallSnapshot,
        membership: Option<Membership>,
    ) -> InstallSnapshotReply {
        let last = Slot { index: request.last_included_index, term: request.last_included_term };
        // One that ends among the committed entries is late, and could roll the service back.
        if self.accept_leader(request.term, request.leader_id)
            && last.index > self.commit
            && last.index <= MAX_INDEX
        {
            debug!("{} installs a snapshot up to index {}", self.id, last.index);
            self.log.install(Snapshot { last, data: request.data, membership });
            self.commit = last.index;
            self.adopt_membership();
        }
        InstallSnapshotReply { term: self.vote.term }
    }

    /// Takes in the answer to a [`Message::Snapshot`].
    pub fn handle_snapshot_reply(&mut self, sent: SentSnapshot, reply: InstallSnapshotReply) {
        if self.accept_reply(sent.term, reply.term) {
            self.record_match(sent.to, sent.last);
        }
    }
}

/// The message that takes `snapshot` from the leader of `term` to a follower.
pub(super) fn message(leader: NodeId, to: NodeId, term: Term, snapshot: &Snapshot) -> Message {
    let request = InstallSnapshot {
        term,
        leader_id: leader,
        last_included_index: snapshot.last.index,
        last_included_term: snapshot.last.term,
        data: snapshot.data.clone(),
    };
    let sent = SentSnapshot { to, term, last: snapshot.last.index };
    match snapshot.membership.clone() {
        None => Message::Snapshot(sent, request),
        Some(membership) => {
            let request = InstallSnapshotWithMembership { snapshot: request, membership };
            Message::SnapshotWithMembership(sent, request.into())
        }
    }
}
