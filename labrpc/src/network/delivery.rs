//! The journey of a call: the request departs and arrives, and then the reply does.

use std::collections::BTreeMap;
use std::sync::{Arc, PoisonError, RwLock};

use labrt::Node;
use labrt::harness::Authority;
use labrt::sync::Mutex;
use labrt::time::Duration;

use super::topology::Topology;
use super::{CallInfo, DropReason, Message, MessageKind, Stage, Verdict};
use crate::client::{Completion, Transport};
use crate::codec::{self, Parts, Write};
use crate::error::check_size;
use crate::{Bytes, Error, NodeId};

pub(super) type Observer = Arc<dyn Fn(&Message, Stage) + Send + Sync>;
pub(super) type Filter = Arc<dyn Fn(&Message) -> Verdict + Send + Sync>;

pub(super) struct Wire {
    /// Never held while an observer, a filter or a handler runs.
    pub state: Mutex<State>,
    /// Not a labrt lock, so that looking for an observer is no step in the schedule.
    pub observer: RwLock<Option<Observer>>,
    /// Messages under way belong to no machine, so they outlive a crash at either end.
    pub node: Node,
    /// Observers and filters are the test's code, though they run on a sender's thread.
    pub authority: Authority,
}

pub(super) struct State {
    pub topology: Topology,
    pub filter: Option<Filter>,
    pub held: BTreeMap<u64, Packet>,
    pub messages_sent: u64,
    /// The `Network` is gone, and nobody is left to release a message.
    pub is_closed: bool,
}

/// A client's end of a link. It goes dead with the server at its own address.
pub(super) struct Link {
    pub wire: Arc<Wire>,
    pub from: NodeId,
    pub life: u64,
    pub to: NodeId,
}

/// A message with all that is needed to finish its call.
pub(super) struct Packet {
    pub message: Message,
    /// What the server found wrong with the request.
    refusal: Option<Box<Error>>,
    caller: Caller,
}

/// Whoever waits for a call. If this is dropped, say by a crash, the call fails.
struct Caller {
    life: u64,
    /// `None` for a duplicate.
    done: Option<Completion>,
}

impl Caller {
    fn finish(&mut self, outcome: Result<Bytes, Error>) {
        if let Some(done) = self.done.take() {
            done(outcome);
        }
    }
}

impl Drop for Caller {
    fn drop(&mut self) {
        self.finish(Err(Error::Lost));
    }
}

/// A removed server's call takes this long to fail, or one that retries at once would never rest.
const SHORTEST_REFUSAL: Duration = Duration::from_millis(1);
const SIZE_LIMIT: u64 = crate::MAX_MESSAGE_SIZE as u64;

impl Transport for Link {
    fn encode(&self, method: &str, write: Write<'_>) -> Result<Parts, Error> {
        let body = codec::encode_message(write);
        check_size(method, body.len(), SIZE_LIMIT).map(|()| body.into())
    }

    fn send(&self, method: &'static str, call: CallInfo, body: Parts, done: Completion) {
        let body = body.joined();
        let Link { from, to, life, .. } = *self;
        let (id, answers, is_duplicate, is_late) = (0, None, false, false);
        let message = Message { id, answers, from, to, method, body, is_duplicate, is_late, call };
        let caller = Caller { life, done: Some(done) };
        self.wire.depart(Packet { message, refusal: None, caller }, life);
    }
}

impl State {
    /// Gives a departing message its id, and counts it against the server of its call.
    fn stamp(&mut self, message: &mut Message) {
        message.id = self.next_id();
        let is_request = message.kind() == MessageKind::Request;
        let server = if is_request { message.to } else { message.from };
        let traffic = &mut self.topology.endpoint(server).traffic;
        traffic.rpcs += u64::from(is_request);
        traffic.bytes += message.body.len() as u64;
    }

    fn next_id(&mut self) -> u64 {
        self.messages_sent += 1;
        self.messages_sent
    }

    /// How long the caller waits in vain, from the moment its message finds no way through.
    fn time_to_give_up(&mut self, message: &Message) -> Duration {
        match message.kind() {
            MessageKind::Request => {
                let (faults, rng) = self.topology.link(message.from, message.to);
                faults.time_to_give_up(rng)
            }
            MessageKind::Reply => Duration::ZERO,
        }
    }
}

