//! The harness's own service, at the receiving end of a peer's apply channel.

use std::sync::Weak;

use labapi::{Apply, Raft};
use labrt::channel::Receiver;
use labrt::thread;

use super::recording::NodeRecorder;
use crate::model::{parse_snapshot, snapshot_of};
use crate::sim::ClusterBuilder;

/// The service of lab 2. Its whole state is how far it has come; the monitors check the rest.
pub(super) struct Tally {
    /// Weak, as some designs end their threads only when they are dropped.
    raft: Weak<dyn Raft>,
    recorder: NodeRecorder,
    snapshot_every: Option<u64>,
    /// Whether it calls Raft after each message, as a KV server does to notice a lost leadership.
    calls_back: bool,
    commands: u64,
}

impl Tally {
    pub fn new(raft: Weak<dyn Raft>, recorder: NodeRecorder, settings: &ClusterBuilder) -> Self {
        let &ClusterBuilder { snapshot_every, service_calls_back: calls_back, .. } = settings;
        Self { raft, recorder, snapshot_every, calls_back, commands: 0 }
    }

    pub fn serve(mut self, saved_snapshot: &[u8], applied: Receiver<Apply>) {
        self.restore(saved_snapshot);
        thread::spawn_named("service", move || applied.iter().for_each(|apply| self.apply(&apply)));
    }

    fn apply(&mut self, apply: &Apply) {
        let Some(raft) = self.raft.upgrade() else { return };
        match *apply {
            Apply::Snapshot { index, term, ref data } => {
                if raft.cond_install_snapshot(index, term, data) {
                    let applied = self.recorder.applied();
                    self.recorder.check_snapshots(|checks| checks.check_switch(applied, index));
                    self.restore(data);
                }
            }
            // Raft may have copied it before it installed a snapshot. The monitors judge that.
            _ if apply.slot().index <= self.recorder.applied() => {}
            Apply::Command { index, .. } => {
                self.commands += 1;
                if self.snapshot_every.is_some_and(|every| self.commands.is_multiple_of(every)) {
                    raft.snapshot(index, snapshot_of(index, self.commands));
                }
                self.recorder.reach(index);
            }
            _ => self.recorder.reach(apply.slot().index),
        }
        if self.calls_back {
            raft.state();
        }
    }

    fn restore(&mut self, snapshot: &[u8]) {
        if let Some((index, commands)) = parse_snapshot(snapshot) {
            self.commands = commands;
            self.recorder.reach(index);
        }
    }
}
