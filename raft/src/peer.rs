//! The threads and locks that connect a [`Core`] to the clock, network, persister and service.
//!
//! | thread | job |
//! |---|---|
//! | timer | ticks the core |
//! | sender | saves what has changed, then sends what is due |
//! | applier | hands committed entries to the service |
//!
//! RPC handlers and replies run on labrpc's threads. There are two locks. `core` is never held
//! across a write, a call or a channel. `io` is held across a write, and is always taken first.

mod extensions;
mod large_snapshots;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;
use std::fmt;
use std::sync::Arc;

use labapi::rpc::{AppendEntriesReply, InstallSnapshotReply, RequestVoteReply};
use labapi::{
    Apply, Bytes, Feature, Index, Membership, NodeId, NotLeader, Raft, RaftSetup, Refusal, Slot,
    StartError, State, Term,
};
use labrpc::{Client, Request, Server};
use labrt::channel::{SendTimeoutError, Sender};
use labrt::sync::{Condvar, Mutex, MutexGuard};
use labrt::time::Duration;
use labrt::{rand, thread};
use persister::Persister;

use crate::protocol::{Core, Message, Options, TICK};
use crate::storage::Storage;

/// How often an applier that is waiting for the service checks whether the peer was killed.
const APPLY_TIMEOUT: Duration = Duration::from_millis(50);

/// One member of a Raft cluster. It runs until it is killed or dropped.
pub struct Peer {
    id: NodeId,
    persister: Persister,
    shared: Arc<Shared>,
}

/// What the threads share. Handlers and callbacks hold it weakly: it owns the clients, which own
/// the network, which owns them.
struct Shared {
    core: Mutex<Core>,
    io: Mutex<Io>,
    peers: Vec<Client>,
    wake_timer: Condvar,
    wake_sender: Condvar,
    wake_applier: Condvar,
    wake_readers: Condvar,
}

/// Saves and sends for the core. Its lock keeps writes in order, and messages behind their writes.
struct Io {
    storage: Storage,
    messages: Vec<Message>,
}

/// The peer was killed, so the work was not done.
struct Killed;

impl Peer {
    /// Restores what the persister holds, registers the RPC handlers, and starts as a follower.
    ///
    /// # Errors
    ///
    /// If `id` or a voter is not among `peers`, or the saved state or snapshot is damaged or unknown.
    pub fn new(setup: RaftSetup) -> Result<Peer, StartError> {
        let RaftSetup {
            id, peers, server, persister, apply, pre_vote, check_quorum, voters, ..
        } = setup;
        let size = peers.len();
        let highest = id.max(*voters.last().ok_or("a cluster needs a voter")?);
        if highest.0 >= size {
            return Err(
                format!("{highest} is not among the {size} peers, which count from n0").into()
            );
        }
        let options =
            Options { pre_vote, check_quorum, initial_membership: Membership::of(voters) };
        let (storage, saved) = Storage::open(persister.clone())?;
        let shared = Arc::new(Shared {
            core: Mutex::new(Core::new(id, size, rand::random(), saved).with_options(options)),
            io: Mutex::new(Io { storage, messages: Vec::new() }),
            peers,
            wake_timer: Condvar::new(),
            wake_sender: Condvar::new(),
            wake_applier: Condvar::new(),
            wake_readers: Condvar::new(),
        });

        // A killed peer answers in term 0, in which nobody asks, so its answers count for nothing.
        let term = Term(0);
        shared.serve(&server, Core::handle_vote, RequestVoteReply { term, vote_granted: false });
        let refusal = AppendEntriesReply { term, success: false, conflict: None };
        shared.serve(&server, Core::handle_append, refusal);
        shared.serve(&server, Core::handle_snapshot, InstallSnapshotReply { term });
        shared.serve_extensions(&server);

        let (timer, sender, applier) = (shared.clone(), shared.clone(), shared.clone());
        thread::spawn_named("timer", move || timer.run_timer());
        thread::spawn_named("sender", move || sender.run_sender());
        thread::spawn_named("applier", move || applier.run_applier(&apply));
        Ok(Peer { id, persister, shared })
    }
}

