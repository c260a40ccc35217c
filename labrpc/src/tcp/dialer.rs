//! The calling side. One thread connects and writes, one reads, and one keeps time.

use std::io::{self, ErrorKind};
use std::mem;
use std::net::{Shutdown, SocketAddr, TcpStream};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use super::MAX_MESSAGE_SIZE;
use super::budget::{self, Budget};
use super::calls::{Call, Calls};
use super::frame::{self, Frame, Kind};
use super::guard::{self, Guard};
use super::handshake::Greeting;
use super::inbox::{Arrival, Inbox};
use super::outbox::Refusal;
use super::settings::Settings;
use super::system::{configure, explain, invalid, lock, spawn};
use super::warnings::{UPGRADE, Warning};
use crate::client::{Completion, Transport};
use crate::codec::{Parts, Write};
use crate::error::check_size;
use crate::network::CallInfo;
use crate::{Error, NodeId};

/// The least time between two attempts to connect.
const REDIAL_INTERVAL: Duration = Duration::from_millis(20);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);
const PINGS_PER_STALL_TIMEOUT: u32 = 5;

pub(super) struct Dialer {
    shared: Arc<Shared>,
    threads: Option<(JoinHandle<()>, JoinHandle<()>)>,
}

struct Shared {
    id: NodeId,
    address: SocketAddr,
    settings: Settings,
    guard: Option<Arc<dyn Guard>>,
    state: Mutex<State>,
    wake_writer: Condvar,
    wake_timer: Condvar,
    failed: Warning,
    wrong_server: Warning,
    too_large: Warning,
    full: Warning,
}

#[derive(Default)]
struct State {
    calls: Calls,
    /// The current connection. Whoever takes it out also fails its calls.
    stream: Option<Arc<TcpStream>>,
    connecting: bool,
    writer_asleep: bool,
    closed: bool,
}

impl Dialer {
    pub fn start(
        id: NodeId,
        address: SocketAddr,
        settings: Settings,
        guard: Option<Arc<dyn Guard>>,
    ) -> Self {
        let shared = Arc::new(Shared {
            id,
            address,
            settings,
            guard,
            state: Mutex::default(),
            wake_writer: Condvar::new(),
            wake_timer: Condvar::new(),
            failed: Warning::default(),
            wrong_server: Warning::default(),
            too_large: Warning::default(),
            full: Warning::default(),
        });
        let (writer, timer) = (shared.clone(), shared.clone());
        let writer = spawn("rpc writer", move || writer.dial()).expect("cannot start a thread");
        let timer = spawn("rpc timer", move || timer.keep_time()).expect("cannot start a thread");
        Self { shared, threads: Some((writer, timer)) }
    }
}

impl Transport for Dialer {
    fn encode(&self, method: &str, write: Write<'_>) -> Result<Parts, Error> {
        let body = Parts::encode(write);
        let checked = check_size(method, body.len(), MAX_MESSAGE_SIZE);
        checked.inspect_err(|error| self.shared.warn_too_large(error)).map(|()| body)
    }

    fn send(&self, method: &'static str, _: CallInfo, body: Parts, done: Completion) {
        let call = Call::new(method, &body, self.shared.settings.call_timeout, done);
        let mut state = lock(&self.shared.state);
        if state.calls.excludes(&call) {
            drop(state);
            return (call.done)(Err(Error::Lost));
        }
        let added = state.calls.add(call, body);
        self.shared.hand_to_writer(state);
        if let Err((call, refusal)) = added {
            self.shared.refuse(call, refusal);
        }
    }
}

impl Drop for Dialer {
    fn drop(&mut self) {
        let mut state = lock(&self.shared.state);
        state.closed = true;
        let connecting = state.connecting;
        self.shared.hang_up(state, &Error::Lost);
        self.shared.wake_timer.notify_one();
        if let Some((writer, timer)) = self.threads.take() {
            drop(timer.join());
            // Nothing can interrupt `connect`. The writer ends by itself when that returns.
            if !connecting {
                drop(writer.join());
            }
        }
    }
}

impl Shared {
    fn dial(self: Arc<Self>) {
        loop {
            let mut state = self.wait_for_work(|state| state.closed || !state.calls.is_empty());
            if state.closed {
                return;
            }
            state.connecting = true;
            drop(state);
            let began = Instant::now();
            self.connect();
            let pause = REDIAL_INTERVAL.saturating_sub(began.elapsed());
            drop(self.wake_writer.wait_timeout_while(lock(&self.state), pause, |s| !s.closed));
        }
    }

