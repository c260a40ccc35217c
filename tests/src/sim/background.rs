//! A clerk that makes its calls while the test goes on.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use labrt::time::Duration;
use labrt::{Node, thread};
use parking_lot::Mutex;

/// Calls that a clerk makes in the background.
#[derive(Debug)]
pub struct PendingCall(Arc<AtomicBool>);

impl PendingCall {
    /// Whether they are done.
    pub fn has_returned(&self) -> bool {
        self.0.load(Ordering::SeqCst)
    }
}

/// Gives the clerk, on the thread that is to use it.
type Source<C> = Box<dyn FnOnce() -> C + Send>;

/// Any kind of clerk, which is given one batch of calls at a time.
pub(crate) struct BackgroundClerk<C> {
    /// `None` during a batch.
    idle: Arc<Mutex<Option<Source<C>>>>,
    /// Its own threads and clock, unless it shares the test's.
    pub threads: Option<Node>,
}

impl<C: Send + 'static> BackgroundClerk<C> {
    pub fn new(clerk: C) -> Self {
        Self::on(None, move || clerk)
    }

    /// `make` builds the clerk as its first batch begins.
    pub fn on(threads: Option<Node>, make: impl FnOnce() -> C + Send + 'static) -> Self {
        Self { idle: Arc::new(Mutex::new(Some(Box::new(make)))), threads }
    }

    pub fn is_busy(&self) -> bool {
        self.idle.lock().is_none()
    }

    /// Panics if it is busy.
    pub fn begin(&self, calls: impl FnOnce(&mut C) + Send + 'static) -> PendingCall {
        self.begin_boxed(Box::new(calls))
    }

    fn begin_boxed(&self, calls: Box<dyn FnOnce(&mut C) + Send>) -> PendingCall {
        let source = self.idle.lock().take().expect("a clerk makes one call at a time");
        let (idle, has_returned) = (self.idle.clone(), Arc::new(AtomicBool::new(false)));
        let pending = PendingCall(has_returned.clone());
        let work = move || {
            let mut clerk = source();
            calls(&mut clerk);
            *idle.lock() = Some(Box::new(move || clerk));
            // If nobody else holds the clerk, its destructor counts as part of the calls.
            drop(idle);
            has_returned.store(true, Ordering::SeqCst);
        };
        match &self.threads {
            Some(threads) => threads.spawn_after(Duration::ZERO, "clerk", work),
            None => drop(thread::spawn_named("test task", work)),
        }
        pending
    }
}