impl Raft for Peer {
    fn start(&self, command: Bytes) -> Result<Slot, NotLeader> {
        self.shared.step(|core| core.propose(command)).unwrap_or(Err(NotLeader))
    }

    fn state(&self) -> State {
        self.shared.core.lock().state()
    }

    fn snapshot(&self, index: Index, data: Bytes) {
        // Only for speed with large snapshots: everything is saved without this line too.
        self.prepare_snapshot(index, &data);
        // A killed peer has no log to trim.
        let _ = self.shared.step_and_save(|core| core.compact(index, data));
    }

    fn kill(&self) {
        let shared = &self.shared;
        // Under the lock, so that no thread can check for it and then sleep through the wake-up.
        let Ok(()) = shared.lock_core().map(|mut core| core.kill()) else { return };
        shared.wake_timer.notify_one();
        shared.wake_sender.notify_one();
        shared.wake_applier.notify_one();
        shared.wake_readers.notify_all();
        // Let a write that is under way finish, so that the persister is free for a successor.
        drop(shared.io.lock());
    }

    fn supports(&self, feature: Feature) -> bool {
        use Feature::*;
        matches!(feature, PreVote | CheckQuorum | LeadershipTransfer | MembershipChange | ReadIndex)
    }

    fn transfer_leadership(&self, to: NodeId) -> Result<(), Refusal> {
        self.shared.step(|core| core.transfer_leadership(to))?
    }

    fn change_membership(&self, voters: BTreeSet<NodeId>) -> Result<(), Refusal> {
        self.shared.step(|core| core.change_membership(voters))?
    }

    fn membership(&self) -> Result<Membership, Refusal> {
        Ok(self.shared.core.lock().membership().clone())
    }

    fn read_index(&self) -> Result<Index, Refusal> {
        self.shared.read_index()
    }
}

impl Drop for Peer {
    fn drop(&mut self) {
        self.kill();
    }
}

impl fmt::Debug for Peer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Peer").field("id", &self.id).finish_non_exhaustive()
    }
}

