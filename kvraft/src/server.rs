//! The handlers: they give each request to Raft, and wait for the apply thread's answer.

use std::fmt;
use std::sync::Arc;

use labapi::{Feature, KvServer, KvSetup, StartError};
use replica::{Machine, Replica, RequestId, TryElsewhere};

use crate::protocol::{Answer, Command, Outcome, Read, Reply, Write};
use crate::store::Store;

/// One server of the key-value service. Dropping it kills it.
pub struct Server {
    service: Arc<Service>,
}

/// What the handlers share.
struct Service {
    replica: Arc<Replica<Store>>,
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
        let (server, max_store) = (setup.server.clone(), setup.max_store);
        let skips_log = setup.read_index && setup.raft.supports(Feature::ReadIndex);
        let replica = Replica::start(setup, Store::default())?;
        let service = Arc::new(Service { replica, skips_log, max_store });
        let weak = Arc::downgrade(&service);
        server.register(move |read: Read| weak.upgrade().ok_or(TryElsewhere)?.read(read));
        let weak = Arc::downgrade(&service);
        server.register(move |write: Write| weak.upgrade().ok_or(TryElsewhere)?.write(write));
        Ok(Server { service })
    }
}

impl Service {
    fn read(&self, read: Read) -> Reply {
        if !self.skips_log {
            return self.replica.commit(read.id, &Command::Read(read));
        }
        // ReadIndex (3C): this covers all that was committed before the get arrived. So a store that
        // has reached it is fresh enough, even if this server no longer leads.
        let index = self.replica.raft().read_index().map_err(|_| TryElsewhere)?;
        let answer =
            |store: &Store| Answer { applied: store.applied(), outcome: store.read(&read) };
        self.replica.peek_from(index, answer)
    }

    /// The limit is no rule of the state machine, so servers need not agree on it. Writes that are
    /// under way together may take the store a little past it.
    fn write(&self, write: Write) -> Reply {
        let lacks_room = |limit| !self.replica.peek(|store| store.has_room_for(&write, limit));
        if let Some(limit) = self.max_store.filter(|&limit| lacks_room(limit)) {
            // This store may be behind, or an earlier copy of the write may be in the log.
            let id = RequestId::random();
            let Answer { applied, .. } =
                self.replica.commit(id, &Command::Read(Read { id, key: None }))?;
            if lacks_room(limit) {
                return Ok(Answer { applied, outcome: Outcome::StoreFull(limit) });
            }
        }
        self.replica.commit(write.id, &Command::Write(write))
    }
}

impl KvServer for Server {
    fn kill(&self) {
        self.service.replica.kill();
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
