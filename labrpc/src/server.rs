//! The receiving side of a call.

use std::fmt;
use std::panic::Location;
use std::sync::Arc;

use labrt::Node;
use labrt::harness::{Origin, is_restricted, origin, set_origin};
use labrt::sync::Mutex;

use crate::error::{check_size, decode};
use crate::{Bytes, Error, Request, codec};

type Handler = Arc<dyn Fn(&Bytes) -> Result<Bytes, Error> + Send + Sync>;

/// A table of handlers, one for each type of request. Clones share the table.
#[derive(Clone)]
pub struct Server(Arc<Inner>);

struct Inner {
    node: Node,
    handlers: Mutex<Vec<Entry>>,
}

struct Entry {
    method: &'static str,
    handler: Handler,
    /// A test may put a handler of its own on a solution's server.
    is_the_tests: bool,
}

impl Server {
    /// A server whose handlers run on the calling thread's node, or else on a node of their own.
    pub fn new() -> Self {
        Self::on(Node::current().unwrap_or_else(|| Node::new("a server")))
    }

    /// A server whose handlers run on `node`, and stop if it crashes.
    pub fn on(node: Node) -> Self {
        Self(Arc::new(Inner { node, handlers: Mutex::default() }))
    }

    /// Has `handler` answer every request of type `R`, each on a thread of its own.
    ///
    /// Panics if the server already has a handler for [`R::METHOD`](Request::METHOD).
    #[track_caller]
    pub fn register<R: Request>(&self, handler: impl Fn(R) -> R::Reply + Send + Sync + 'static) {
        let mut handlers = self.0.handlers.lock();
        let taken = handlers.iter().any(|entry| entry.method == R::METHOD);
        assert!(!taken, "this server already has a handler for {}", R::METHOD);
        let registered_at = Location::caller();
        let on_bytes = move |body: &Bytes| {
            // A reply comes from the handler's first call to labrt, which usually takes its lock.
            set_origin(Origin::now(None));
            let reply = handler(decode(R::METHOD, body)?);
            let Origin { place, step } = origin();
            set_origin(Origin { place: place.or(Some(registered_at)), step });
            Ok(codec::encode_message(&|buffer| codec::encode_into(buffer, &reply)))
        };
        let (handler, is_the_tests) = (Arc::new(on_bytes), !is_restricted());
        handlers.push(Entry { method: R::METHOD, handler, is_the_tests });
    }

    /// Removes the handler for requests of type `R`, if there is one. A solution can remove only
    /// its own.
    pub fn unregister<R: Request>(&self) {
        let stays = |it: &Entry| it.method != R::METHOD || (it.is_the_tests && is_restricted());
        self.0.handlers.lock().retain(stays);
    }

    pub(crate) fn node(&self) -> &Node {
        &self.0.node
    }

    #[cfg(not(loom))]
    pub(crate) fn has_handler(&self, method: &str) -> bool {
        self.0.handlers.lock().iter().any(|it| it.method == method)
    }

    /// Returns the reply, if it has at most `limit` bytes.
    pub(crate) fn handle(&self, method: &str, body: &Bytes, limit: u64) -> Result<Bytes, Error> {
        let handlers = self.0.handlers.lock();
        let handler = handlers.iter().find(|it| it.method == method).map(|it| it.handler.clone());
        drop(handlers);
        let reply = handler.ok_or_else(|| Error::UnknownMethod { method: method.into() })?(body)?;
        check_size(method, reply.len(), limit).map(|()| reply)
    }

    /// Drops the handlers, which breaks any cycle of references that runs through them.
    pub(crate) fn close(&self) {
        let handlers = std::mem::take(&mut *self.0.handlers.lock());
        // They may own the node's state, whose destructors belong on the node's threads.
        self.0.node.spawn("shutdown", move || drop(handlers));
    }
}

impl Default for Server {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Server").field("node", &self.0.node).finish_non_exhaustive()
    }
}
