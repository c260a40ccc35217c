//! Turns a panic on any thread of a run into that run's failure.

use std::cell::Cell;
use std::panic::{self, PanicHookInfo};
use std::sync::Once;

use super::calls;
use crate::sys::run::failure::Panicked;
use crate::sys::task::{NOBODY, ThreadId};

thread_local! {
    static ABORTING: Cell<ThreadId> = const { Cell::new(NOBODY) };
}

/// Installs the hook once. Panics outside a run still go to the hook that was there before.
pub(crate) fn install() {
    static INSTALLED: Once = Once::new();
    INSTALLED.call_once(|| {
        #[cfg(all(target_os = "linux", target_env = "gnu"))]
        crate::sys::sim::before_abort(abandon_if_aborting);
        let earlier = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            let what = describe(info);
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
    });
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
    match info.location() {
        Some(place) => format!("panicked at {place}:\n{message}"),
        None => format!("panicked:\n{message}"),
    }
}
