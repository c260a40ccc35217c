//! Hashes of a cluster's state, or of a message's arrival, with all but their shape left out.

use std::hash::Hash;

use labapi::{NodeId, Slot, Term};

use crate::check::Monitors;
use crate::drive::RaftStepper;
use crate::search::coverage::shape;
use crate::trace::MessageInfo;

pub(super) fn state_shape(stepper: &RaftStepper) -> u64 {
    let monitors = &stepper.cluster.lab().checker().monitors();
    let terms = stepper.seen.nodes.iter().filter_map(|status| Some(status.state?.term));
    let top_term = terms.max().unwrap_or_default();
    let ends = stepper.cluster.nodes().map(|node| monitors.followers.least_end(node));
    let best = ends.max_by_key(|end| (end.term, end.index)).unwrap_or_default();
    // A sum, as it does not matter which node is which.
    let nodes = stepper.cluster.nodes().map(|node| {
        let (status, end) = (&stepper.seen.nodes[node.0], monitors.followers.least_end(node));
        let log = (end.index.cmp(&best.index), end.term == best.term, end.term == top_term);
        let state = status.state.map(|state| (state.is_leader, state.term == top_term));
        shape((state, log, progress(node, end, stepper, monitors)))
    });
    let is_stale = |info: &&MessageInfo| info.asked_in < top_term;
    let stale = stepper.in_flight.infos().filter(is_stale);
    let in_flight =
        stale.fold(0_u32, |all, it| all | 1 << (2 * it.kind as u32 + it.direction() as u32));
    shape((nodes.fold(0, u64::wrapping_add), in_flight))
}

/// How far `node` has applied and compacted a log that reaches `end`, and whether anything holds it
/// up.
fn progress(
    node: NodeId,
    end: Slot,
    stepper: &RaftStepper,
    monitors: &Monitors,
) -> impl Hash + use<> {
    let status = &stepper.seen.nodes[node.0];
    let applied = status.is_up.then(|| stepper.cluster.applied(node) >= end.index);
    let compacted = monitors.followers.compacted(node);
    (applied, (compacted.0 > 0).then_some(compacted >= end.index), status.is_free())
}

pub(super) fn arrival_shape(info: &MessageInfo, stepper: &RaftStepper) -> u64 {
    let message = (info.kind, info.direction(), info.agrees);
    let Some(status) = stepper.seen.nodes.get(info.to.0) else { return shape(message) };
    let followers = &stepper.cluster.lab().checker().monitors().followers;
    let (end, compacted) = (followers.least_end(info.to), followers.compacted(info.to));
    let term: Term = status.state.map(|state| state.term).unwrap_or_default();
    let terms = (info.term.cmp(&term), info.asked_in.cmp(&term), stepper.seen.leads(info.to));
    let log = (
        info.last.index.cmp(&end.index),
        info.last.term.cmp(&end.term),
        info.is_append().then(|| followers.holds(info.to, info.prev)),
        (compacted.0 > 0).then(|| (info.prev.index < compacted, info.last.index.cmp(&compacted))),
    );
    shape((message, terms, log, status.is_free(), status.is_up))
}
