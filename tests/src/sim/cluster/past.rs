//! Messages from before the run began, which start a cluster at a high term or index.

use labapi::rpc::{InstallSnapshot, RequestVote};
use labapi::{Bytes, NodeId, Slot, Term};

use super::Cluster;
use crate::model::{OUTSIDER, snapshot_of};

impl Cluster {
    /// Tells the monitors that every node will be sent a snapshot up to `last`, and returns it.
    pub(crate) fn declare_old_snapshot(&self, last: Slot) -> Bytes {
        let data = snapshot_of(last.index, last.index.0);
        self.lab().checker().monitors().start_from_snapshot(last, &data);
        data
    }

    pub(crate) fn send_old_snapshot(&self, node: NodeId, last: Slot, data: Bytes) {
        let request = InstallSnapshot {
            term: last.term,
            leader_id: other_than(node),
            last_included_index: last.index,
            last_included_term: last.term,
            data,
        };
        self.network().client(OUTSIDER, node).call_async(&request, drop);
    }

    pub(crate) fn send_old_vote_request(&self, node: NodeId, term: Term) {
        let (last_log_index, last_log_term) = Default::default();
        let request =
            RequestVote { term, candidate_id: other_than(node), last_log_index, last_log_term };
        self.network().client(OUTSIDER, node).call_async(&request, drop);
    }
}

fn other_than(node: NodeId) -> NodeId {
    NodeId(usize::from(node.0 == 0))
}
