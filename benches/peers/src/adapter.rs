//! The contract's methods, which leave their work in the event loop's inbox.

use std::sync::Arc;

use labapi::{
    Apply, Bytes, Index, NotLeader, Raft, RaftSetup, Slot, StartError, State, WireFormat,
};
use labrt::channel::{self, Receiver, SendTimeoutError, Sender};
use labrt::thread;
use labrt::time::Duration;

use crate::event_loop::{Event, EventLoop, Inbox};
use crate::replica::Replica;
use crate::wire::Step;

/// How often an applier that is waiting for the service checks whether the peer was killed.
const APPLY_PATIENCE: Duration = Duration::from_millis(50);

/// One raft-rs peer. It runs until it is killed or dropped.
pub struct Adapter {
    inbox: Arc<Inbox>,
}

impl Adapter {
    /// Restores what the persister holds, registers the RPC handler, and starts as a follower.
    pub fn new(setup: RaftSetup) -> Result<Self, StartError> {
        let RaftSetup { id, peers, server, persister, apply, .. } = setup;
        let replica = Replica::open(id, peers.len(), persister)?;
        let inbox = Arc::new(Inbox::new(&replica));

        let requests = inbox.clone();
        server.register(move |Step { from, messages }| {
            let (reply, answer) = channel::bounded(1);
            requests.post(Event::Request { from, messages: messages.unpack(), reply });
            answer.recv().unwrap_or_default()
        });

        let (applier, committed) = channel::unbounded();
        let event_loop = EventLoop { id, replica, inbox: inbox.clone(), peers, applier };
        thread::spawn_named("event loop", move || event_loop.run());
        let watched = inbox.clone();
        thread::spawn_named("applier", move || run_applier(&committed, &apply, &watched));
        Ok(Self { inbox })
    }
}

impl Raft for Adapter {
    fn start(&self, command: Bytes) -> Result<Slot, NotLeader> {
        self.inbox.propose(command)
    }

    fn state(&self) -> State {
        self.inbox.state()
    }

    fn snapshot(&self, index: Index, data: Bytes) {
        let (done, wait) = channel::bounded(1);
        self.inbox.post(Event::Compact { index, data, done });
        // A service that found the state still large would take another snapshot at once.
        let _ = wait.recv();
    }

    fn kill(&self) {
        self.inbox.close();
    }

    fn wire_format(&self) -> WireFormat {
        WireFormat::Own
    }
}

impl Drop for Adapter {
    fn drop(&mut self) {
        self.kill();
    }
}

/// Waits for the service in the event loop's stead, as the service may be waiting for the loop.
fn run_applier(committed: &Receiver<Vec<Apply>>, service: &Sender<Apply>, inbox: &Inbox) {
    for mut message in committed.iter().flatten() {
        loop {
            match service.send_timeout(message, APPLY_PATIENCE) {
                Ok(()) => break,
                Err(SendTimeoutError::Timeout(unsent)) if !inbox.is_closed() => message = unsent,
                Err(_) => return,
            }
        }
    }
}
