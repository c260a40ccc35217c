//! Records what passes between a Raft peer and its service.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use labapi::{
    Apply, Bytes, Feature, Index, Membership, NodeId, NotLeader, Raft, Refusal, Slot, State, Term,
    WireFormat,
};
use labrt::harness::{Origin, with_origin};
use parking_lot::{Mutex, MutexGuard};

use super::gate::Gates;
use crate::check::{Checked, SnapshotChecks};
use crate::sim::Lab;
use crate::trace::EventKind;

/// Records for one node, from one start to the next crash. A real thread may run on after that,
/// and must not be recorded.
#[derive(Clone)]
pub(crate) struct NodeRecorder(Arc<Inner>);

struct Inner {
    lab: Lab,
    node: NodeId,
    is_stopped: AtomicBool,
    /// Set once its cluster's messages are no longer recorded.
    is_shut_down: Arc<AtomicBool>,
    applied: AtomicU64,
    gates: Gates,
    /// The messages that are on their way to the service, by index, each with the line that sent it.
    applying: Mutex<Vec<(Index, Origin)>>,
    snapshots: Mutex<SnapshotChecks>,
}

impl NodeRecorder {
    pub fn new(lab: Lab, node: NodeId, is_shut_down: Arc<AtomicBool>) -> Self {
        let ((is_stopped, applied, gates, applying), snapshots) =
            (Default::default(), SnapshotChecks::new(node).into());
        Self(Arc::new(Inner {
            lab,
            node,
            is_stopped,
            is_shut_down,
            applied,
            gates,
            applying,
            snapshots,
        }))
    }

    pub fn gates(&self) -> &Gates {
        &self.0.gates
    }

    pub fn check_saved_snapshot(&self, snapshot: &[u8]) {
        self.check_snapshots(|checks| checks.check_saved(snapshot));
    }

    pub fn check_snapshots(&self, check: impl FnOnce(&mut SnapshotChecks) -> Checked) {
        let checked = check(&mut self.0.snapshots.lock());
        if !self.is_stopped() {
            self.0.lab.checker().enforce(checked);
        }
    }

    pub fn snapshots(&self) -> MutexGuard<'_, SnapshotChecks> {
        self.0.snapshots.lock()
    }

    pub fn node(&self) -> NodeId {
        self.0.node
    }

    pub fn stop_recording(&self) {
        // Under the recorder's lock, so that no event from before the crash can follow the next
        // start.
        let _recorder = self.0.lab.checker().recorder();
        self.0.is_stopped.store(true, Ordering::SeqCst);
    }

    pub fn is_stopped(&self) -> bool {
        self.0.is_stopped.load(Ordering::SeqCst)
    }

    pub fn record(&self, kind: EventKind) {
        // Without the messages that caused it, an apply would seem to come before its commit.
        if !self.0.is_shut_down.load(Ordering::SeqCst) {
            self.0.lab.record_unless(&self.0.is_stopped, kind);
        }
    }

    /// Raft is about to send `apply` from the line `at`.
    pub fn note_sending(&self, apply: &Apply, at: Origin) {
        let (index, mut applying) = (apply.slot().index, self.0.applying.lock());
        applying.retain(|(other, _)| *other != index);
        applying.push((index, at));
    }

    pub fn record_apply(&self, apply: &Apply) {
        let is_this = |(index, _): &mut (Index, _)| *index == apply.slot().index;
        let sent_at = self.0.applying.lock().extract_if(.., is_this).last().map(|(_, at)| at);
        with_origin(sent_at.unwrap_or_default(), || {
            self.record(EventKind::Apply { node: self.node(), apply: apply.clone() })
        });
    }

    pub fn applied(&self) -> Index {
        Index(self.0.applied.load(Ordering::SeqCst))
    }

    pub fn reach(&self, index: Index) {
        self.0.applied.fetch_max(index.0, Ordering::SeqCst);
    }
}

