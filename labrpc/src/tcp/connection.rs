//! One connection of a server. Its thread reads requests, and handlers write their own replies.

use std::io::{self, Read};
use std::mem;
use std::net::{Shutdown, SocketAddr, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant};

use super::budget::{Budget, MAX_BYTES, Share};
use super::frame::{self, Frame, Kind};
use super::handshake::Greeting;
use super::settings::Settings;
use super::system::{configure, explain, invalid, lock};
use super::warnings::Warning;
use crate::{Bytes, Error, Server};

/// Twice as often as a client pings, so that hardly a ping goes unanswered.
const PINGS_PER_STALL_TIMEOUT: u32 = 10;

/// What the connections of one listener share.
pub(super) struct Service {
    pub server: Server,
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
    service: Arc<Service>,
    greeted: AtomicBool,
    closed: AtomicBool,
    outbox: Mutex<Outbox>,
}

#[derive(Default)]
struct Outbox {
    frames: Vec<Frame>,
    /// Counts the frames being written too. While it is not zero, some thread is writing.
    bytes: usize,
}

impl Connection {
    pub fn new(stream: TcpStream, peer: SocketAddr, service: Arc<Service>) -> Self {
        let (greeted, closed) = (false.into(), false.into());
        Self { stream, peer, service, greeted, closed, outbox: Mutex::default() }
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
            self.service.dropped.log(format_args!("dropped the connection from {peer}: {reason}"));
        }
    }

    pub fn serve(self: Arc<Self>) {
        if let Err(error) = self.greet().and_then(|()| self.read_requests()) {
            self.drop_because(&explain(&error));
        }
        self.close();
    }

    fn greet(&self) -> io::Result<()> {
        let Service { greeting, settings, .. } = &*self.service;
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
        let budget = Budget::for_connections(1);
        let mut reader = frame::buffered(Pinging { connection: self, pinged_at: Instant::now() });
        while let Some(frame) = Frame::read(&mut reader)?
            && !self.is_closed()
        {
            match frame.kind {
                Kind::Request => self.dispatch(frame, &budget),
                Kind::Ping => {}
                Kind::Reply | Kind::Failure => return Err(invalid("the client sent a reply")),
            }
        }
        Ok(())
    }

    fn dispatch(self: &Arc<Self>, request: Frame, budget: &Arc<Budget>) {
        let size = request.weight();
        let shares = budget.take(size).and_then(|own| Some([own, self.service.budget.take(size)?]));
        let Some(shares) = shares else {
            // Ceasing to read would hold up the pings too, and look like a dead server.
            self.warn_full("calls are in progress");
            return self.answer(request.call, Err(Error::Lost));
        };
        let connection = Arc::downgrade(self);
        let answer = Answer { connection, call: request.call, outcome: None, shares: Some(shares) };
        let server = self.service.server.clone();
        self.service.server.node().spawn_after(Duration::ZERO, "handler", move || {
            let outcome = server.handle(&request.method, &request.body);
            drop(request);
            if !server.node().has_crashed() {
                answer.give(outcome);
            }
        });
    }

    fn answer(&self, call: u64, outcome: Result<Bytes, Error>) {
        if let Err(error @ Error::TooLarge { .. }) = &outcome {
            self.service.too_large.log(format_args!("cannot reply to {}: {error}", self.peer));
        }
        if !self.send(Frame::answer(call, outcome)) {
            self.warn_full("replies are unread");
            if !self.send(Frame::answer(call, Err(Error::Lost))) {
                self.drop_because("the peer does not read its replies");
            }
        }
    }

    fn warn_full(&self, what: &str) {
        self.service.full.log(format_args!("dropped a call from {}: too many {what}", self.peer));
    }

    /// Returns false if there is no room. A thread that finds nobody writing does so itself, and
    /// takes along what others queue meanwhile.
    fn send(&self, frame: Frame) -> bool {
        let mut outbox = lock(&self.outbox);
        if outbox.bytes + frame.weight() > MAX_BYTES {
            return false;
        }
        let someone_writes = outbox.bytes > 0;
        outbox.bytes += frame.weight();
        outbox.frames.push(frame);
        while !someone_writes && outbox.bytes > 0 {
            let batch = mem::take(&mut outbox.frames);
            drop(outbox);
            if let Err(error) = frame::write_batch(&self.stream, &batch) {
                self.drop_because(&explain(&error));
            }
            let written: usize = batch.into_iter().map(|frame| frame.weight()).sum();
            outbox = lock(&self.outbox);
            outbox.bytes -= written;
        }
        true
    }
}

/// Answers a call when dropped, so that a handler that panics or is stopped answers too.
struct Answer {
    /// Weak, so that a handler that never returns does not keep the socket.
    connection: Weak<Connection>,
    call: u64,
    outcome: Option<Result<Bytes, Error>>,
    shares: Option<[Share; 2]>,
}

impl Answer {
    fn give(mut self, outcome: Result<Bytes, Error>) {
        self.outcome = Some(outcome);
    }
}

impl Drop for Answer {
    fn drop(&mut self) {
        // First, so that a client that has its reply finds room for another call.
        self.shares = None;
        if let Some(connection) = self.connection.upgrade() {
            connection.answer(self.call, self.outcome.take().unwrap_or(Err(Error::Lost)));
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
        let interval = self.connection.service.settings.stall_timeout / PINGS_PER_STALL_TIMEOUT;
        if count > 0 && self.pinged_at.elapsed() >= interval {
            self.pinged_at = Instant::now();
            self.connection.send(Frame::ping());
        }
        Ok(count)
    }
}
