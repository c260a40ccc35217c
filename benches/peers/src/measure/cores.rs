//! Three cores in one thread. Each saves to a persister in its own format; messages stay values.

use std::time::{Duration, Instant};

use labapi::{Apply, Bytes, NodeId};
use peers::{Replica, node_id};
use persister::Persister;
use raft::protocol::{Core, Message};
use raft::storage::Storage;

use super::{COMMAND_SIZE, NODES};

/// A cluster in which only node 0 sees time pass, so that it comes to lead.
pub trait Cores {
    fn new() -> Self;
    fn is_led(&self) -> bool;
    fn tick(&mut self);
    fn propose(&mut self, commands: impl Iterator<Item = Bytes>);
    /// Saves, sends and applies until there is nothing left to do.
    fn settle(&mut self, services: &mut [Service; NODES]);
}

/// Counts the commands that a node applies, and checks that they come in order.
#[derive(Default)]
pub struct Service {
    applied: usize,
}

impl Service {
    fn apply(&mut self, message: Apply) {
        if let Apply::Command { command, .. } = message {
            assert_eq!(*command, numbered(self.applied), "a command was lost or repeated");
            self.applied += 1;
        }
    }
}

fn numbered(number: usize) -> [u8; COMMAND_SIZE] {
    (number as u128).to_le_bytes()
}

/// The time until every node has applied `commands` commands, proposed `batch` at a time.
pub fn run<C: Cores>(batch: usize, commands: usize) -> Duration {
    let (mut cores, mut services) = (C::new(), <[Service; NODES]>::default());
    while !cores.is_led() {
        cores.tick();
        cores.settle(&mut services);
    }
    let work: Vec<_> = (0..commands).map(|n| Bytes::copy_from_slice(&numbered(n))).collect();
    let mut work = work.into_iter();

    let start = Instant::now();
    while work.len() > 0 {
        cores.propose(work.by_ref().take(batch));
        cores.settle(&mut services);
        assert_eq!(services[0].applied, commands - work.len(), "a batch did not commit");
    }
    // Followers learn of the last commit from a heartbeat, which is due within a second.
    for _ in 0..100 {
        cores.tick();
        cores.settle(&mut services);
    }
    let time = start.elapsed();
    assert!(services.iter().all(|service| service.applied == commands), "a follower is behind");
    time
}

pub struct Ours {
    nodes: [(Core, Storage); NODES],
    messages: Vec<Message>,
    committed: Vec<Apply>,
}

/// Saves what has changed, and adds what may then be sent to `messages`.
fn flush((core, storage): &mut (Core, Storage), messages: &mut Vec<Message>) {
    let staged = core.take_unsaved().map(|unsaved| storage.stage(unsaved));
    core.take_messages(messages);
    if let Some(staged) = staged {
        storage.write(staged);
        core.confirm_saved();
    }
}

impl Cores for Ours {
    fn new() -> Self {
        let nodes = std::array::from_fn(|id| {
            let (storage, saved) = Storage::open(Persister::new()).expect("it is empty");
            (Core::new(NodeId(id), NODES, id as u64, saved), storage)
        });
        Self { nodes, messages: Vec::new(), committed: Vec::new() }
    }

    fn is_led(&self) -> bool {
        self.nodes[0].0.state().is_leader
    }

    fn tick(&mut self) {
        self.nodes[0].0.tick();
    }

    fn propose(&mut self, commands: impl Iterator<Item = Bytes>) {
        for command in commands {
            self.nodes[0].0.propose(command).expect("node 0 leads");
        }
    }

    fn settle(&mut self, services: &mut [Service; NODES]) {
        /// Has a follower handle a request, and save before its reply leaves.
        fn ask<T>(node: &mut (Core, Storage), handle: impl FnOnce(&mut Core) -> T) -> T {
            let reply = handle(&mut node.0);
            flush(node, &mut Vec::new());
            reply
        }

        let nodes = &mut self.nodes;
        while nodes[0].0.has_output() {
            flush(&mut nodes[0], &mut self.messages);
            for message in self.messages.drain(..) {
                match message {
                    Message::Vote(sent, request) => {
                        let reply = ask(&mut nodes[sent.to.0], |core| core.handle_vote(request));
                        nodes[0].0.handle_vote_reply(sent, reply);
                    }
                    Message::Append(sent, request) => {
                        let reply = ask(&mut nodes[sent.to.0], |core| core.handle_append(request));
                        nodes[0].0.handle_append_reply(sent, reply);
                    }
                    _ => unreachable!("no log is compacted, and no option is on"),
                }
            }
        }
        for ((core, _), service) in nodes.iter_mut().zip(services) {
            core.take_committed(&mut self.committed);
            self.committed.drain(..).for_each(|message| service.apply(message));
        }
    }
}

pub struct Theirs {
    nodes: [Replica; NODES],
    outbox: Vec<Vec<raft_rs::prelude::Message>>,
}

impl Cores for Theirs {
    fn new() -> Self {
        let open = |id| Replica::open(NodeId(id), NODES, Persister::new()).expect("it is empty");
        Self { nodes: std::array::from_fn(open), outbox: Vec::new() }
    }

    fn is_led(&self) -> bool {
        self.nodes[0].state().is_leader
    }

    fn tick(&mut self) {
        self.nodes[0].tick();
    }

    fn propose(&mut self, commands: impl Iterator<Item = Bytes>) {
        self.nodes[0].propose(commands);
    }

    fn settle(&mut self, services: &mut [Service; NODES]) {
        loop {
            for (node, service) in self.nodes.iter_mut().zip(&mut *services) {
                node.handle_ready(
                    |messages| self.outbox.extend((!messages.is_empty()).then_some(messages)),
                    |batch| batch.for_each(|message| service.apply(message)),
                );
            }
            if self.outbox.is_empty() {
                return;
            }
            for message in self.outbox.drain(..).flatten() {
                self.nodes[node_id(message.to).0].step(message);
            }
        }
    }
}