/// A solution's Raft, with each call to it recorded.
pub(super) struct RecordedRaft {
    raft: Arc<dyn Raft>,
    recorder: NodeRecorder,
    max_raft_state: Option<usize>,
    last_state: Mutex<Option<State>>,
}

impl RecordedRaft {
    pub fn new(raft: Arc<dyn Raft>, recorder: NodeRecorder, max_raft_state: Option<usize>) -> Self {
        Self { raft, recorder, max_raft_state, last_state: Mutex::default() }
    }
}

impl Raft for RecordedRaft {
    fn start(&self, command: Bytes) -> Result<Slot, NotLeader> {
        with_origin(Origin::now(None), || {
            let slot = self.raft.start(command.clone())?;
            self.recorder.record(EventKind::Start { node: self.recorder.node(), slot, command });
            Ok(slot)
        })
    }

    fn state(&self) -> State {
        with_origin(Origin::now(None), || {
            let state = self.raft.state();
            if self.last_state.lock().replace(state) != Some(state) {
                self.recorder.record(EventKind::State { node: self.recorder.node(), state });
            }
            state
        })
    }

    fn snapshot(&self, index: Index, data: Bytes) {
        let (raft, recorder, node) =
            (self.raft.clone(), self.recorder.clone(), self.recorder.node());
        let due = self.max_raft_state.map(|max| recorder.snapshots().check_due(max));
        if due.is_some() && !recorder.is_stopped() {
            recorder.0.lab.checker().compare_replicas(node, index, &data);
        }
        self.recorder.gates().pass_snapshot(move || {
            recorder.record(EventKind::Snapshot { node, index, data: data.clone() });
            due.into_iter().for_each(|checked| recorder.check_snapshots(|_| checked));
            raft.snapshot(index, data);
        });
    }

    fn kill(&self) {
        self.raft.kill();
    }

    fn cond_install_snapshot(&self, index: Index, term: Term, data: &Bytes) -> bool {
        let allowed = self.raft.cond_install_snapshot(index, term, data);
        // Requests of the terms so far may have been made before the switch, and leave after it.
        self.state();
        self.recorder.record(EventKind::Install { node: self.recorder.node(), index, allowed });
        allowed
    }

    fn wire_format(&self) -> WireFormat {
        self.raft.wire_format()
    }

    fn supports(&self, feature: Feature) -> bool {
        self.raft.supports(feature)
    }

    fn transfer_leadership(&self, to: NodeId) -> Result<(), Refusal> {
        let node = self.recorder.node();
        self.recorder.record(EventKind::Note(format!("{node} is asked to hand over to {to}")));
        self.raft.transfer_leadership(to)
    }

    fn change_membership(&self, voters: BTreeSet<NodeId>) -> Result<(), Refusal> {
        let (node, wanted) = (self.recorder.node(), Membership::of(voters.clone()));
        self.recorder.record(EventKind::Note(format!("{node} is asked to change to {wanted}")));
        self.raft.change_membership(voters)
    }

    fn membership(&self) -> Result<Membership, Refusal> {
        self.raft.membership()
    }

    fn read_index(&self) -> Result<Index, Refusal> {
        let Inner { lab, node, is_shut_down, .. } = &*self.recorder.0;
        let (checker, began) = (lab.checker(), lab.checker().recorder().count());
        let read = checker.monitors().begin_read(*node, self.recorder.applied(), began);
        let membership = self.raft.membership().ok();
        let index = self.raft.read_index()?;
        let membership = membership.filter(|it| self.raft.membership().as_ref() == Ok(it));
        let checked = checker.monitors().check_read(read, index, membership.as_ref());
        // The monitors cannot judge a read whose messages they were no longer shown.
        let is_recording = checker.recorder().is_recording();
        if is_recording && !self.recorder.is_stopped() && !is_shut_down.load(Ordering::SeqCst) {
            checker.enforce(checked);
        }
        Ok(index)
    }
}
