//! Records what passes between a Raft peer and its service.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use labapi::{
    Apply, Bytes, Feature, Index, Membership, NodeId, NotLeader, Raft, Refusal, Slot, State, Term,
    WireFormat,
};
use parking_lot::Mutex;

use crate::{Event, EventKind, Failure, Lab, Rule};

/// Speaks for one life of one node. A real thread may run on after its crash, and must not be heard.
#[derive(Clone)]
pub(super) struct Witness(Arc<Inner>);

struct Inner {
    lab: Lab,
    node: NodeId,
    is_silent: AtomicBool,
    applied: AtomicU64,
}

impl Witness {
    pub fn new(lab: Lab, node: NodeId) -> Self {
        Self(Arc::new(Inner { lab, node, is_silent: false.into(), applied: 0.into() }))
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
        self.0.lab.record_unless(&self.0.is_silent, kind);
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
        let recorder = self.0.lab.recorder();
        let applies = &recorder.monitors.applies;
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
    last_state: Mutex<Option<State>>,
}

impl Tap {
    pub fn new(raft: Arc<dyn Raft>, witness: Witness) -> Self {
        Self { raft, witness, last_state: Mutex::default() }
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
        self.raft.snapshot(index, data);
    }

    fn kill(&self) {
        self.raft.kill();
    }

    fn cond_install_snapshot(&self, index: Index, term: Term, data: &Bytes) -> bool {
        let allowed = self.raft.cond_install_snapshot(index, term, data);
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
        let index = self.raft.read_index()?;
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
        Ok(index)
    }
}
