//! The calling side of a call.

use std::fmt;
use std::panic::Location;
use std::sync::Arc;

use labrt::Node;
use labrt::channel::{self, Receiver, RecvTimeoutError};
use labrt::harness::{Origin, with_origin};
use labrt::time::Duration;

use crate::codec::{self, Parts, Write};
use crate::error::decode;
use crate::network::CallInfo;
use crate::{Bytes, Error, NodeId, Request};

type Outcome = Receiver<Result<Bytes, Error>>;

/// Takes the outcome of a call, on whichever thread has it. It never blocks.
pub(crate) type Completion = Box<dyn FnOnce(Result<Bytes, Error>) + Send>;

/// Carries calls to one server.
pub(crate) trait Transport: Send + Sync {
    /// Encodes a request as `send` takes it, within the transport's size limit.
    fn encode(&self, method: &str, write: Write<'_>) -> Result<Parts, Error>;

    /// Starts a call without blocking, and sees to it that `done` is called.
    fn send(&self, method: &'static str, call: CallInfo, body: Parts, done: Completion);
}

/// Calls one server. Cheap to clone, and any number of calls may be under way at once.
#[derive(Clone)]
pub struct Client {
    server_id: NodeId,
    transport: Arc<dyn Transport>,
}

impl Client {
    pub(crate) fn new(server_id: NodeId, transport: impl Transport + 'static) -> Self {
        Self { server_id, transport: Arc::new(transport) }
    }

    /// The server that this client calls.
    pub fn server_id(&self) -> NodeId {
        self.server_id
    }

    /// Sends `request` and waits for the reply.
    ///
    /// If the server is cut off, the error may take seconds to come. Do not hold a lock meanwhile.
    #[track_caller]
    pub fn call<R: Request>(&self, request: &R) -> Result<R::Reply, Error> {
        decode(R::METHOD, &wait_for(self.begin(request, Duration::MAX)?, None)?)
    }

    /// Like [`call`](Self::call), but waits for at most `timeout`.
    #[track_caller]
    pub fn call_timeout<R: Request>(
        &self,
        request: &R,
        timeout: Duration,
    ) -> Result<R::Reply, Error> {
        decode(R::METHOD, &wait_for(self.begin(request, timeout)?, Some(timeout))?)
    }

    /// Sends `request` and returns at once. Later, `on_reply` gets what [`call`](Self::call)
    /// would have returned, on a new thread of the caller's node.
    #[track_caller]
    pub fn call_async<R: Request>(
        &self,
        request: &R,
        on_reply: impl FnOnce(Result<R::Reply, Error>) + Send + 'static,
    ) {
        let node = Node::current().unwrap_or_else(|| Node::new("a client"));
        let done = move |reply: Result<Bytes, Error>| {
            node.spawn_after(Duration::ZERO, "reply callback", move || {
                on_reply(reply.and_then(|reply| decode(R::METHOD, &reply)));
            });
        };
        match self.encode(request) {
            Ok(body) => self.send::<R>(body, Duration::MAX, Box::new(done)),
            Err(error) => done(Err(error)),
        }
    }

    fn encode<R: Request>(&self, request: &R) -> Result<Parts, Error> {
        self.transport.encode(R::METHOD, &|buffer| codec::encode_into(buffer, request))
    }

    #[track_caller]
    fn send<R: Request>(&self, body: Parts, timeout: Duration, done: Completion) {
        let send = || self.transport.send(R::METHOD, CallInfo::of::<R>(timeout), body, done);
        with_origin(Origin::now(Some(Location::caller())), send);
    }

    #[track_caller]
    fn begin<R: Request>(&self, request: &R, timeout: Duration) -> Result<Outcome, Error> {
        let body = self.encode(request)?;
        let (done, outcome) = completion();
        self.send::<R>(body, timeout, done);
        Ok(outcome)
    }
}

// These two are not generic, so that a solution's crates do not compile a channel of their own.

fn completion() -> (Completion, Outcome) {
    let (sender, receiver) = channel::bounded(1);
    // The send fails only if the caller has stopped waiting.
    (Box::new(move |reply| drop(sender.try_send(reply))), receiver)
}

#[track_caller]
fn wait_for(outcome: Outcome, timeout: Option<Duration>) -> Result<Bytes, Error> {
    let Some(timeout) = timeout else { return outcome.recv().map_err(|_| Error::Lost)? };
    match outcome.recv_timeout(timeout) {
        Ok(reply) => reply,
        Err(RecvTimeoutError::Timeout) => Err(Error::Timeout),
        Err(RecvTimeoutError::Disconnected) => Err(Error::Lost),
    }
}

impl fmt::Debug for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Client").field(&self.server_id).finish()
    }
}
