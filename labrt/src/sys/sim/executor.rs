//! The loop that runs whichever thread the scheduler picks.

use std::sync::Arc;
use std::time::Duration;

use super::calls::{self, SCHEDULER, with};
use super::coroutine::{Coroutine, StackPool};
use super::pulse::Pulse;
use super::scheduler::Scheduler;
use super::threads::{CURRENT, Code};
use crate::sys::run::settings::Settings;
use crate::sys::task::{self, Body, Identity, NOBODY};

/// Runs `main` and all that it spawns on the calling OS thread, which must be a fresh one.
pub(super) fn execute(settings: &Settings, pulse: &Arc<Pulse>, identity: Identity, main: Body) {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    super::linux::prepare_thread(settings, pulse.clone());
    SCHEDULER.set(Some(Scheduler::new(settings, pulse.clone())));
    let main = calls::spawn_after(identity, Duration::ZERO, main);
    let mut stacks = StackPool::default();

    while let Some((id, code)) = with(|scheduler| {
        let thread = scheduler.next()?;
        Some((thread.id, thread.code.take().expect("a runnable thread is not running")))
    }) {
        let coroutine = match code {
            Code::Suspended(coroutine) => coroutine,
            Code::Unstarted(body) => match stacks.take() {
                Ok(stack) => Coroutine::new(stack, || begin(body)),
                Err(_) => {
                    with(Scheduler::fail_for_thread_count);
                    // With no stack to run them on, its destructors cannot run.
                    std::mem::forget(body);
                    continue;
                }
            },
        };
        CURRENT.set(id);
        let suspended = coroutine.resume(&mut stacks);
        CURRENT.set(NOBODY);
        with(|scheduler| match (suspended, scheduler.threads.get(id)) {
            (Some(coroutine), Some(thread)) => thread.code = Some(Code::Suspended(coroutine)),
            _ => {
                scheduler.threads.remove(id);
                if id == main {
                    scheduler.end_run();
                }
            }
        });
    }

    let scheduler = SCHEDULER.take().expect("set above");
    for code in scheduler.threads.into_code() {
        match code {
            Code::Suspended(coroutine) => coroutine.leak(),
            Code::Unstarted(body) => std::mem::forget(body),
        }
    }
}

fn begin(body: Body) {
    task::run_to_end(|| {
        calls::stop_if_asked();
        body();
    });
}