    /// Makes one connection, and uses it until it ends.
    fn connect(self: &Arc<Self>) {
        let stream = self.open_socket();
        let mut state = lock(&self.state);
        state.connecting = false;
        let stream = match stream {
            _ if state.closed => return,
            Ok(stream) => state.stream.insert(Arc::new(stream)).clone(),
            Err(error) => return self.fail(state, &error),
        };
        drop(state);
        let reader = self.greet(&stream).and_then(|()| {
            let introduce = |guard| guard::introduce(guard, self.id, &stream);
            let first = self.guard.as_deref().map(introduce).transpose()?;
            let (shared, stream) = (self.clone(), stream.clone());
            spawn("rpc reader", move || shared.end(shared.read_replies(&stream, first)))
        });
        match reader {
            Ok(reader) => {
                self.end(self.write_requests(&stream));
                // So a reader never outlives its connection, and cannot end the next one.
                drop(reader.join());
            }
            Err(error) => self.end(Err(error)),
        }
    }

    fn open_socket(&self) -> io::Result<TcpStream> {
        let stream = TcpStream::connect_timeout(&self.address, CONNECT_TIMEOUT)?;
        // A socket that dials a free local port may be given that port, and reach itself.
        if stream.local_addr()? == self.address {
            return Err(ErrorKind::ConnectionRefused.into());
        }
        configure(&stream, self.settings.stall_timeout).map(|()| stream)
    }

    fn greet(&self, stream: &TcpStream) -> io::Result<()> {
        let wrong = |problem| io::Error::other(Error::WrongServer { problem });
        let expected = Greeting::new(self.id, &self.settings.cluster);
        let expected = expected.map_err(|error| wrong(error.to_string()))?;
        expected.write(stream)?;
        match Greeting::read(stream, self.settings.stall_timeout)? {
            found if found == expected => {
                frame::write_batch(stream, &[Frame::ping(), Frame::probe()])
            }
            found => Err(wrong(format!("expected {expected} at {}, found {found}", self.address))),
        }
    }

    fn write_requests(&self, stream: &TcpStream) -> io::Result<()> {
        let mut batch = Vec::new();
        let mut used_at = Instant::now();
        loop {
            let mut state = self.wait_for_work(|s| s.stream.is_none() || s.calls.outbox.is_ready());
            if state.stream.is_none() {
                return Ok(());
            }
            if !state.calls.is_empty() {
                used_at = Instant::now();
            } else if used_at.elapsed() >= self.settings.stall_timeout {
                // An idle client gives its place on the server back.
                self.hang_up(state, &Error::Lost);
                return Ok(());
            }
            state.calls.take_unsent(&mut batch);
            drop(state);
            frame::write_batch(stream, &batch)?;
            batch.clear();
        }
    }

    /// `first` is the server's first frame, if that has been read already.
    fn read_replies(&self, stream: &TcpStream, first: Option<Frame>) -> io::Result<()> {
        let mut reader = frame::buffered(stream);
        let mut inbox = Inbox::new(Kind::Reply, Budget::new(budget::CONNECTION, None));
        let mut frame = match first {
            Some(first) => first,
            None => Frame::read(&mut reader)?.ok_or(ErrorKind::UnexpectedEof)?,
        };
        self.meet(&frame)?;
        loop {
            match frame.kind {
                Kind::Reply | Kind::Failure => self.complete(frame),
                Kind::Beginning => self.receive(inbox.begin(frame)?),
                Kind::Piece => {
                    let is_wanted = self.update(|calls| {
                        calls.outbox.owe_receipt();
                        calls.note_progress(frame.call)
                    })?;
                    if !is_wanted {
                        inbox.cancel(frame.call);
                    }
                    self.receive(inbox.add(&frame)?);
                }
                Kind::Cancel => inbox.cancel(frame.call),
                Kind::Receipt => self.update(|calls| calls.outbox.accept_receipt(&frame))??,
                Kind::Ping => {}
                Kind::Request => return Err(invalid("the server sent a request")),
            }
            frame = Frame::read(&mut reader)?.ok_or(ErrorKind::UnexpectedEof)?;
        }
    }

    fn meet(&self, first: &Frame) -> io::Result<()> {
        let refused: Vec<_> = self.update(|calls| {
            let refused = calls.outbox.meet(first).into_iter();
            refused.filter_map(|(id, refusal)| Some((calls.take(id)?, refusal))).collect()
        })?;
        refused.into_iter().for_each(|(call, refusal)| self.refuse(call, refusal));
        Ok(())
    }

    fn receive(&self, arrival: Arrival) {
        match arrival {
            Arrival::Pending => {}
            Arrival::Whole(reply, _) => self.complete(reply),
            Arrival::Refused(call) => {
                self.full.log(format_args!("dropped a reply from {}: out of memory", self.id));
                let call = lock(&self.state).calls.take(call);
                fail_all(call, &Error::Lost);
            }
        }
    }