// Input to the core, and its output.
impl Shared {
    fn lock_core(&self) -> Result<MutexGuard<'_, Core>, Killed> {
        let core = self.core.lock();
        if core.is_killed() { Err(Killed) } else { Ok(core) }
    }

    /// Gives the core an input, and leaves what follows from it to the threads.
    fn step<T>(&self, input: impl FnOnce(&mut Core) -> T) -> Result<T, Killed> {
        let mut core = self.lock_core()?;
        let result = input(&mut core);
        self.wake_threads(&mut core);
        Ok(result)
    }

    /// Gives the core an input, and returns once all that the result depends on is saved.
    fn step_and_save<T>(self: &Arc<Self>, input: impl FnOnce(&mut Core) -> T) -> Result<T, Killed> {
        let result = input(&mut *self.lock_core()?);
        // Even if the input changed nothing. A repeated request is answered from changes that
        // another thread may still be writing, and waiting for `io` waits for that.
        self.flush()?;
        Ok(result)
    }

    fn wake_threads(&self, core: &mut Core) {
        if core.has_output() {
            self.wake_sender.notify_one();
        }
        if core.has_committed() {
            self.wake_applier.notify_one();
        }
        if core.take_read_status_changed() {
            self.wake_readers.notify_all();
        }
    }

    /// Saves, then sends. The core stays free during the write, and whatever it takes in meanwhile
    /// shares the next one: the slower the disk, the larger the batches.
    fn flush(self: &Arc<Self>) -> Result<(), Killed> {
        let mut io = self.io.lock();
        let Io { storage, messages } = &mut *io;

        let mut core = self.lock_core()?;
        let staged = core.take_unsaved().map(|unsaved| storage.stage(unsaved));
        core.take_messages(messages);
        self.wake_threads(&mut core);
        drop(core);

        if let Some(staged) = staged {
            storage.write(staged);
            self.step(Core::confirm_saved)?;
        }
        messages.drain(..).for_each(|message| self.send(message));
        Ok(())
    }

    fn send(self: &Arc<Self>, message: Message) {
        match message {
            Message::Vote(sent, request) => {
                self.call(sent.to, &request, sent, Core::handle_vote_reply);
            }
            Message::Append(sent, request) => {
                self.call(sent.to, &request, sent, Core::handle_append_reply);
            }
            Message::Snapshot(sent, request) => {
                self.call(sent.to, &request, sent, Core::handle_snapshot_reply);
            }
            Message::SnapshotWithMembership(sent, request) => {
                self.call(sent.to, &*request, sent, Core::handle_snapshot_reply);
            }
            Message::PreVote(sent, request) => {
                self.call(sent.to, &request, sent, Core::handle_pre_vote_reply);
            }
            Message::TimeoutNow(to, request) => self.peers[to.0].call_async(&request, drop),
        }
    }

    /// Sends `request` without waiting. A failure needs no handling: heartbeats make up for it.
    fn call<R: Request, Sent: Send + 'static>(
        self: &Arc<Self>,
        to: NodeId,
        request: &R,
        sent: Sent,
        handle_reply: fn(&mut Core, Sent, R::Reply),
    ) {
        let shared = Arc::downgrade(self);
        self.peers[to.0].call_async(request, move |result| {
            if let (Ok(reply), Some(shared)) = (result, shared.upgrade()) {
                let _ = shared.step(|core| handle_reply(core, sent, reply));
            }
        });
    }

    /// Answers requests of one type with `handle`, or with `refusal` once the peer is killed.
    fn serve<R: Request<Reply: Clone + Sync>>(
        self: &Arc<Self>,
        server: &Server,
        handle: fn(&mut Core, R) -> R::Reply,
        refusal: R::Reply,
    ) {
        let shared = Arc::downgrade(self);
        server.register(move |request: R| {
            let shared = shared.upgrade().ok_or(Killed);
            shared
                .and_then(|shared| shared.step_and_save(|core| handle(core, request)))
                .unwrap_or_else(|Killed| refusal.clone())
        });
    }
}

// The three threads.
impl Shared {
    fn run_timer(&self) {
        let mut core = self.core.lock();
        while !core.is_killed() {
            if self.wake_timer.wait_for(&mut core, TICK).timed_out() && !core.is_killed() {
                core.tick();
                self.wake_threads(&mut core);
            }
        }
    }

    fn run_sender(self: &Arc<Self>) {
        while self.wait_until(&self.wake_sender, Core::has_output).is_ok() {
            let _ = self.flush();
        }
    }

    /// Only this thread sends to the service, which keeps commands and snapshots in order.
    fn run_applier(&self, service: &Sender<Apply>) {
        let mut batch = Vec::new();
        while let Ok(mut core) = self.wait_until(&self.wake_applier, Core::has_committed) {
            core.take_committed(&mut batch);
            // The service may call `snapshot` before it receives again, and that needs the lock.
            drop(core);
            if !batch.drain(..).all(|message| self.deliver(service, message)) {
                return;
            }
        }
    }

    /// Whether the service received `message`, before it went away or the peer was killed.
    fn deliver(&self, service: &Sender<Apply>, mut message: Apply) -> bool {
        while self.lock_core().is_ok() {
            match service.send_timeout(message, APPLY_TIMEOUT) {
                Ok(()) => return true,
                Err(SendTimeoutError::Timeout(unsent)) => message = unsent,
                Err(SendTimeoutError::Disconnected(_)) => break,
            }
        }
        false
    }

    fn wait_until(
        &self,
        wake: &Condvar,
        is_ready: fn(&Core) -> bool,
    ) -> Result<MutexGuard<'_, Core>, Killed> {
        let mut core = self.core.lock();
        while !core.is_killed() {
            if is_ready(&core) {
                return Ok(core);
            }
            wake.wait(&mut core);
        }
        Err(Killed)
    }
}
