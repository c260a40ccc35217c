//! One server's copy of a machine, as its handlers see it.

use std::fmt;
use std::sync::Arc;

use labapi::{Index, KvSetup, Raft, StartError};
use labrpc::codec;
use labrt::channel::RecvTimeoutError;
use labrt::sync::{Condvar, Mutex};
use labrt::thread;
use labrt::time::{Duration, Instant};

use crate::applier::Applier;
use crate::request::{COMMIT_TIMEOUT, RequestId, TryElsewhere};
use crate::schedule::SnapshotSchedule;
use crate::{Machine, Waiters};

/// How often a waiting handler asks Raft whether it still leads.
const LEADERSHIP_CHECK_INTERVAL: Duration = Duration::from_millis(50);

/// A machine, and the Raft peer whose log it follows.
///
/// Handlers should hold it weakly. The RPC server owns them and Raft may own the RPC server, so
/// otherwise none of these would ever be freed.
pub struct Replica<M: Machine> {
    pub(crate) raft: Arc<dyn Raft>,
    pub(crate) machine: Mutex<M>,
    /// Notified when the machine has moved on.
    pub(crate) advanced: Condvar,
    pub(crate) waiters: Waiters<M::Answer>,
}

impl<M: Machine> Replica<M> {
    /// Restores the saved snapshot, or else begins with `empty`, and starts the apply thread.
    ///
    /// # Errors
    ///
    /// If the snapshot is damaged or in an unknown format. To start empty would lose data silently.
    pub fn start(setup: KvSetup, empty: M) -> Result<Arc<Self>, StartError> {
        let saved = setup.persister.read_snapshot();
        let schedule = SnapshotSchedule::new(&setup, saved.len());
        let KvSetup { id, raft, applied, .. } = setup;
        let machine = if saved.is_empty() { Ok(empty) } else { M::restore(&saved) };
        let machine = machine.map_err(|why| format!("KV server {} cannot start: {why}", id.0))?;
        let (machine, advanced, waiters) = (Mutex::new(machine), Condvar::new(), Waiters::new());
        let replica = Arc::new(Self { raft, machine, advanced, waiters });
        let applier = Applier::new(replica.clone(), schedule);
        thread::spawn_named("kv-apply", move || applier.run(&applied));
        Ok(replica)
    }

    /// Has `command` committed and applied, or gives up as soon as that looks unlikely.
    ///
    /// Giving up is always safe: the request is sent again, and the machine drops duplicates.
    pub fn commit(&self, id: RequestId, command: &M::Command) -> Result<M::Answer, TryElsewhere> {
        let Self { raft, waiters, .. } = self;
        let leading = raft.state();
        if !leading.is_leader {
            return Err(TryElsewhere);
        }

        // Register first, as the command may be applied before `start` has even returned.
        let ticket = waiters.register(id, leading.term).ok_or(TryElsewhere)?;
        raft.start(codec::encode(command)).map_err(|_| TryElsewhere)?;

        let deadline = Instant::now() + COMMIT_TIMEOUT;
        loop {
            match ticket.wait(LEADERSHIP_CHECK_INTERVAL) {
                Ok(answer) => return Ok(answer),
                Err(RecvTimeoutError::Timeout)
                    if Instant::now() < deadline && raft.state() == leading => {}
                Err(_) => return Err(TryElsewhere),
            }
        }
    }

    /// Looks at the machine, which may be far behind the log. Do not call Raft meanwhile.
    pub fn peek<T>(&self, look: impl FnOnce(&M) -> T) -> T {
        look(&self.machine.lock())
    }

    /// The same once the machine has reached `index`.
    pub fn peek_from<T>(
        &self,
        index: Index,
        look: impl FnOnce(&M) -> T,
    ) -> Result<T, TryElsewhere> {
        let mut machine = self.machine.lock();
        let is_behind = |machine: &mut M| machine.applied() < index;
        match self.advanced.wait_while_for(&mut machine, is_behind, COMMIT_TIMEOUT).timed_out() {
            true => Err(TryElsewhere),
            false => Ok(look(&machine)),
        }
    }

    /// This server's Raft peer.
    pub fn raft(&self) -> &dyn Raft {
        &*self.raft
    }

    /// Ends the apply thread, and turns every handler away.
    pub fn kill(&self) {
        self.waiters.close();
    }

    /// Whether the apply thread has ended, or is about to.
    pub fn is_killed(&self) -> bool {
        self.waiters.is_closed()
    }
}

impl<M: Machine> fmt::Debug for Replica<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Replica").finish_non_exhaustive()
    }
}
