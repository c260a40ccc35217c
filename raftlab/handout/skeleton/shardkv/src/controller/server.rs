//! The controller's servers.

use labapi::{Apply, Bytes, Index, KvServer, KvSetup, Raft, StartError, Term};
use labrt::channel::Receiver;
use labrt::sync::{Arc, Mutex};
use labrt::thread;

use super::messages::{ControllerReply, ControllerRequest};

/// One replica of the controller, on top of one Raft peer.
pub struct Controller {
    shared: Arc<Shared>,
}

/// What the handlers and the applier share. Only `core` ever changes.
#[allow(dead_code, reason = "some fields wait for your code")]
struct Shared {
    raft: Arc<dyn Raft>,
    core: Mutex<Core>,
}

#[derive(Default)]
struct Core {
    is_killed: bool,
    // 4A: the configurations, what has been done already, and who is waiting for what.
}

impl Controller {
    /// Builds a server and starts its threads. It must return at once.
    pub fn new(setup: KvSetup) -> Result<Controller, StartError> {
        let KvSetup { raft, applied, server, .. } = setup;
        let shared = Arc::new(Shared { raft, core: Mutex::default() });
        let this = shared.clone();
        server.register(move |request| this.on_request(request));
        let this = shared.clone();
        thread::spawn_named("applier", move || this.run_applier(&applied));
        Ok(Controller { shared })
    }
}

impl KvServer for Controller {
    fn kill(&self) {
        // If a thread of yours waits on a `Condvar`, wake it here too.
        self.shared.core.lock().is_killed = true;
    }
}

impl Shared {
    fn on_request(&self, request: ControllerRequest) -> ControllerReply {
        log::debug!("got {request:?}");
        todo!("4A: start a command in Raft, and answer once it has been applied")
    }

    fn run_applier(&self, applied: &Receiver<Apply>) {
        while let Ok(message) = applied.recv() {
            if self.core.lock().is_killed {
                return;
            }
            let index = message.slot().index;
            // The controller takes no snapshots, so all else is a no-op.
            if let Apply::Command { term, command, .. } = message {
                self.on_command(index, term, &command);
            }
        }
    }

    fn on_command(&self, index: Index, term: Term, command: &Bytes) {
        log::debug!("applying {} bytes at index {index} of term {term}", command.len());
        todo!("4A: carry out a join, leave, move or query, and wake the handler that waits for it")
    }
}
