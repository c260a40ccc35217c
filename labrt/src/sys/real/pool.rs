//! Reuses OS threads, so that a thread for each RPC is affordable. The pool has no upper bound.

use std::time::Duration;

use crossbeam::channel::{self, Sender};
use parking_lot::Mutex;

use crate::sys::task::Body;

const IDLE_LIFETIME: Duration = Duration::from_millis(250);

/// The most recently used worker is last, and is used first so that the others can retire.
static IDLE_WORKERS: Mutex<Vec<Sender<Body>>> = Mutex::new(Vec::new());

pub(super) fn execute(job: Body) {
    let idle = IDLE_WORKERS.lock().pop();
    match idle {
        Some(worker) => worker.send(job).expect("a worker that was taken waits for its job"),
        None => drop(std::thread::spawn(|| work(job))),
    }
}

fn work(mut job: Body) {
    let (inbox, jobs) = channel::bounded(1);
    loop {
        job();
        IDLE_WORKERS.lock().push(inbox.clone());
        job = loop {
            if let Ok(job) = jobs.recv_timeout(IDLE_LIFETIME) {
                break job;
            }
            let mut idle = IDLE_WORKERS.lock();
            // If this worker is no longer listed, a job is on its way.
            if let Some(position) = idle.iter().position(|worker| worker.same_channel(&inbox)) {
                idle.remove(position);
                return;
            }
        };
    }
}