    fn complete(&self, answer: Frame) {
        let call = match answer.kind {
            Kind::Failure => self.update(|calls| calls.take_failed(answer.call)).unwrap_or(None),
            _ => lock(&self.state).calls.take(answer.call),
        };
        if let Some(call) = call {
            let outcome = answer.into_outcome(call.method);
            (call.done)(outcome.inspect_err(|error| self.warn_too_large(error)));
        }
    }

    fn refuse(&self, Call { method, done, .. }: Call, refusal: Refusal) {
        let Self { id, full, too_large, .. } = self;
        done(Err(match refusal {
            Refusal::Full => {
                full.log(format_args!("dropped a {method} call: too much is waiting for {id}"));
                Error::Lost
            }
            Refusal::OldPeer(size) => {
                let error = Error::TooLarge { method: method.into(), size };
                too_large.log(format_args!("a call to {id} failed: {error}; {UPGRADE}"));
                error
            }
        }));
    }

    /// Fails once the connection has ended: the calls and their outbox are then the next one's.
    fn update<T>(&self, change: impl FnOnce(&mut Calls) -> T) -> io::Result<T> {
        let mut state = lock(&self.state);
        state.stream.as_ref().ok_or(ErrorKind::NotConnected)?;
        let result = change(&mut state.calls);
        self.hand_to_writer(state);
        Ok(result)
    }

    fn hand_to_writer(&self, mut state: MutexGuard<'_, State>) {
        let asleep = mem::take(&mut state.writer_asleep);
        drop(state);
        if asleep {
            self.wake_writer.notify_one();
        }
    }

    /// Has a thread of its own, since the others may be stuck in the socket.
    fn keep_time(&self) {
        let Settings { call_timeout, stall_timeout, .. } = self.settings;
        let ping_interval = stall_timeout / PINGS_PER_STALL_TIMEOUT;
        let mut pinged_at = Instant::now();
        loop {
            let state = lock(&self.state);
            let next_ping = ping_interval.saturating_sub(pinged_at.elapsed());
            let pause = state.calls.next_expiry(call_timeout).min(next_ping);
            let woken = self.wake_timer.wait_timeout_while(state, pause, |state| !state.closed);
            let (mut state, _) = woken.unwrap_or_else(PoisonError::into_inner);
            if state.closed {
                return;
            }
            if pinged_at.elapsed() >= ping_interval {
                pinged_at = Instant::now();
                if state.stream.is_some() {
                    state.calls.outbox.ping();
                }
            }
            let expired = state.calls.take_expired();
            self.hand_to_writer(state);
            fail_all(expired, &Error::Timeout);
        }
    }

    fn wait_for_work(&self, has_work: impl Fn(&State) -> bool) -> MutexGuard<'_, State> {
        let woken = self.wake_writer.wait_while(lock(&self.state), |state| {
            state.writer_asleep = !has_work(state);
            state.writer_asleep
        });
        woken.unwrap_or_else(PoisonError::into_inner)
    }

    /// Only the first failure of a connection counts: later calls wait for the next connection.
    fn end(&self, result: io::Result<()>) {
        let state = lock(&self.state);
        if let (Err(error), Some(_)) = (result, &state.stream) {
            self.fail(state, &error);
        }
    }

    fn fail(&self, state: MutexGuard<'_, State>, cause: &io::Error) {
        let wrong_server = cause.get_ref().and_then(|inner| inner.downcast_ref::<Error>());
        self.hang_up(state, wrong_server.unwrap_or(&Error::Lost));
        let warning = if wrong_server.is_some() { &self.wrong_server } else { &self.failed };
        let Self { id, address, .. } = self;
        warning.log(format_args!("no connection to {id} at {address}: {}", explain(cause)));
    }

    fn hang_up(&self, mut state: MutexGuard<'_, State>, error: &Error) {
        let (stream, calls) = (state.stream.take(), state.calls.take_all());
        drop(state);
        if let Some(stream) = stream {
            drop(stream.shutdown(Shutdown::Both));
        }
        self.wake_writer.notify_one();
        fail_all(calls, error);
    }

    fn warn_too_large(&self, error: &Error) {
        if matches!(error, Error::TooLarge { .. }) {
            self.too_large.log(format_args!("a call to {} failed: {error}", self.id));
        }
    }
}

fn fail_all(calls: impl IntoIterator<Item = Call>, error: &Error) {
    calls.into_iter().for_each(|call| (call.done)(Err(error.clone())));
}
