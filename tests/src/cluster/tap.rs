//! Records what passes between a Raft peer and its service.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use labapi::{
    Apply, Bytes, Feature, Index, Membership, NodeId, NotLeader, Raft, Refusal, Slot, State, Term,
    WireFormat,
};
use parking_lot::Mutex;

use super::gate::Gates;
use super::service::parse_snapshot;
use crate::{Event, EventKind, Failure, Lab, Rule};

/// Speaks for one life of one node. A real thread may run on after its crash, and must not be heard.
#[derive(Clone)]
pub(crate) struct Witness(Arc<Inner>);

struct Inner {
    lab: Lab,
    node: NodeId,
    is_silent: AtomicBool,
    /// Set once its cluster's messages are no longer recorded.
    is_retired: Arc<AtomicBool>,
    applied: AtomicU64,
    /// Where the snapshot in the persister ends, for lab 2's service.
    saved_snapshot: AtomicU64,
    gates: Gates,
    /// The largest saved state since the service's last snapshot, and since the one before.
    peak_sizes: Mutex<[usize; 2]>,
}

impl Witness {
    pub fn new(lab: Lab, node: NodeId, is_retired: Arc<AtomicBool>) -> Self {
        let (is_silent, applied, saved_snapshot, gates, peak_sizes) = Default::default();
        Self(Arc::new(Inner {
            lab,
            node,
            is_silent,
            is_retired,
            applied,
            saved_snapshot,
            gates,
            peak_sizes,
        }))
    }

    pub fn gates(&self) -> &Gates {
        &self.0.gates
    }

    pub fn check_saved_snapshot(&self, snapshot: &[u8]) {
        let Some((index, _)) = parse_snapshot(snapshot) else { return };
        let before = self.0.saved_snapshot.swap(index.0, Ordering::SeqCst);
        if index.0 < before {
            let message = format!(
                "{} had saved a snapshot up to index {before}, and has replaced it with one that ends at {index}.",
                self.node()
            );
            self.object(Failure::new(Rule::SNAPSHOT_FORWARD, message));
        }
    }

    pub fn note_state_size(&self, size: usize) {
        self.0.peak_sizes.lock().iter_mut().for_each(|peak| *peak = size.max(*peak));
    }

    /// A service may act on a size that it read before its last snapshot was saved, or a bit early.
    fn check_snapshot_is_due(&self, max_raft_state: usize) {
        let mut peaks = self.0.peak_sizes.lock();
        let [_, peak] = *peaks;
        *peaks = [0, peaks[0]];
        drop(peaks);
        if peak > 0 && peak < max_raft_state / 2 {
            let message = format!(
                "{}'s service took a snapshot, though Raft's state has lately been {peak} bytes at \
                 most, and `max_raft_state` is {max_raft_state}.",
                self.node()
            );
            self.object(Failure::new(Rule::KV_SNAPSHOTS, message));
        }
    }

    pub fn node(&self) -> NodeId {
        self.0.node
    }

    pub fn fall_silent(&self) {
        // Under the recorder's lock, so that no event of this life can follow those of the next.
        let _recorder = self.0.lab.recorder();
        self.0.is_silent.store(true, Ordering::SeqCst);
    }

    pub fn is_silent(&self) -> bool {
        self.0.is_silent.load(Ordering::SeqCst)
    }

    pub fn record(&self, kind: EventKind) {
        // Without the messages that caused it, an apply would look unearned.
        if !self.0.is_retired.load(Ordering::SeqCst) {
            self.0.lab.record_unless(&self.0.is_silent, kind);
        }
    }

    pub fn record_apply(&self, apply: &Apply) {
        self.record(EventKind::Apply { node: self.node(), apply: apply.clone() });
    }

    pub fn object(&self, failure: Failure) {
        if !self.is_silent() {
            self.0.lab.fail(failure.on(self.node()));
        }
    }

    pub fn applied(&self) -> Index {
        Index(self.0.applied.load(Ordering::SeqCst))
    }

    pub fn reach(&self, index: Index) {
        self.0.applied.fetch_max(index.0, Ordering::SeqCst);
    }

