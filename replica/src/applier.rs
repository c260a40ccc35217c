//! The apply thread. It alone changes the machine.

use std::sync::Arc;

use labapi::{Apply, Index, Slot, Term};
use labrpc::{Bytes, codec};
use labrt::channel::{Receiver, RecvTimeoutError};
use labrt::time::Duration;

use crate::schedule::SnapshotSchedule;
use crate::{Machine, Replica};

/// How long the thread waits for Raft before it checks whether it was killed.
const IDLE_INTERVAL: Duration = Duration::from_millis(100);

/// Feeds committed entries to the machine, and takes snapshots.
pub struct Applier<M: Machine> {
    replica: Arc<Replica<M>>,
    schedule: SnapshotSchedule,
    /// The last entry applied. Its term is 0 until one is applied after the start.
    last: Slot,
}

impl<M: Machine> Applier<M> {
    pub fn new(replica: Arc<Replica<M>>, schedule: SnapshotSchedule) -> Self {
        let last = Slot { index: replica.peek(M::applied), term: Term(0) };
        Self { replica, schedule, last }
    }

    /// Applies what Raft sends, until the server is killed or Raft hangs up.
    ///
    /// # Panics
    ///
    /// On a command or snapshot that cannot be read. A server that skipped it would differ from
    /// the others for ever after.
    pub fn run(mut self, applied: &Receiver<Apply>) {
        while !self.replica.waiters.is_closed() {
            match applied.recv_timeout(IDLE_INTERVAL) {
                Ok(message) => {
                    self.apply(message);
                    self.replica.advanced.notify_all();
                    // Raft's state may be large because of entries that are yet to be applied.
                    // A snapshot after each of them would cost much and free little.
                    if self.schedule.would_free_much() {
                        self.snapshot_if_due();
                    }
                }
                Err(RecvTimeoutError::Timeout) => self.snapshot_if_due(),
                Err(RecvTimeoutError::Disconnected) => break,
            }
        }
    }

    fn apply(&mut self, message: Apply) {
        let Slot { index, term } = message.slot();
        let is_new = index > self.last.index;
        match message {
            Apply::Snapshot { data, .. } if is_new => self.install_snapshot(index, term, &data),
            Apply::Command { command, .. } if is_new => {
                self.execute(index, &command);
                self.last.index = index;
                self.schedule.note_entry(command.len());
            }
            Apply::Noop { .. } if is_new => {
                self.replica.machine.lock().advance(index);
                self.last.index = index;
                self.schedule.note_entry(0);
            }
            _ if is_new => panic!("Raft sent an unknown kind of message for index {index}"),
            // Some Rafts begin by repeating the snapshot that the machine was restored from.
            _ => return,
        }
        if term > self.last.term {
            self.last.term = term;
            self.replica.waiters.release_before(term);
        }
    }

    fn execute(&mut self, index: Index, command: &[u8]) {
        let command = codec::decode(command)
            .unwrap_or_else(|error| panic!("cannot read the command at index {index}: {error}"));
        let mut machine = self.replica.machine.lock();
        machine.advance(index);
        machine.execute(command, &self.replica.waiters);
    }

    fn install_snapshot(&mut self, index: Index, term: Term, data: &Bytes) {
        // Decode first, so that Raft is not told to trade its log for bytes that are of no use.
        let machine = M::restore(data).unwrap_or_else(|error| {
            panic!("cannot install the snapshot at index {index}: {error}")
        });
        let covers = machine.applied();
        assert!(
            covers == index,
            "Raft sent the snapshot of index {covers} as that of index {index}"
        );

        if self.replica.raft.cond_install_snapshot(index, term, data) {
            *self.replica.machine.lock() = machine;
            self.last.index = index;
            self.schedule.note_snapshot(data.len());
            // Their commands may lie within the snapshot, and then will never be applied here.
            self.replica.waiters.release_all();
        }
    }

    fn snapshot_if_due(&mut self) {
        if self.schedule.is_due() {
            let data = self.replica.machine.lock().save();
            self.schedule.note_snapshot(data.len());
            self.replica.raft.snapshot(self.last.index, data);
        }
    }
}

/// However the thread ends, no more answers will come.
impl<M: Machine> Drop for Applier<M> {
    fn drop(&mut self) {
        self.replica.waiters.close();
    }
}
