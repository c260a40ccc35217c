//! What a thread of a model calls. A model may start four threads, besides its own.

use std::cell::RefCell;
use std::sync::Arc;
use std::time::Duration;

pub(crate) use loom::thread::yield_now;
use rand::RngExt;

use super::execution;
pub(crate) use super::execution::{now, now as since_start, with_rng};
use crate::sys::backend::Backend;
use crate::sys::task::{Body, Identity, NOBODY, NodeState, Place, ThreadId};
pub(crate) use crate::sys::unscheduled::{
    control, replace_origin, steps, stop_crashed_threads, wait_until_idle, without_preemption,
};
use crate::sys::wait::Wait;

/// In machine words. loom's default has no room to print a backtrace.
const STACK_SIZE: usize = 32 * 1024;

loom::thread_local! {
    static NODE: RefCell<Option<Arc<NodeState>>> = RefCell::new(None);
}

pub(crate) fn backend() -> Backend {
    Backend::Loom
}

/// loom finds its own points at which to switch threads.
pub(crate) fn step(_at: Place) {}

pub(crate) use self::step as private_step;

pub(crate) fn choose(bound: usize) -> usize {
    with_rng(|rng| rng.random_range(0..bound))
}

/// Moves the clock on by `duration`, and gives other threads a turn.
pub(crate) fn sleep(_wait: Wait, duration: Duration) {
    execution::skip(duration);
    yield_now();
}

#[track_caller]
pub(crate) fn spawn(identity: Identity, body: Body) -> ThreadId {
    if identity.node_has_crashed() {
        return NOBODY;
    }
    let Identity { name, node, .. } = identity;
    node.iter().for_each(|node| node.thread_began());
    let name = name.unwrap_or("unnamed").into();
    let spawned = loom::thread::Builder::new().name(name).stack_size(STACK_SIZE).spawn(move || {
        run_on(node.clone(), body);
        node.iter().for_each(|node| node.thread_ended());
    });
    spawned.expect("loom reports no errors from a spawn");
    NOBODY
}

/// Runs `body` at once on the calling thread: there are too few for each RPC handler to have one.
pub(crate) fn spawn_after(identity: Identity, _delay: Duration, body: Body) -> ThreadId {
    if !identity.node_has_crashed() {
        run_on(identity.node, body);
    }
    NOBODY
}

fn run_on(node: Option<Arc<NodeState>>, body: Body) {
    let outer = NODE.with(|current| current.replace(node));
    body();
    NODE.with(|current| current.replace(outer));
}

/// Ids serve labrt's deadlock reports, and loom makes its own.
pub(crate) fn current_id() -> ThreadId {
    NOBODY
}

pub(crate) fn current_node() -> Option<Arc<NodeState>> {
    NODE.with(|node| node.borrow().clone())
}

/// A model has no code under test that is not its author's.
pub(crate) fn is_restricted() -> bool {
    false
}

pub(crate) fn set_restricted(_is_restricted: bool) -> bool {
    false
}

pub(crate) fn report_misuse(_misuse: &str) {}

pub(crate) fn is_being_stopped() -> bool {
    false
}

pub(crate) fn abandon() -> ! {
    unreachable!("only a thread that is being stopped is abandoned")
}

#[track_caller]
pub(crate) fn fail(message: String) -> ! {
    panic!("{message}")
}
