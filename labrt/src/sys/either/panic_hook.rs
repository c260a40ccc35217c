//! Turns a panic on any thread of a run into that run's failure.

use std::cell::Cell;
use std::panic::{self, PanicHookInfo};
use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::Mutex;

use super::calls;
use crate::sys::run::failure::Panicked;
use crate::sys::run::stack::{CallingLine, calling_line};
use crate::sys::source::is_the_solutions;
use crate::sys::task::{NOBODY, ThreadId};

thread_local! {
    static ABORTING: Cell<ThreadId> = const { Cell::new(NOBODY) };
}

static IS_INSTALLED: AtomicBool = AtomicBool::new(false);

/// The hook owns this, so it is dropped on the thread that does away with the hook.
struct HookGuard;

impl Drop for HookGuard {
    fn drop(&mut self) {
        IS_INSTALLED.store(false, Ordering::SeqCst);
        if calls::is_restricted() {
            calls::report_misuse("replaced the panic hook, through which the tests see panics.");
        }
    }
}

/// Installs the hook if it is not there. Panics outside a run still go to the one from before.
pub(crate) fn install() {
    static TURN: Mutex<()> = Mutex::new(());
    let _turn = TURN.lock();
    if IS_INSTALLED.swap(true, Ordering::SeqCst) {
        return;
    }
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    crate::sys::sim::before_abort(abandon_if_aborting);
    let (earlier, guard) = (panic::take_hook(), HookGuard);
    panic::set_hook(Box::new(move |info| {
        let (what, _owned) = (describe(info), &guard);
        match calls::on_panic(&what) {
            Panicked::OutsideRun => earlier(info),
            Panicked::Reported => {}
            // Rust now aborts the process. To stop this thread here would keep the hook locked,
            // and the test harness takes that lock before it exits.
            Panicked::WhileUnwinding(failure) => {
                ABORTING.set(calls::current_id());
                if !cfg!(all(target_os = "linux", target_env = "gnu")) {
                    eprintln!("{failure}\nA destructor {what}");
                }
            }
        }
    }));
}

/// Leaves a thread that panicked twice as it stands. Its run has failed, but other tests go on.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
fn abandon_if_aborting() {
    if ABORTING.get() != NOBODY && ABORTING.get() == calls::current_id() {
        calls::abandon();
    }
}

fn describe(info: &PanicHookInfo<'_>) -> String {
    let message = info.payload_as_str().unwrap_or("(no message)");
    let Some(place) = info.location() else { return format!("panicked:\n{message}") };
    match (!is_the_solutions(place.file()) && calls::current_id() != NOBODY)
        .then(calling_line)
        .flatten()
    {
        Some(CallingLine { line, .. }) => {
            format!("panicked in a call at {line}:\n{message}\nThe panic itself is at {place}.")
        }
        None => format!("panicked at {place}:\n{message}"),
    }
}
