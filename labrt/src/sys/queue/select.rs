//! Waits on several channels at once.
//!
//! A thread in a select is room for one message in all, not for one in each channel. So a sender
//! that needs that room claims it, and the thread must then take from that channel.

use std::sync::Arc;

use parking_lot::Mutex;

use super::monitor::{Monitor, Side};
use crate::sys::wait::{Deadline, Wait};

/// A receiver and the slot for its message, whatever their type.
pub(crate) type Case<'a, M> = Box<dyn Watch<M> + 'a>;

pub(crate) trait Watch<M> {
    /// Has the channel tell `watcher` when it is ready, which may be at once.
    fn begin(&self, watcher: Watcher<M>);

    fn end(&self, watcher: &Watcher<M>);

    /// Fills the slot if the channel is ready, and says whether it was.
    fn take(&self) -> bool;
}

/// A thread in a select, as one of its channels knows it.
pub(crate) struct Watcher<M> {
    selector: Arc<Selector<M>>,
    case: usize,
}

struct Selector<M> {
    monitor: M,
    wakeup: Mutex<Wakeup>,
}

#[derive(Clone, Copy, PartialEq)]
enum Wakeup {
    Nothing,
    SomethingIsReady,
    ClaimedBy(usize),
}

impl<M: Monitor> Watcher<M> {
    pub(super) fn wake(&self) {
        self.tell(Wakeup::SomethingIsReady);
    }

    /// False if another sender came first.
    pub(super) fn claim(&self) -> bool {
        self.tell(Wakeup::ClaimedBy(self.case))
    }

    fn tell(&self, latest: Wakeup) -> bool {
        let _pass = self.selector.monitor.enter();
        let mut wakeup = self.selector.wakeup.lock();
        if matches!(*wakeup, Wakeup::ClaimedBy(_)) {
            return false;
        }
        *wakeup = latest;
        self.selector.monitor.wake_all(Side::Receivers);
        true
    }

    pub(super) fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.selector, &other.selector) && self.case == other.case
    }
}

/// Ends a watch, even if the thread is stopped as it waits.
struct Watching<'a, M>(&'a dyn Watch<M>, Watcher<M>);

impl<M> Drop for Watching<'_, M> {
    fn drop(&mut self) {
        self.0.end(&self.1);
    }
}

/// Waits until a channel may be ready, or the deadline. True if that has filled a slot.
#[track_caller]
pub(crate) fn select<'a, M: Monitor>(
    cases: impl Iterator<Item = Case<'a, M>>,
    wait: Wait,
    deadline: Option<Deadline>,
) -> bool {
    let cases: Vec<_> = cases.collect();
    let selector =
        Arc::new(Selector { monitor: M::default(), wakeup: Mutex::new(Wakeup::Nothing) });
    let watcher = |case| Watcher { selector: selector.clone(), case };
    let mut watches = Vec::with_capacity(cases.len());
    for (index, case) in cases.iter().enumerate() {
        case.begin(watcher(index));
        watches.push(Watching(&**case, watcher(index)));
    }

    let mut pass = selector.monitor.enter();
    if *selector.wakeup.lock() == Wakeup::Nothing {
        selector.monitor.wait(&mut pass, Side::Receivers, wait, deadline);
    }
    drop(pass);

    // A claim can come until the last watch has ended.
    drop(watches);
    let wakeup = *selector.wakeup.lock();
    matches!(wakeup, Wakeup::ClaimedBy(case) if cases[case].take())
}
