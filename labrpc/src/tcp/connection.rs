//! One connection of a server. Its thread reads requests, and handlers write their own replies.

use std::io::{self, Read};
use std::net::{Shutdown, SocketAddr, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, Weak};
use std::time::{Duration, Instant};

use super::MAX_MESSAGE_SIZE;
use super::budget::{self, Amount, Budget, Share};
use super::frame::{self, Frame, Kind, Outgoing};
use super::guard::Guarded;
use super::handshake::Greeting;
use super::inbox::{Arrival, Inbox};
use super::outbox::{Outbox, Refusal};
use super::settings::Settings;
use super::system::{configure, explain, invalid, lock};
use super::warnings::{UPGRADE, Warning};
use crate::{Bytes, Error, NodeId, Server};

/// Twice as often as a client pings, so that hardly a ping goes unanswered.
const PINGS_PER_STALL_TIMEOUT: u32 = 10;

/// What the connections of one listener share.
pub(super) struct ListenerState {
    pub server: Server,
    pub guarded: Option<Guarded>,
    pub greeting: Greeting,
    pub settings: Settings,
    pub budget: Arc<Budget>,
    pub dropped: Warning,
    pub too_large: Warning,
    pub full: Warning,
}

pub(super) struct Connection {
    stream: TcpStream,
    peer: SocketAddr,
    shared: Arc<ListenerState>,
    greeted: AtomicBool,
    closed: AtomicBool,
    /// The member that the guard took the client for.
    caller: OnceLock<NodeId>,
    sending: Mutex<Sending>,
}

#[derive(Default)]
struct Sending {
    outbox: Outbox,
    /// The weight of the frames that some thread is writing, if one is.
    writing: Option<Amount>,
}

impl Connection {
    pub fn new(stream: TcpStream, peer: SocketAddr, shared: Arc<ListenerState>) -> Self {
        let (greeted, closed, caller) = (false.into(), false.into(), OnceLock::new());
        Self { stream, peer, shared, greeted, closed, caller, sending: Mutex::default() }
    }

    pub fn is_greeted(&self) -> bool {
        self.greeted.load(Ordering::SeqCst)
    }

    pub fn is_closed(&self) -> bool {
        self.closed.load(Ordering::SeqCst)
    }

    /// Returns whether it was still open.
    pub fn close(&self) -> bool {
        let was_open = !self.closed.swap(true, Ordering::SeqCst);
        drop(self.stream.shutdown(Shutdown::Both));
        was_open
    }

    pub fn drop_because(&self, reason: &str) {
        if self.close() {
            let peer = self.peer;
            self.shared.dropped.log(format_args!("dropped the connection from {peer}: {reason}"));
        }
    }

    pub fn serve(self: Arc<Self>) {
        if let Err(error) = self.greet().and_then(|()| self.read_requests()) {
            self.drop_because(&explain(&error));
        }
        self.close();
    }

    fn greet(&self) -> io::Result<()> {
        let ListenerState { greeting, settings, .. } = &*self.shared;
        configure(&self.stream, settings.stall_timeout)?;
        let asked = Greeting::read(&self.stream, settings.stall_timeout)?;
        self.greeted.store(asked == *greeting, Ordering::SeqCst);
        // A client that has the wrong server is answered too, so that it can say what is wrong.
        if asked != Greeting::Junk {
            greeting.write(&self.stream)?;
        }
        if !self.is_greeted() {
            return Err(invalid(format!("it wants {asked}, and this is {greeting}")));
        }
        Ok(())
    }

    fn read_requests(self: &Arc<Self>) -> io::Result<()> {
        let budget = Budget::new(budget::CONNECTION, Some(self.shared.budget.clone()));
        let mut inbox = Inbox::new(Kind::Request, budget.clone());
        let mut reader = frame::buffered(Pinging { connection: self, pinged_at: Instant::now() });
        let mut next = Frame::read(&mut reader)?;
        next.iter().for_each(|first| self.meet(first));
        while let Some(frame) = next
            && !self.is_closed()
        {
            match frame.kind {
                Kind::Request if frame.is_probe() => {}
                Kind::Request if frame.is_introduction() => self.answer_introduction(&frame),
                Kind::Request => self.dispatch(match budget.take(frame.weight()) {
                    Some(share) => Arrival::Whole(frame, share),
                    None => Arrival::Refused(frame.call),
                }),
                Kind::Beginning => self.dispatch(inbox.begin(frame)?),
                Kind::Piece => {
                    self.send(Outbox::owe_receipt);
                    self.dispatch(inbox.add(&frame)?);
                }
                Kind::Cancel => inbox.cancel(frame.call),
                Kind::Receipt => self.send(|outbox| outbox.accept_receipt(&frame))?,
                Kind::Ping => {}
                Kind::Reply | Kind::Failure => return Err(invalid("the client sent a reply")),
            }
            next = Frame::read(&mut reader)?;
        }
        Ok(())
    }

    fn meet(&self, first: &Frame) {
        // No reply waits yet, so none is refused.
        lock(&self.sending).outbox.meet(first);
        if first.offers_pieces() {
            self.send(Outbox::ping);
        }
    }

