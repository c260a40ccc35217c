//! The handlers: they give each request to Raft, and wait for the apply thread's answer.

use std::fmt;
use std::sync::{Arc, Weak};

use labapi::{Feature, KvServer, KvSetup, Raft, StartError};
use labrpc::codec;
use labrt::channel::RecvTimeoutError;
use labrt::thread;
use labrt::time::{Duration, Instant};

use crate::applier::Applier;
use crate::protocol::{COMMIT_TIMEOUT, Command, Read, Reply, TryElsewhere, Write};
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
    /// Where gets are answered from, if they skip the log.
    reads: Option<Arc<SharedStore>>,
}

impl Server {
    /// Restores the saved snapshot, if there is one, and starts serving.
    ///
    /// # Errors
    ///
    /// If the snapshot is damaged or in an unknown format. To start empty would lose data silently.
    pub fn new(setup: KvSetup) -> Result<Server, StartError> {
        let KvSetup { id, raft, applied, server, persister, max_raft_state, read_index, .. } =
            setup;
        let waiters = Arc::new(Waiters::default());
        let applier = Applier::restore(raft.clone(), waiters.clone(), persister, max_raft_state)
            .map_err(|error| format!("KV server {} cannot start: {error}", id.0))?;
        let skips_log = read_index && raft.supports(Feature::ReadIndex);
        let reads = skips_log.then(|| applier.shared.clone());
        thread::spawn_named("kv-apply", move || applier.run(&applied));

        // The RPC server owns the handlers, and Raft may own the RPC server. If the handlers owned
        // Raft in turn, none of them would ever be freed.
        let service = Arc::new(Service { raft, waiters, reads });
        let weak = Arc::downgrade(&service);
        server.register(move |read: Read| handle(&weak, &Command::Read(read)));
        let weak = Arc::downgrade(&service);
        server.register(move |write: Write| handle(&weak, &Command::Write(write)));
        Ok(Server { service })
    }
}

/// Has `command` committed and applied, or gives up as soon as that looks unlikely.
///
/// Giving up is always safe: the clerk sends the request again, and the store drops duplicates.
fn handle(service: &Weak<Service>, command: &Command) -> Reply {
    let service = service.upgrade().ok_or(TryElsewhere)?;
    let Service { raft, waiters, reads } = &*service;
    if let (Command::Read(read), Some(store)) = (command, reads) {
        return store.read(&**raft, read);
    }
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
