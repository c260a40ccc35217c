//! Spreads work over threads, each of which looks after one worker at a time.

use std::num::NonZero;
use std::sync::{Mutex, mpsc};
use std::thread;

use anyhow::Result;

use super::{Interrupted, is_interrupted};

/// Does `tasks` on `threads` threads, and hands each result to `collect` as it comes.
///
/// Each thread calls `make_work` once, for the function that does its tasks. Ctrl-C ends the work
/// early, and is no error.
pub fn in_parallel<Task, Done: Send, Work: FnMut(Task) -> Result<Done>>(
    threads: NonZero<usize>,
    tasks: impl Iterator<Item = Task> + Send,
    make_work: impl Fn() -> Work + Sync,
    mut collect: impl FnMut(Done),
) -> Result<()> {
    let tasks = Mutex::new(tasks);
    let next_task = || tasks.lock().ok()?.next().filter(|_| !is_interrupted());
    thread::scope(|scope| {
        let (done, results) = mpsc::sync_channel(256);
        for _ in 0..threads.get() {
            let (done, make_work, next_task) = (done.clone(), &make_work, &next_task);
            scope.spawn(move || {
                let mut work = make_work();
                std::iter::from_fn(next_task).all(|task| done.send(work(task)).is_ok())
            });
        }
        drop(done);
        for result in results {
            match result {
                Ok(done) => collect(done),
                Err(error) if error.is::<Interrupted>() => {}
                Err(error) => return Err(error),
            }
        }
        Ok(())
    })
}
