//! The handlers: they give each request to Raft, and wait for the apply thread's answer.

use std::fmt;
use std::sync::Arc;

use labapi::{Bytes, Feature, KvServer, KvSetup, StartError};
use replica::{Machine, Replica, TryElsewhere};

use crate::protocol::{Answer, Command, Read, Reply, Write};
use crate::quota::Quota;
use crate::store::Store;

/// One server of the key-value service. Dropping it kills it.
pub struct Server {
    handlers: Arc<Handlers>,
}

/// What the handlers share.
struct Handlers {
    replica: Arc<Replica<Store>>,
    /// Whether gets are answered straight from the store.
    skips_log: bool,
    quota: Quota,
}

impl Server {
    /// Restores the saved snapshot, if there is one, and starts serving.
    ///
    /// # Errors
    ///
    /// If the snapshot is damaged or in an unknown format. To start empty would lose data silently.
    pub fn new(setup: KvSetup) -> Result<Server, StartError> {
        let (server, quota) = (setup.server.clone(), Quota(setup.max_store));
        let skips_log = setup.read_index && setup.raft.supports(Feature::ReadIndex);
        let replica = Replica::start(setup, Store::default())?;
        let handlers = Arc::new(Handlers { replica, skips_log, quota });
        let weak = Arc::downgrade(&handlers);
        server.register(move |read: Read| weak.upgrade().ok_or(TryElsewhere)?.read(read));
        let weak = Arc::downgrade(&handlers);
        server.register(move |write: Write| weak.upgrade().ok_or(TryElsewhere)?.write(write));
        Ok(Server { handlers })
    }
}

impl Handlers {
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

    fn write(&self, write: Write) -> Reply {
        if let Some(refusal) = self.quota.refusal(&self.replica, &write)? {
            return Ok(refusal);
        }
        self.replica.commit(write.id, &Command::Write(write))
    }
}

impl KvServer for Server {
    fn kill(&self) {
        self.handlers.replica.kill();
    }

    fn supports(&self, feature: Feature) -> bool {
        feature == Feature::ReadIndex
    }

    fn contents(&self) -> Option<Vec<(String, Bytes)>> {
        Some(self.handlers.replica.peek(|store| store.values.to_vec()))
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
