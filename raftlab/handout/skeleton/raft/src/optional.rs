//! The optional parts, 2E and 3C. Nothing here runs until you add to [`ATTEMPTED`].

use std::collections::BTreeSet;

use labapi::rpc::{
    InstallSnapshotReply, InstallSnapshotWithMembership, PreVote, RequestVoteReply, TimeoutNow,
};
use labapi::{Feature, Index, Membership, NodeId, Refusal};
use labrpc::Server;
use labrt::sync::Arc;

use crate::Shared;

/// The features that you want tested, such as `Feature::PreVote`. The rest are "not attempted".
///
/// In `Peer::new`, keep `pre_vote`, `check_quorum` and `voters` from the setup as you need them.
/// Check-quorum has no function here: it is one more thing that comes due on a leader.
pub const ATTEMPTED: &[Feature] = &[];

pub fn add_handlers(server: &Server, shared: &Arc<Shared>) {
    if ATTEMPTED.contains(&Feature::PreVote) {
        let asked = shared.clone();
        server.register(move |request| answer_pre_vote(&asked, request));
    }
    if ATTEMPTED.contains(&Feature::LeadershipTransfer) {
        let successor = shared.clone();
        server.register(move |request| take_over(&successor, request));
    }
    if ATTEMPTED.contains(&Feature::MembershipChange) {
        let behind = shared.clone();
        server.register(move |request| take_snapshot_and_voters(&behind, request));
    }
}

fn answer_pre_vote(_shared: &Arc<Shared>, request: PreVote) -> RequestVoteReply {
    todo!("2E: say whether you would grant {request:?}, and change nothing")
}

pub fn hand_over(_shared: &Arc<Shared>, to: NodeId) -> Result<(), Refusal> {
    todo!("2E: on a leader, begin to make {to} the next leader")
}

fn take_over(_shared: &Arc<Shared>, request: TimeoutNow) {
    todo!("2E: start an election at once, unless {request:?} is out of date")
}

pub fn move_to(_shared: &Arc<Shared>, voters: BTreeSet<NodeId>) -> Result<(), Refusal> {
    todo!("2E: on a leader, begin to make {voters:?} the voters (§6)")
}

pub fn who_votes(_shared: &Arc<Shared>) -> Result<Membership, Refusal> {
    todo!("2E: return the latest membership in the log, the snapshot or the setup")
}

fn take_snapshot_and_voters(
    _shared: &Arc<Shared>,
    request: InstallSnapshotWithMembership,
) -> InstallSnapshotReply {
    todo!("2E: install the snapshot as in 2D, along with the voters {}", request.membership)
}

pub fn index_for_read(_shared: &Arc<Shared>) -> Result<Index, Refusal> {
    todo!("3C: confirm that this peer still leads, and return an index to read at (§8)")
}
