//! Who waits for what: finds deadlocks and describes them.

use std::collections::BTreeMap;
use std::time::Duration;

use super::failure::{Failure, FailureKind};
use super::survey::Survey;
use crate::sys::task::{Identity, Place, ThreadId};
use crate::sys::wait::{Reason, Wait};

/// A wait shorter than this is ordinary contention.
const SUSPICIOUS_WAIT: Duration = Duration::from_millis(500);
const MAX_LINES: usize = 24;

/// A blocked thread.
#[derive(Clone)]
pub(crate) struct Waiter {
    pub id: ThreadId,
    pub identity: Identity,
    pub wait: Wait,
    pub waited: Duration,
    pub has_deadline: bool,
}

impl Waiter {
    pub fn is_stuck(&self) -> bool {
        !self.has_deadline && self.waited >= SUSPICIOUS_WAIT
    }

    fn describe(&self, all: &[Waiter]) -> String {
        format!("{} waits at {} {}", self.identity, self.wait.at, self.reason(all))
    }

    /// What it waits for, in words.
    pub fn reason(&self, all: &[Waiter]) -> String {
        let other = find(all, self.wait.needs).map(|other| &other.identity);
        match (self.wait.reason, other) {
            (Reason::Lock, _) if self.wait.needs == self.id => "for a lock that it holds".into(),
            (Reason::Lock, Some(holder)) => format!("for a lock held by {holder}"),
            (Reason::Lock, None) => "for a lock".into(),
            (Reason::Read | Reason::Write, _) if self.wait.needs == self.id => {
                "for an RwLock that it holds".into()
            }
            (Reason::Read, Some(writer)) => {
                format!("to read an RwLock, behind the writer {writer}")
            }
            (Reason::ReadAgain, Some(writer)) => {
                format!("to read an RwLock again, behind the writer {writer}")
            }
            (Reason::Read | Reason::ReadAgain, None) => "to read an RwLock".into(),
            (Reason::Write, Some(other)) => format!("to write to an RwLock, behind {other}"),
            (Reason::Write, None) => "to write to an RwLock".into(),
            (Reason::Send, Some(receiver)) => format!("to send on a channel to {receiver}"),
            (Reason::Send, None) => "to send on a channel".into(),
            (Reason::Join, Some(joined)) => format!("for the end of {joined}"),
            (Reason::Join, None) => "for the end of a thread".into(),
            (Reason::Condvar, _) => "on a condition variable".into(),
            (Reason::Receive, _) => "to receive a message or a reply".into(),
            (Reason::Select([]), _) => "in a select! with no receiver".into(),
            (Reason::Select(arms), _) => format!("in a select! on recv({})", arms.join("), recv(")),
            (Reason::Sleep, _) => "in sleep".into(),
        }
    }
}

fn find(waiters: &[Waiter], id: ThreadId) -> Option<&Waiter> {
    waiters.iter().find(|waiter| waiter.id == id)
}

/// A line for each of `chosen`, with identical lines folded into one.
fn describe<'a>(chosen: impl IntoIterator<Item = &'a Waiter>, all: &[Waiter]) -> Vec<String> {
    let mut counted: Vec<(String, usize)> = Vec::new();
    for line in chosen.into_iter().map(|waiter| waiter.describe(all)) {
        match counted.iter_mut().find(|(known, _)| *known == line) {
            Some((_, count)) => *count += 1,
            None => counted.push((line, 1)),
        }
    }
    let omitted = counted.len().saturating_sub(MAX_LINES);
    let lines = counted.into_iter().take(MAX_LINES).map(|(line, count)| match count {
        1 => line,
        _ => format!("{line} ({count} such threads)"),
    });
    lines.chain((omitted > 0).then(|| format!("and {omitted} more"))).collect()
}

pub(crate) fn with_stuck_threads(mut failure: Failure, waiters: &[Waiter]) -> Failure {
    if failure.kind != FailureKind::Deadlock {
        failure.stuck_threads = stuck_on_locks(waiters);
    }
    Failure { survey: Box::new(Survey::of(waiters)), ..failure }
}

