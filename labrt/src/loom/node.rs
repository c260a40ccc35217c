//! Groups of threads.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::Duration;

use super::thread::{self, JoinHandle};

loom::thread_local! {
    static CURRENT: RefCell<Option<Node>> = RefCell::new(None);
}

/// One life of a machine: the threads spawned on it, and those that they spawn in turn.
#[derive(Clone, Debug)]
pub struct Node(Arc<Inner>);

#[derive(Debug)]
struct Inner {
    name: String,
    crashed: AtomicBool,
    threads: AtomicUsize,
}

impl Node {
    /// A node with no threads yet.
    pub fn new(name: impl Into<String>) -> Self {
        Self(Arc::new(Inner { name: name.into(), crashed: false.into(), threads: 0.into() }))
    }

    /// The node of the calling thread, if it has one.
    pub fn current() -> Option<Node> {
        CURRENT.with(|current| current.borrow().clone())
    }

    /// The name given to [`Node::new`].
    pub fn name(&self) -> &str {
        &self.0.name
    }

    /// Starts a thread on this node. On a crashed node, `body` is dropped without being called.
    #[track_caller]
    pub fn spawn<T: Send + 'static>(
        &self,
        name: &'static str,
        body: impl FnOnce() -> T + Send + 'static,
    ) -> JoinHandle<T> {
        if self.has_crashed() {
            return JoinHandle(None);
        }
        let node = self.clone();
        node.0.threads.fetch_add(1, Ordering::SeqCst);
        thread::start(name, move || {
            let result = node.enter(body);
            node.0.threads.fetch_sub(1, Ordering::SeqCst);
            result
        })
    }

    /// Runs `body` at once on the calling thread, unless the node has crashed.
    ///
    /// loom has five threads, which is too few to give one to each RPC handler and callback.
    pub fn spawn_after(
        &self,
        _delay: Duration,
        _name: &'static str,
        body: impl FnOnce() + Send + 'static,
    ) {
        if !self.has_crashed() {
            self.enter(body);
        }
    }

    /// Keeps new threads from starting. Those that run go on, as loom cannot stop a thread.
    pub fn crash(&self) {
        self.0.crashed.store(true, Ordering::SeqCst);
    }

    /// Whether [`crash`](Self::crash) was called.
    pub fn has_crashed(&self) -> bool {
        self.0.crashed.load(Ordering::SeqCst)
    }

    /// How many of the node's threads have not yet ended.
    pub fn thread_count(&self) -> usize {
        self.0.threads.load(Ordering::SeqCst)
    }

    fn enter<T>(&self, body: impl FnOnce() -> T) -> T {
        let outer = CURRENT.with(|current| current.replace(Some(self.clone())));
        let result = body();
        CURRENT.with(|current| current.replace(outer));
        result
    }
}