impl Wire {
    fn depart(self: &Arc<Self>, mut packet: Packet, senders_life: u64) {
        let Message { from, to, .. } = packet.message;
        let mut state = self.state.lock();
        if !state.topology.endpoint(from).is_alive(senders_life) {
            // A server that was removed sends neither requests nor replies.
            let wait = state.time_to_give_up(&packet.message).max(SHORTEST_REFUSAL);
            drop(state);
            return self.after(wait, move |_| drop(packet));
        }
        state.stamp(&mut packet.message);
        let (faults, rng) = state.topology.link(from, to);
        let drawn = faults.draw(packet.message.kind(), rng);
        let cut =
            (!state.topology.is_open(from, to)).then(|| state.time_to_give_up(&packet.message));
        let duplicate = drawn.duplicate_delay.map(|delay| (delay, state.next_id()));
        let filter = state.filter.clone();
        drop(state);

        packet.message.is_late = drawn.is_late;
        self.report(&packet.message, Stage::Sent);
        if let Some(wait) = cut {
            return self.lose(packet, DropReason::Cut, wait);
        }
        let judge = |filter: Filter| self.authority.exercise(|| filter(&packet.message));
        match filter.map_or(Verdict::Pass, judge) {
            Verdict::Pass => {}
            Verdict::Drop => return self.lose(packet, DropReason::Filter, drawn.delay),
            Verdict::Hold => return self.hold(packet),
        }
        if let Some((delay, id)) = duplicate {
            let copy = packet.duplicate(id);
            self.report(&copy.message, Stage::Sent);
            self.after(delay, |wire| wire.arrive(copy));
        }
        if drawn.is_lost {
            self.lose(packet, DropReason::Loss, drawn.delay);
        } else {
            self.after(drawn.delay, |wire| wire.arrive(packet));
        }
    }

    /// Has a copy of the held request `id` arrive, and returns that copy.
    pub fn repeat(self: &Arc<Self>, id: u64) -> Option<Message> {
        let mut state = self.state.lock();
        let new_id = state.next_id();
        let held = state.held.get(&id).filter(|held| held.message.kind() == MessageKind::Request);
        let copy = held?.duplicate(new_id);
        drop(state);
        let message = copy.message.clone();
        self.report(&message, Stage::Sent);
        self.arrive(copy);
        Some(message)
    }

    pub fn arrive(self: &Arc<Self>, mut packet: Packet) {
        let Message { from, to, .. } = packet.message;
        let mut state = self.state.lock();
        let is_open = state.topology.is_open(from, to);
        let receiver = state.topology.endpoint(to);
        let life = receiver.life;
        let reason = match (packet.message.kind(), receiver.running_server()) {
            _ if !is_open => DropReason::Cut,
            (MessageKind::Request, Some(server)) => {
                let (server, wire) = (server.clone(), self.clone());
                drop(state);
                self.report(&packet.message, Stage::Delivered);
                let Message { method, .. } = packet.message;
                return server.node().clone().spawn_after(Duration::ZERO, method, move || {
                    let outcome = server.handle(method, &packet.message.body, SIZE_LIMIT);
                    wire.depart(packet.into_reply(outcome), life);
                });
            }
            (MessageKind::Request, None) => DropReason::Down,
            (MessageKind::Reply, _) if packet.message.is_duplicate => DropReason::Unwanted,
            (MessageKind::Reply, _) if !receiver.is_alive(packet.caller.life) => DropReason::Down,
            (MessageKind::Reply, _) => {
                drop(state);
                self.report(&packet.message, Stage::Delivered);
                let outcome = packet.refusal.map_or(Ok(packet.message.body), |error| Err(*error));
                return packet.caller.finish(outcome);
            }
        };
        let wait = state.time_to_give_up(&packet.message);
        drop(state);
        self.lose(packet, reason, wait);
    }

    /// Drops the message now, and fails its call after `wait`.
    pub fn lose(self: &Arc<Self>, packet: Packet, reason: DropReason, wait: Duration) {
        self.report(&packet.message, Stage::Dropped(reason));
        let caller = packet.caller;
        self.after(wait, move |_| drop(caller));
    }

    fn hold(&self, packet: Packet) {
        self.report(&packet.message, Stage::Held);
        // Whoever has seen it pass the filter must find it held, however long its sender stalls.
        let mut state = self.authority.without_preemption(|| self.state.lock());
        if !state.is_closed {
            state.held.insert(packet.message.id, packet);
        }
    }

    fn after(self: &Arc<Self>, delay: Duration, work: impl FnOnce(&Arc<Self>) + Send + 'static) {
        if delay.is_zero() {
            work(self);
        } else {
            let wire = self.clone();
            // To switch away from it would only add to the delay.
            let carry = move || wire.authority.without_preemption(|| work(&wire));
            self.node.spawn_after(delay, "message in transit", carry);
        }
    }

    fn report(&self, message: &Message, stage: Stage) {
        let observer = self.observer.read().unwrap_or_else(PoisonError::into_inner).clone();
        if let Some(observer) = observer {
            self.authority.exercise(|| observer(message, stage));
        }
    }
}

impl Packet {
    fn duplicate(&self, id: u64) -> Packet {
        let message = Message { id, is_duplicate: true, ..self.message.clone() };
        Packet { message, refusal: None, caller: Caller { life: self.caller.life, done: None } }
    }

    fn into_reply(self, outcome: Result<Bytes, Error>) -> Packet {
        let (body, refusal) = match outcome {
            Ok(body) => (body, None),
            Err(error) => (Bytes::new(), Some(Box::new(error))),
        };
        let Message { id, from, to, .. } = self.message;
        let message = Message { answers: Some(id), from: to, to: from, body, ..self.message };
        Packet { message, refusal, caller: self.caller }
    }
}
