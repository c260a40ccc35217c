//! One run on OS threads: its threads, its failure, and the watch for deadlocks.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use crossbeam::channel::{self, Sender};
use parking_lot::Mutex;
use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;

use crate::sys::run::deadlock::{self, Waiter};
use crate::sys::run::failure::{Failure, FailureKind};
use crate::sys::run::settings::Settings;
use crate::sys::task::{Identity, ThreadId};
use crate::sys::wait::{Deadline, Wait};

/// How long a thread waits before it looks whether it should stop.
pub(super) const SLICE: Duration = Duration::from_millis(100);
/// Well short of what an OS allows a process, which may hold several runs.
const MAX_THREADS: usize = 5_000;

pub(super) struct Run {
    started: std::time::Instant,
    rng: Mutex<Xoshiro256PlusPlus>,
    threads: Mutex<BTreeMap<ThreadId, Thread>>,
    over: AtomicBool,
    failure: OnceLock<Failure>,
    ended: Sender<()>,
}

struct Thread {
    identity: Identity,
    /// Known only once a wait has outlasted its first slice.
    waiter: Option<Waiter>,
}

/// Watches a new run to its end. `start` spawns its first thread, which keeps the [`EndsRun`].
pub(super) fn watch(
    settings: &Settings,
    start: impl FnOnce(Arc<Run>, EndsRun),
) -> Result<(), Failure> {
    let (ended, end) = channel::bounded(1);
    let run = Arc::new(Run {
        started: std::time::Instant::now(),
        rng: Mutex::new(Xoshiro256PlusPlus::seed_from_u64(settings.seed)),
        threads: Mutex::default(),
        over: AtomicBool::new(false),
        failure: OnceLock::new(),
        ended,
    });
    start(run.clone(), EndsRun(run.clone()));
    while end.recv_timeout(SLICE).is_err() {
        run.check_health(settings.time_limit);
    }
    run.failure.get().cloned().map_or(Ok(()), Err)
}

pub(super) struct EndsRun(Arc<Run>);

impl Drop for EndsRun {
    fn drop(&mut self) {
        self.0.end();
    }
}

impl Run {
    pub fn age(&self) -> Duration {
        self.started.elapsed()
    }

    pub fn is_over(&self) -> bool {
        self.over.load(Ordering::SeqCst)
    }

    pub fn fork_rng(&self) -> Xoshiro256PlusPlus {
        Xoshiro256PlusPlus::from_rng(&mut *self.rng.lock())
    }

    pub fn thread_began(&self, id: ThreadId, identity: &Identity) {
        let mut threads = self.threads.lock();
        threads.insert(id, Thread { identity: identity.clone(), waiter: None });
        if threads.len() > MAX_THREADS && !self.is_over() {
            let identities = threads.values().map(|thread| &thread.identity);
            let failure = deadlock::thread_explosion(identities, self.age());
            drop(threads);
            self.fail(failure);
        }
    }

    pub fn thread_ended(&self, id: ThreadId) {
        self.threads.lock().remove(&id);
    }

    pub fn begin_long_wait(self: Arc<Self>, id: ThreadId) -> LongWait {
        LongWait { run: self, id, waited: Duration::ZERO }
    }

    pub fn fail_thread(&self, thread: &Identity, kind: FailureKind, message: String) -> Failure {
        self.fail(Failure::new(kind, message, self.age()).blaming(thread)).clone()
    }

    /// Keeps the first failure, and returns that one.
    fn fail(&self, failure: Failure) -> &Failure {
        let first =
            self.failure.get_or_init(|| deadlock::with_stuck_threads(failure, &self.waiters().0));
        self.end();
        first
    }

    fn end(&self) {
        self.over.store(true, Ordering::SeqCst);
        // The channel is full if the run has ended before.
        let _ = self.ended.try_send(());
    }

    /// The threads in a long wait, and the number of all threads.
    fn waiters(&self) -> (Vec<Waiter>, usize) {
        let threads = self.threads.lock();
        (threads.values().filter_map(|thread| thread.waiter.clone()).collect(), threads.len())
    }

    fn check_health(&self, time_limit: Option<Duration>) {
        let (waiters, thread_count) = self.waiters();
        // Threads that labrt did not start may still come to the rescue, so allow them some time.
        let hopeless = |waiter: &Waiter| waiter.is_stuck() && waiter.waited >= 20 * SLICE;
        // As in the simulator, a crashed node's destructor that can never finish is left behind.
        let alive: Vec<Waiter> =
            waiters.iter().filter(|waiter| !waiter.identity.node_has_crashed()).cloned().collect();
        if let Some(deadlock) = deadlock::find_cycle(&alive, self.age()) {
            self.fail(deadlock);
        } else if thread_count > 0 && waiters.iter().filter(|w| hopeless(w)).count() == thread_count
        {
            self.fail(deadlock::all_blocked(&waiters, self.age()));
        } else if let Some(limit) = time_limit.filter(|&limit| self.age() > limit) {
            self.fail(deadlock::out_of_time(&waiters, limit));
        }
    }
}

/// Lists a thread as waiting until this is dropped.
pub(super) struct LongWait {
    run: Arc<Run>,
    id: ThreadId,
    waited: Duration,
}

impl LongWait {
    pub fn goes_on(&mut self, wait: Wait, deadline: Option<Deadline>) {
        self.waited += SLICE;
        if let Some(thread) = self.run.threads.lock().get_mut(&self.id) {
            thread.waiter = Some(Waiter {
                id: self.id,
                identity: thread.identity.clone(),
                wait,
                waited: self.waited,
                has_deadline: deadline.is_some(),
            });
        }
    }
}

impl Drop for LongWait {
    fn drop(&mut self) {
        if let Some(thread) = self.run.threads.lock().get_mut(&self.id) {
            thread.waiter = None;
        }
    }
}
