//! The loop that runs whichever thread the scheduler picks.

use std::mem::{self, ManuallyDrop};
use std::sync::Arc;
use std::time::Duration;

use super::calls::{self, SCHEDULER, with};
use super::coroutine::{Coroutine, StackPool};
use super::progress::Progress;
use super::scheduler::Scheduler;
use super::threads::{CURRENT, slot};
use crate::sys::run::settings::Settings;
use crate::sys::task::{self, Body, Identity, NOBODY};

/// Runs `main` and all that it spawns on the calling OS thread, which must be a fresh one.
pub(super) fn execute(
    settings: &Settings,
    progress: &Arc<Progress>,
    identity: Identity,
    main: Body,
) {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    super::linux::prepare_thread(settings, progress.clone());
    SCHEDULER.set(Some(ManuallyDrop::new(Scheduler::new(settings, progress.clone()))));
    let main = calls::spawn_after(identity, Duration::ZERO, main);
    let mut stacks = StackPool::default();
    // By slot. They are kept out of the scheduler, so that they can run without being moved.
    let mut coroutines: Vec<Option<Coroutine>> = Vec::new();

    while let Some((id, body)) =
        with(|scheduler| scheduler.next().map(|it| (it.id, it.body.take())))
    {
        if coroutines.len() <= slot(id) {
            coroutines.resize_with(slot(id) + 1, || None);
        }
        let place = &mut coroutines[slot(id)];
        if let Some(body) = body {
            let Ok(stack) = stacks.take() else {
                with(Scheduler::fail_for_thread_count);
                // With no stack to run them on, its destructors cannot run.
                mem::forget(body);
                continue;
            };
            *place = Some(Coroutine::new(stack, || begin(body)));
        }
        CURRENT.set(id);
        let ended = place.take_if(Coroutine::resume);
        CURRENT.set(NOBODY);
        if let Some(coroutine) = ended {
            stacks.reclaim(coroutine);
            with(|scheduler| {
                scheduler.threads.remove(id);
                if id == main {
                    scheduler.end_run();
                }
            });
        }
    }

    coroutines.into_iter().flatten().for_each(Coroutine::leak);
    let mut scheduler = ManuallyDrop::into_inner(SCHEDULER.take().expect("set above"));
    scheduler.threads.iter_mut().for_each(|thread| mem::forget(thread.body.take()));
}

fn begin(body: Body) {
    task::run_to_end(|| {
        calls::stop_if_asked();
        body();
    });
}
