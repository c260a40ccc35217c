//! The receiving end of a peer's apply channel.

use std::sync::Weak;

use labapi::{Apply, Bytes, Index, Raft};
use labrt::channel::Receiver;
use labrt::thread;

use super::tap::Witness;
use crate::{Failure, Rule};

/// The service of lab 2. Its whole state is how far it has come; the monitors check the rest.
pub(super) struct Tally {
    /// Weak, as some designs end their threads only when they are dropped.
    raft: Weak<dyn Raft>,
    witness: Witness,
    snapshot_every: Option<u64>,
    /// Whether it calls Raft after each message, as a KV server does to notice a lost leadership.
    calls_back: bool,
    commands: u64,
}

/// The snapshot of a service that has applied `commands` commands, up to `index`.
pub(crate) fn snapshot_of(index: Index, commands: u64) -> Bytes {
    format!("{commands} commands up to index {index}").into()
}

pub(crate) fn parse_snapshot(data: &[u8]) -> Option<(Index, u64)> {
    let (commands, index) = str::from_utf8(data).ok()?.split_once(" commands up to index ")?;
    Some((Index(index.parse().ok()?), commands.parse().ok()?))
}

impl Tally {
    pub fn new(raft: Weak<dyn Raft>, witness: Witness, snapshot_every: Option<u64>) -> Self {
        Self { raft, witness, snapshot_every, calls_back: false, commands: 0 }
    }

    pub fn calling_back(self, calls_back: bool) -> Self {
        Self { calls_back, ..self }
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
                    self.check_goes_forward(index);
                    self.restore(data);
                }
            }
            Apply::Command { index, .. } => {
                self.commands += 1;
                if self.snapshot_every.is_some_and(|every| self.commands.is_multiple_of(every)) {
                    raft.snapshot(index, snapshot_of(index, self.commands));
                }
                self.witness.reach(index);
            }
            _ => self.witness.reach(apply.slot().index),
        }
        if self.calls_back {
            raft.state();
        }
    }

    fn restore(&mut self, snapshot: &[u8]) {
        if let Some((index, commands)) = parse_snapshot(snapshot) {
            self.commands = commands;
            self.witness.reach(index);
        }
    }

    fn check_goes_forward(&self, index: Index) {
        let (node, applied) = (self.witness.node(), self.witness.applied());
        if index < applied {
            let message = format!(
                "{node}'s service had applied up to index {applied}, and was then given a snapshot \
                 that ends at index {index}."
            );
            self.witness.object(Failure::new(Rule::SNAPSHOT_FORWARD, message));
        }
    }
}
