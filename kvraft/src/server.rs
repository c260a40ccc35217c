//! The handlers: they give each request to Raft, and wait for the apply thread's answer.

use std::fmt;
use std::sync::Arc;

use labapi::{Feature, KvServer, KvSetup, Raft, StartError};
use labrpc::codec;
use labrt::channel::RecvTimeoutError;
use labrt::time::{Duration, Instant};
use labrt::{rand, thread};

use crate::applier::{Applier, Schedule};
use crate::protocol::{
    Answer, COMMIT_TIMEOUT, ClientId, Command, Outcome, Read, Reply, RequestId, TryElsewhere, Write,
};
use crate::reads::SharedStore;
use crate::waiters::Waiters;

/// How often a waiting handler asks Raft whether it still leads.
const LEADERSHIP_CHECK_INTERVAL: Duration = Duration::from_millis(50);

/// One server of the key-value service. Dropping it kills it.
pub struct Server {
    service: Arc<Service>,
}

/// What the handlers share.
struct Service {
    raft: Arc<dyn Raft>,
    waiters: Arc<Waiters>,
    shared: Arc<SharedStore>,
    /// Whether gets are answered straight from the store.
    skips_log: bool,
    max_store: Option<u64>,
}

impl Server {
    /// Restores the saved snapshot, if there is one, and starts serving.
    ///
    /// # Errors
    ///
    /// If the snapshot is damaged or in an unknown format. To start empty would lose data silently.
    pub fn new(setup: KvSetup) -> Result<Server, StartError> {
        let KvSetup { id, raft, applied, server, persister, read_index, max_store, .. } = setup;
        let is_spaced = setup.spaces_snapshots;
        let schedule =
            setup.max_raft_state.map(|max_raft_state| Schedule { max_raft_state, is_spaced });
        let waiters = Arc::new(Waiters::default());
        let applier = Applier::restore(raft.clone(), waiters.clone(), persister, schedule)
            .map_err(|error| format!("KV server {} cannot start: {error}", id.0))?;
        let skips_log = read_index && raft.supports(Feature::ReadIndex);
        let shared = applier.shared.clone();
        thread::spawn_named("kv-apply", move || applier.run(&applied));

        // The RPC server owns the handlers, and Raft may own the RPC server. If the handlers owned
        // Raft in turn, none of them would ever be freed.
        let service = Arc::new(Service { raft, waiters, shared, skips_log, max_store });
        let weak = Arc::downgrade(&service);
        server.register(move |read: Read| weak.upgrade().ok_or(TryElsewhere)?.read(read));
        let weak = Arc::downgrade(&service);
        server.register(move |write: Write| weak.upgrade().ok_or(TryElsewhere)?.write(write));
        Ok(Server { service })
    }
}

impl Service {
    fn read(&self, read: Read) -> Reply {
        match self.skips_log {
            true => self.shared.read(&*self.raft, &read),
            false => self.commit(&Command::Read(read)),
        }
    }

    /// The limit is no rule of the state machine, so servers need not agree on it. Writes that are
    /// under way together may take the store a little past it.
    fn write(&self, write: Write) -> Reply {
        let lacks_room = |limit| !self.shared.store.lock().has_room_for(&write, limit);
        if let Some(limit) = self.max_store.filter(|&limit| lacks_room(limit)) {
            // This store may be behind, or an earlier copy of the write may be in the log.
            let id = RequestId { client: ClientId(rand::random()), sequence: 0 };
            let Answer { applied, .. } = self.commit(&Command::Read(Read { id, key: None }))?;
            if lacks_room(limit) {
                return Ok(Answer { applied, outcome: Outcome::StoreFull(limit) });
            }
        }
        self.commit(&Command::Write(write))
    }

    /// Has `command` committed and applied, or gives up as soon as that looks unlikely.
    ///
    /// Giving up is always safe: the clerk sends the request again, and the store drops duplicates.
    fn commit(&self, command: &Command) -> Reply {
        let Self { raft, waiters, .. } = self;
        let leading = raft.state();
        if !leading.is_leader {
            return Err(TryElsewhere);
        }

        // Register first, as the command may be applied before `start` has even returned.
        let ticket = waiters.register(command.id(), leading.term).ok_or(TryElsewhere)?;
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
}

impl KvServer for Server {
    fn kill(&self) {
        // The apply thread takes this as its signal too.
        self.service.waiters.close();
    }

    fn supports(&self, feature: Feature) -> bool {
        feature == Feature::ReadIndex
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.kill();
    }
}

impl fmt::Debug for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Server").finish_non_exhaustive()
    }
}