/// The threads that have long waited for a lock, after the holders that they wait for.
fn stuck_on_locks(waiters: &[Waiter]) -> Vec<String> {
    let stuck: Vec<&Waiter> =
        waiters.iter().filter(|w| w.wait.reason.is_lock() && w.is_stuck()).collect();
    let holders = waiters.iter().filter(|holder| {
        !holder.wait.reason.is_lock() && stuck.iter().any(|w| w.wait.needs == holder.id)
    });
    describe(holders.chain(stuck.iter().copied()), waiters)
}

/// A deadlock among some threads, each needing the next, while others may be running happily.
pub(crate) fn find_cycle(waiters: &[Waiter], time: Duration) -> Option<Failure> {
    let stuck: BTreeMap<ThreadId, &Waiter> =
        waiters.iter().filter(|waiter| waiter.is_stuck()).map(|w| (w.id, w)).collect();
    stuck.values().find_map(|&first| {
        let mut chain = vec![first];
        loop {
            let next = *stuck.get(&chain[chain.len() - 1].wait.needs)?;
            if let Some(start) = chain.iter().position(|waiter| waiter.id == next.id) {
                return Some(cycle_failure(&chain[start..], waiters, time));
            }
            chain.push(next);
        }
    })
}

fn cycle_failure(cycle: &[&Waiter], all: &[Waiter], time: Duration) -> Failure {
    let advice = match cycle {
        [only] if only.wait.reason == Reason::Lock => {
            "A Mutex is not reentrant: pass the guard on instead of locking again."
        }
        [only] if only.wait.reason.is_lock() => {
            "An RwLock is not reentrant: drop the guard first, or pass it on."
        }
        _ if cycle.iter().any(|waiter| waiter.wait.reason == Reason::ReadAgain) => {
            "A waiting writer keeps out every new read: pass the guard on instead of reading again."
        }
        [_] => "A thread cannot wait for itself: leave this call to another thread.",
        _ if cycle.iter().all(|waiter| waiter.wait.reason.is_lock()) => {
            "Take locks in one fixed order."
        }
        _ => "Release the lock before any call that can block.",
    };
    let lines = describe(cycle.iter().copied(), all).join("\n  ");
    Failure::new(FailureKind::Deadlock, format!("deadlock:\n  {lines}\n{advice}"), time)
        .blaming(&cycle[0].identity)
}

pub(crate) fn all_blocked(waiters: &[Waiter], time: Duration) -> Failure {
    find_cycle(waiters, time).unwrap_or_else(|| {
        let lines = describe(waiters, waiters).join("\n  ");
        let message = format!("deadlock: every thread waits, and none has a timeout:\n  {lines}");
        Failure::new(FailureKind::Deadlock, message, time)
    })
}

pub(crate) fn out_of_time(waiters: &[Waiter], limit: Duration) -> Failure {
    let lines = describe(waiters, waiters).join("\n  ");
    let message = format!("the run passed its limit of {limit:?}. Its threads:\n  {lines}");
    Failure::new(FailureKind::TimeLimit, message, limit)
}

/// Blames the place that spawned the most of `threads`.
pub(crate) fn thread_explosion<'a>(
    threads: impl Iterator<Item = &'a Identity>,
    time: Duration,
) -> Failure {
    let mut by_place: BTreeMap<Place, (usize, &Identity)> = BTreeMap::new();
    for thread in threads {
        by_place.entry(thread.spawned_at).or_insert((0, thread)).0 += 1;
    }
    let total: usize = by_place.values().map(|(count, _)| count).sum();
    let (count, example) =
        by_place.into_values().max_by_key(|(count, _)| *count).expect("the spawner is a thread");
    let message = format!(
        "too many threads: {total} are alive at once, {count} of them spawned at {}, \
         such as {example}.\n\
         Let each thread end, or spawn one long-lived thread instead of one for each turn of a loop.",
        example.spawned_at
    );
    Failure::new(FailureKind::ThreadExplosion, message, time).blaming(example)
}