    /// The highest index that any node has applied so far, and the event that first showed it.
    fn furthest_apply(&self) -> Option<(Index, Event)> {
        let applies = &self.0.lab.monitors().applies;
        let (index, event) = (self.applied().0.max(1)..)
            .map(Index)
            .map_while(|index| Some((index, applies.first_applied(index)?)))
            .last()?;
        Some((index, event.clone()))
    }
}

/// A solution's Raft, with each call to it recorded.
pub(super) struct Tap {
    raft: Arc<dyn Raft>,
    witness: Witness,
    max_raft_state: Option<usize>,
    last_state: Mutex<Option<State>>,
}

impl Tap {
    pub fn new(raft: Arc<dyn Raft>, witness: Witness, max_raft_state: Option<usize>) -> Self {
        Self { raft, witness, max_raft_state, last_state: Mutex::default() }
    }
}

impl Raft for Tap {
    fn start(&self, command: Bytes) -> Result<Slot, NotLeader> {
        let slot = self.raft.start(command.clone())?;
        self.witness.record(EventKind::Start { node: self.witness.node(), slot, command });
        Ok(slot)
    }

    fn state(&self) -> State {
        let state = self.raft.state();
        if self.last_state.lock().replace(state) != Some(state) {
            self.witness.record(EventKind::State { node: self.witness.node(), state });
        }
        state
    }

    fn snapshot(&self, index: Index, data: Bytes) {
        let node = self.witness.node();
        self.witness.record(EventKind::Snapshot { node, index, data: data.clone() });
        self.max_raft_state.inspect(|&max| self.witness.check_snapshot_is_due(max));
        self.raft.snapshot(index, data);
    }

    fn kill(&self) {
        self.raft.kill();
    }

    fn cond_install_snapshot(&self, index: Index, term: Term, data: &Bytes) -> bool {
        let allowed = self.raft.cond_install_snapshot(index, term, data);
        // Requests of the terms so far may have been made before the switch, and leave after it.
        self.state();
        self.witness.record(EventKind::Install { node: self.witness.node(), index, allowed });
        allowed
    }

    fn wire_format(&self) -> WireFormat {
        self.raft.wire_format()
    }

    fn supports(&self, feature: Feature) -> bool {
        self.raft.supports(feature)
    }

    fn transfer_leadership(&self, to: NodeId) -> Result<(), Refusal> {
        let node = self.witness.node();
        self.witness.record(EventKind::Note(format!("{node} is asked to hand over to {to}")));
        self.raft.transfer_leadership(to)
    }

    fn change_membership(&self, voters: BTreeSet<NodeId>) -> Result<(), Refusal> {
        let (node, wanted) = (self.witness.node(), Membership::of(voters.clone()));
        self.witness.record(EventKind::Note(format!("{node} is asked to change to {wanted}")));
        self.raft.change_membership(voters)
    }

    fn membership(&self) -> Result<Membership, Refusal> {
        self.raft.membership()
    }

    fn read_index(&self) -> Result<Index, Refusal> {
        let furthest = self.witness.furthest_apply();
        let lab = &self.witness.0.lab;
        lab.monitors().rounds.switch_on();
        let began = lab.recorder().count();
        let membership = self.raft.membership().ok();
        let index = self.raft.read_index()?;
        let membership = membership.filter(|it| self.raft.membership().as_ref() == Ok(it));
        if let Some((applied, event)) = furthest.filter(|&(applied, _)| applied > index) {
            let message = format!(
                "`read_index` on {} returned {index}, but index {applied} had been applied before \
                 the call began, so a read there could be stale. A leader must first commit an \
                 entry of its own term, and have a majority answer heartbeats that it sent after \
                 the call began.",
                self.witness.node()
            );
            self.witness.object(Failure::new(Rule::READ_INDEX, message).shown_by([&event]));
        }
        let node = self.witness.node();
        let is_confirmed = lab.monitors().has_confirmed(node, began, membership.as_ref());
        let is_unconfirmed = !is_confirmed && lab.recorder().is_watching();
        if is_unconfirmed && !self.witness.0.is_retired.load(Ordering::SeqCst) {
            let message = format!(
                "`read_index` on {node} returned {index}, though no majority has answered, in its \
                 term, a request that it sent after the call began. Another leader may have been \
                 elected since it last heard from one."
            );
            self.witness.object(Failure::new(Rule::READ_INDEX, message));
        }
        Ok(index)
    }
}
