//! Locks that loom can see. A wait times out only if the model allows it.

use std::sync::Arc;

use super::execution;
use crate::sys::task::Place;
use crate::sys::wait::{Deadline, HELD, Wait};

const NO_PANIC: &str = "a model ends at its first panic";

#[derive(Default)]
pub(crate) struct Mutex<T: ?Sized> {
    /// What loom sees. It is apart from the value so that an alarm can share it.
    gate: Arc<loom::sync::Mutex<()>>,
    /// Only ever locked by the holder of `gate`, so it never blocks.
    pub value: parking_lot::Mutex<T>,
}

/// A lock that is taken. The fields drop in order: the value is free before the gate opens.
pub(crate) struct Held<'a, T: ?Sized> {
    pub value: parking_lot::MutexGuard<'a, T>,
    pass: loom::sync::MutexGuard<'a, ()>,
    mutex: &'a Mutex<T>,
}

impl<T> Mutex<T> {
    pub fn new(value: T) -> Self {
        Self { gate: Arc::default(), value: parking_lot::Mutex::new(value) }
    }
}

impl<T: ?Sized> Mutex<T> {
    #[track_caller]
    pub fn lock(&self, _at: Place) -> Held<'_, T> {
        self.lock_briefly()
    }

    #[track_caller]
    pub fn lock_briefly(&self) -> Held<'_, T> {
        self.hold(self.gate.lock().expect(NO_PANIC))
    }

    #[track_caller]
    pub fn try_lock(&self) -> Option<Held<'_, T>> {
        self.gate.try_lock().ok().map(|pass| self.hold(pass))
    }

    fn hold<'a>(&'a self, pass: loom::sync::MutexGuard<'a, ()>) -> Held<'a, T> {
        let value = self.value.try_lock().expect("the gate admits one thread at a time");
        Held { value, pass, mutex: self }
    }
}

#[derive(Default)]
pub(crate) struct Condvar(Arc<loom::sync::Condvar>);

impl Condvar {
    pub fn new() -> Self {
        Self::default()
    }

    pub fn notify_one(&self) {
        self.0.notify_one();
    }

    pub fn notify_all(&self) {
        self.0.notify_all();
    }

    /// False if the deadline has come.
    #[track_caller]
    pub fn wait<T: ?Sized>(
        &self,
        held: &mut Option<Held<'_, T>>,
        wait: Wait,
        deadline: Option<Deadline>,
    ) -> bool {
        let Held { value, pass, mutex } = held.take().expect(HELD);
        drop(value);
        if let Some(deadline) = deadline {
            if execution::try_reach(deadline) {
                drop(pass);
                *held = Some(mutex.lock(wait.at));
                return false;
            }
            self.set_alarm(deadline, mutex.gate.clone());
        }
        *held = Some(mutex.hold(self.0.wait(pass).expect(NO_PANIC)));
        !deadline.is_some_and(execution::try_reach)
    }

    fn set_alarm(&self, deadline: Deadline, gate: Arc<loom::sync::Mutex<()>>) {
        let condvar = self.0.clone();
        let ring = move || {
            // The waiter holds the lock from setting the alarm until it sleeps.
            drop(gate.lock().expect(NO_PANIC));
            condvar.notify_all();
        };
        execution::set_alarm(deadline, Box::new(ring));
    }
}
