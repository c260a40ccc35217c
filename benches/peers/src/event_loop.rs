//! The thread that owns the replica. It drains its inbox before each `Ready`.

use std::mem;
use std::sync::Arc;

use labapi::{Apply, Bytes, Index, NodeId, NotLeader, Slot, State};
use labrpc::Client;
use labrt::channel::Sender;
use labrt::sync::{Condvar, Mutex};
use labrt::time::{Duration, Instant};
use raft_rs::prelude::{Message, MessageType};

use crate::replica::{Replica, node_id};
use crate::wire::{Packet, Step, is_answer};

const TICK: Duration = Duration::from_millis(10);

pub enum Event {
    Request { from: NodeId, messages: Vec<Message>, reply: Sender<Packet> },
    Reply(Vec<Message>),
    Unreachable(NodeId),
    Compact { index: Index, data: Bytes, done: Sender<()> },
}

/// What other threads leave for the loop, and what it publishes for them.
pub struct Inbox {
    contents: Mutex<Contents>,
    wake: Condvar,
}

struct Contents {
    events: Vec<Event>,
    /// Commands that were given slots in `state`'s term.
    proposals: Vec<Bytes>,
    state: State,
    /// The last slot given out. Only proposals lengthen a leader's log, so `start` can count on
    /// from here and need not wait for the loop.
    last_index: Index,
    is_closed: bool,
}

impl Inbox {
    pub fn new(replica: &Replica) -> Self {
        let contents = Contents {
            events: Vec::new(),
            proposals: Vec::new(),
            state: replica.state(),
            last_index: replica.last_index(),
            is_closed: false,
        };
        Self { contents: Mutex::new(contents), wake: Condvar::new() }
    }

    /// Leaves `event` for the loop, or drops it if the inbox is closed.
    pub fn post(&self, event: Event) {
        let mut contents = self.contents.lock();
        if !contents.is_closed {
            contents.events.push(event);
            drop(contents);
            self.wake.notify_one();
        }
    }

    pub fn propose(&self, command: Bytes) -> Result<Slot, NotLeader> {
        let mut contents = self.contents.lock();
        if contents.is_closed || !contents.state.is_leader {
            return Err(NotLeader);
        }
        contents.proposals.push(command);
        contents.last_index += 1;
        let slot = Slot { index: contents.last_index, term: contents.state.term };
        drop(contents);
        self.wake.notify_one();
        Ok(slot)
    }

    pub fn state(&self) -> State {
        let contents = self.contents.lock();
        State::new(contents.state.term, contents.state.is_leader && !contents.is_closed)
    }

    pub fn is_closed(&self) -> bool {
        self.contents.lock().is_closed
    }

    pub fn close(&self) {
        let mut contents = self.contents.lock();
        contents.is_closed = true;
        // Dropping the events releases the threads that wait for their outcome.
        let unanswered = mem::take(&mut contents.events);
        drop(contents);
        drop(unanswered);
        self.wake.notify_one();
    }

    /// Waits for input or for `deadline`, and swaps the input for the two empty vectors. False
    /// once the inbox is closed.
    fn take(&self, deadline: Instant, events: &mut Vec<Event>, proposals: &mut Vec<Bytes>) -> bool {
        let mut contents = self.contents.lock();
        if contents.events.is_empty() && contents.proposals.is_empty() && !contents.is_closed {
            self.wake.wait_for(&mut contents, deadline.saturating_duration_since(Instant::now()));
        }
        mem::swap(events, &mut contents.events);
        mem::swap(proposals, &mut contents.proposals);
        !contents.is_closed
    }

    /// Announces a new term or role. Proposals from the old one will never commit.
    fn publish(&self, state: State, last_index: Index) {
        let mut contents = self.contents.lock();
        contents.proposals.clear();
        contents.state = state;
        contents.last_index = last_index;
    }
}

pub struct EventLoop {
    pub id: NodeId,
    pub replica: Replica,
    pub inbox: Arc<Inbox>,
    pub peers: Vec<Client>,
    pub applier: Sender<Vec<Apply>>,
}

impl EventLoop {
    pub fn run(mut self) {
        let (mut events, mut proposals, mut callers) = (Vec::new(), Vec::new(), Vec::new());
        let mut next_tick = Instant::now() + TICK;
        while self.inbox.take(next_tick, &mut events, &mut proposals) {
            let published = self.replica.state();
            // First, while the replica is still in the state that their slots were given in.
            if !proposals.is_empty() {
                self.replica.propose(proposals.drain(..));
            }
            let mut compactions = Vec::new();
            for event in events.drain(..) {
                match event {
                    Event::Request { from, messages, reply } => {
                        messages.into_iter().for_each(|message| self.replica.step(message));
                        callers.push((from, reply));
                    }
                    Event::Reply(messages) => {
                        messages.into_iter().for_each(|message| self.replica.step(message));
                    }
                    Event::Unreachable(peer) => self.replica.report_unreachable(peer),
                    Event::Compact { index, data, done } => compactions.push((index, data, done)),
                }
            }
            let now = Instant::now();
            if now >= next_tick {
                next_tick = now + TICK;
                self.replica.tick();
            }

            self.handle_ready(&mut callers);
            if self.replica.state() != published {
                self.inbox.publish(self.replica.state(), self.replica.last_index());
            }
            for (index, data, done) in compactions {
                self.replica.compact(index, data);
                drop(done);
            }
        }
    }

    /// Saves, sends and applies, and answers each of the waiting `callers`.
    fn handle_ready(&mut self, callers: &mut Vec<(NodeId, Sender<Packet>)>) {
        let Self { id, replica, inbox, peers, applier } = self;
        let mut sent_snapshots = Vec::new();
        let send = |mut messages: Vec<Message>| {
            let snapshots = messages.iter().filter(|m| m.msg_type == MessageType::MsgSnapshot);
            sent_snapshots.extend(snapshots.map(|message| node_id(message.to)));
            while let Some(first) = messages.first() {
                let (to, answers) = (first.to, is_answer(first));
                let alike = messages.extract_if(.., |m| m.to == to && is_answer(m) == answers);
                let (to, packet) = (node_id(to), Packet::pack(alike));
                match callers.iter().rposition(|(caller, _)| answers && *caller == to) {
                    Some(position) => drop(callers.remove(position).1.send(packet)),
                    None => call(&peers[to.0], &Step { from: *id, messages: packet }, inbox),
                }
            }
        };
        replica.handle_ready(send, |batch| {
            if batch.len() > 0 {
                // The applier is gone only if the service is.
                let _ = applier.send(batch.collect());
            }
        });
        // Those that are left get an empty reply.
        callers.clear();
        sent_snapshots.into_iter().for_each(|peer| replica.report_snapshot_sent(peer));
    }
}

fn call(peer: &Client, request: &Step, inbox: &Arc<Inbox>) {
    let (to, inbox) = (peer.server_id(), inbox.clone());
    peer.call_async(request, move |reply| match reply.map(|packet| packet.unpack()) {
        Ok(messages) if messages.is_empty() => {}
        Ok(messages) => inbox.post(Event::Reply(messages)),
        Err(_) => inbox.post(Event::Unreachable(to)),
    });
}
