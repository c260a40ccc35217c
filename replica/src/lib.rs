//! What every service on Raft needs. `kvraft` and `shardkv` add only their own state and commands.
//!
//! A service is a [`Machine`], of which each server has a [`Replica`]. A handler never changes the
//! machine. It [commits](Replica::commit) a command: it gives that to Raft, and waits. On every
//! server, one apply thread runs the committed commands in order, so all copies go through the same
//! states. On the leader, that thread also wakes the handler.
//!
//! ```text
//! caller ── request ──▶ handler ── start ──▶ Raft ── committed ──▶ apply thread ──▶ machine
//!   ▲                    │   ▲                                          │
//!   └─────── reply ──────┘   └───────────────── answer ─────────────────┘
//! ```
//!
//! **A command may never commit**, and a new leader may put another in its slot. So a handler
//! waits for its request's id, never for an index. It stops waiting when an entry of a later term
//! is applied, when its Raft no longer leads, or after a second. The [`Caller`] then tries elsewhere.
//! So a request may commit twice, and the machine must know it again.
//!
//! **The log grows.** When Raft's state reaches `max_raft_state`, the apply thread hands Raft a
//! snapshot of the machine (§7).
//!
//! **Raft may be blocked on the apply channel** while a handler is calling it. So the two locks here,
//! on the machine and on the list of waiting handlers, are never held across a call into Raft.

mod applier;
mod caller;
pub mod envelope;
mod request;
mod schedule;
mod server;
mod waiters;

use labapi::{Bytes, Index};
use serde::Serialize;
use serde::de::DeserializeOwned;

pub use self::caller::{Backoff, Caller};
pub use self::request::{ClientId, RequestId, TryElsewhere};
pub use self::server::Replica;
pub use self::waiters::Waiters;

/// A replicated state machine. Its state must depend on the log and on nothing else.
pub trait Machine: Serialize + DeserializeOwned + Send + 'static {
    /// An entry of the log.
    type Command: Serialize + DeserializeOwned;
    /// What a waiting handler is told.
    type Answer: Send;

    /// Tells this machine's snapshots from all other bytes.
    const FORMAT: envelope::Format;

    /// The last entry of the log that the state reflects.
    fn applied(&self) -> Index;

    /// Moves on to the entry at `index`.
    fn advance(&mut self, index: Index);

    /// Runs `command`, which is that entry, and answers whoever waits for it.
    fn execute(&mut self, command: Self::Command, waiters: &Waiters<Self::Answer>);

    /// The whole state as a snapshot.
    fn save(&mut self) -> Bytes {
        let snapshot = Self::FORMAT.seal(self, self.size_hint());
        self.share_memory(&envelope::body(&snapshot));
        snapshot
    }

    /// The machine that was [saved](Self::save) as `snapshot`.
    fn restore(snapshot: &Bytes) -> Result<Self, envelope::Error> {
        let mut machine: Self = Self::FORMAT.open(snapshot)?;
        machine.share_memory(&envelope::body(snapshot));
        Ok(machine)
    }

    /// Only for a very large machine: about how many bytes its snapshot takes.
    fn size_hint(&self) -> usize {
        0
    }

    /// Only for a very large machine. `_encoded` is this machine as bytes, which Raft keeps in
    /// memory. So the machine may point into those, and free its own copy of the data.
    fn share_memory(&mut self, _encoded: &Bytes) {}
}
