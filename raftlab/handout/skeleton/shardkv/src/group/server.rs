//! A group's servers.

mod optional;

use labapi::shards::{Directory, GroupId, ShardSetup};
use labapi::{Apply, Bytes, Feature, Index, KvServer, KvSetup, Raft, StartError, Term};
use labrt::channel::Receiver;
use labrt::sync::{Arc, Mutex};
use labrt::thread;
use labrt::time::Duration;
use persister::Persister;

use super::messages::{ShardReply, ShardRequest};

const POLL_INTERVAL: Duration = Duration::from_millis(100);

/// One replica of a group, on top of one Raft peer.
pub struct Server {
    shared: Arc<Shared>,
}

/// What the handlers and the threads share. Only `core` ever changes.
#[allow(dead_code, reason = "some fields wait for your code")]
struct Shared {
    group: GroupId,
    raft: Arc<dyn Raft>,
    /// Only for reading: Raft does all the writing.
    persister: Persister,
    max_raft_state: Option<usize>,
    core: Mutex<Core>,
}

#[derive(Default)]
struct Core {
    is_killed: bool,
    // 4B: what lab 3's server has, and what this group knows of configurations and shards.
    // `labrt::collections::HashMap` iterates in the same order on every replay.
}

impl Server {
    /// Builds a server and starts its threads. It must return at once.
    pub fn new(setup: ShardSetup) -> Result<Server, StartError> {
        let ShardSetup { group, kv, directory, .. } = setup;
        let KvSetup { raft, applied, server, persister, max_raft_state, .. } = kv;
        let shared =
            Arc::new(Shared { group, raft, persister, max_raft_state, core: Mutex::default() });
        let saved = shared.persister.read_snapshot();
        if !saved.is_empty() {
            shared.restore(&saved)?;
        }

        // 4B: register the handlers for other groups' RPCs here too.
        let this = shared.clone();
        server.register(move |request| this.on_request(request));
        let this = shared.clone();
        thread::spawn_named("applier", move || this.run_applier(&applied));
        let this = shared.clone();
        thread::spawn_named("poller", move || this.run_poller(directory));
        Ok(Server { shared })
    }
}

impl KvServer for Server {
    fn kill(&self) {
        // If a thread of yours waits on a `Condvar`, wake it here too.
        self.shared.core.lock().is_killed = true;
    }

    fn supports(&self, feature: Feature) -> bool {
        optional::ATTEMPTED.contains(&feature)
    }
}

impl Shared {
    fn on_request(&self, request: ShardRequest) -> ShardReply {
        log::debug!("got {request:?}");
        todo!("4B: start a command in Raft, and answer once it has been applied")
    }

    fn run_poller(&self, mut directory: Directory) {
        loop {
            thread::sleep(POLL_INTERVAL);
            if self.core.lock().is_killed {
                return;
            }
            self.poll(&mut directory);
        }
    }

    fn poll(&self, _directory: &mut Directory) {
        todo!("4B: ask the controller what has changed for {}, and act on it", self.group)
    }

    fn run_applier(&self, applied: &Receiver<Apply>) {
        while let Ok(message) = applied.recv() {
            if self.core.lock().is_killed {
                return;
            }
            let index = message.slot().index;
            match message {
                Apply::Command { term, command, .. } => self.on_command(index, term, &command),
                Apply::Snapshot { term, data, .. }
                    if self.raft.cond_install_snapshot(index, term, &data) =>
                {
                    self.restore(&data).expect("a snapshot from Raft should decode");
                }
                // 4B: a no-op has nothing to carry out, but it does take up an index.
                _ => {}
            }
            if self.max_raft_state.is_some_and(|limit| self.persister.state_size() >= limit) {
                self.take_snapshot(index);
            }
        }
    }

    fn on_command(&self, index: Index, term: Term, command: &Bytes) {
        log::debug!("applying {} bytes at index {index} of term {term}", command.len());
        todo!("4B: carry out a committed command, and wake the handler that waits for it")
    }

    fn take_snapshot(&self, index: Index) {
        todo!("4B: encode the state as of index {index}, and give it to `Raft::snapshot`")
    }

    fn restore(&self, snapshot: &[u8]) -> Result<(), StartError> {
        todo!("4B: replace the state with that in a snapshot of {} bytes", snapshot.len())
    }
}