    fn answer_introduction(&self, introduction: &Frame) {
        let Some(Guarded { guard, .. }) = &self.shared.guarded else {
            return self.fail(introduction.call, Error::UnknownMethod { method: String::new() });
        };
        let (answer, caller) = guard.answer(&introduction.body);
        if let Some(caller) = caller {
            self.caller.get_or_init(|| caller);
        }
        self.answer(introduction.call, "introduction".into(), Ok(answer));
    }

    fn dispatch(self: &Arc<Self>, arrival: Arrival) {
        let (request, share) = match arrival {
            Arrival::Pending => return,
            Arrival::Whole(request, share) => (request, Some(share)),
            Arrival::Refused(call) => {
                // Ceasing to read would hold up the pings too, and look like a dead server.
                self.warn_full("calls or bytes are in progress");
                return self.fail(call, Error::Lost);
            }
        };
        let connection = Arc::downgrade(self);
        let answer = Answer { connection, call: request.call, outcome: None, share };
        let (shared, caller) = (self.shared.clone(), self.caller.get().copied());
        self.shared.server.node().spawn_after(Duration::ZERO, "handler", move || {
            let Frame { method, body, .. } = request;
            let ListenerState { server, guarded, .. } = &*shared;
            let outcome = match guarded {
                Some(guarded) => guarded.handle(server, caller, &method, &body),
                None => server.handle(&method, &body, MAX_MESSAGE_SIZE),
            };
            drop(body);
            if !server.node().has_crashed() {
                answer.give(method.into(), outcome);
            }
        });
    }

    fn answer(&self, call: u64, method: String, outcome: Result<Bytes, Error>) {
        let (peer, too_large) = (self.peer, &self.shared.too_large);
        if let Err(error @ Error::TooLarge { .. }) = &outcome {
            too_large.log(format_args!("cannot reply to {peer}: {error}"));
        }
        match self.send_message(Frame::answer(call, outcome)) {
            Ok(()) => {}
            Err(Refusal::Full) => {
                self.warn_full("replies are unread");
                self.fail(call, Error::Lost);
            }
            Err(Refusal::OldPeer(size)) => {
                let error = Error::TooLarge { method, size };
                too_large.log(format_args!("cannot reply to {peer}: {error}; {UPGRADE}"));
                self.fail(call, error);
            }
        }
    }

    fn fail(&self, call: u64, error: Error) {
        if self.send_message(Frame::answer(call, Err(error))).is_err() {
            self.drop_because("the peer does not read its replies");
        }
    }

    fn warn_full(&self, what: &str) {
        self.shared.full.log(format_args!("dropped a call from {}: too many {what}", self.peer));
    }

    fn send_message(&self, message: Outgoing) -> Result<(), Refusal> {
        let mut sending = lock(&self.sending);
        let writing = sending.writing.unwrap_or_default();
        sending.outbox.push(message, writing).map(|()| self.flush(sending))
    }

    /// Sends whatever `change` makes ready.
    fn send<T>(&self, change: impl FnOnce(&mut Outbox) -> T) -> T {
        let mut sending = lock(&self.sending);
        let result = change(&mut sending.outbox);
        self.flush(sending);
        result
    }

    /// A thread that finds nobody writing does so itself, and takes along what others queue
    /// meanwhile.
    fn flush<'a>(&'a self, mut sending: MutexGuard<'a, Sending>) {
        let mut batch = Vec::new();
        while sending.writing.is_none() && sending.outbox.is_ready() {
            sending.outbox.take(&mut batch);
            sending.writing = batch.iter().map(Outgoing::weight).reduce(Amount::plus);
            drop(sending);
            if let Err(error) = frame::write_batch(&self.stream, &batch) {
                self.drop_because(&explain(&error));
            }
            batch.clear();
            sending = lock(&self.sending);
            sending.writing = None;
        }
    }
}

/// Answers a call when dropped, so that a handler that panics or is stopped answers too.
struct Answer {
    /// Weak, so that a handler that never returns does not keep the socket.
    connection: Weak<Connection>,
    call: u64,
    /// The call's method, and what its handler made of it.
    outcome: Option<(String, Result<Bytes, Error>)>,
    share: Option<Share>,
}

impl Answer {
    fn give(mut self, method: String, outcome: Result<Bytes, Error>) {
        self.outcome = Some((method, outcome));
    }
}

impl Drop for Answer {
    fn drop(&mut self) {
        // First, so that a client that has its reply finds room for another call.
        self.share = None;
        let Some(connection) = self.connection.upgrade() else { return };
        match self.outcome.take() {
            Some((method, outcome)) => connection.answer(self.call, method, outcome),
            None => connection.fail(self.call, Error::Lost),
        }
    }
}

/// Reads, and shows signs of life as bytes arrive: a client's ping may be behind a long frame.
struct Pinging<'a> {
    connection: &'a Connection,
    pinged_at: Instant,
}

impl Read for Pinging<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = (&self.connection.stream).read(buffer)?;
        let interval = self.connection.shared.settings.stall_timeout / PINGS_PER_STALL_TIMEOUT;
        if count > 0 && self.pinged_at.elapsed() >= interval {
            self.pinged_at = Instant::now();
            self.connection.send(Outbox::ping);
        }
        Ok(count)
    }
}
