//! Runs the simulator on an OS thread of its own, and notices when that stops making progress.
//!
//! The scheduler cannot: it runs only when a simulated thread calls it.

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use crossbeam::channel::{self, RecvTimeoutError};

use super::progress::Progress;
use super::{debugger, executor};
use crate::sys::run::failure::{Failure, FailureKind};
use crate::sys::run::settings::Settings;
use crate::sys::source::is_the_solutions;
use crate::sys::task::{Body, Identity, Place};

const LOOK_INTERVAL: Duration = Duration::from_millis(100);
const SAMPLES_OF_A_SLOW_RUN: u32 = 200;
/// Linux reports processor time in hundredths of a second.
const CPU_TICK: Duration = Duration::from_millis(10);

pub(crate) fn run(settings: &Settings, identity: Identity, main: Body) -> Result<(), Failure> {
    let progress = Arc::new(Progress::new(identity.spawned_at));
    let (alive, ended) = channel::bounded::<()>(0);
    let simulator = std::thread::spawn({
        let (settings, progress) = (settings.clone(), progress.clone());
        move || {
            let _alive = alive;
            if let Ok(entry) = fs::read_link("/proc/thread-self") {
                progress.proc_entry.get_or_init(|| entry);
            }
            executor::execute(&settings, &progress, identity, main);
        }
    });

    let (mut since_last_step, mut samples) = (SinceLastStep::default(), Samples::default());
    // A run that a person is stepping through may stand still for as long as they like.
    while !debugger::is_expected()
        && ended.recv_timeout(LOOK_INTERVAL) == Err(RecvTimeoutError::Timeout)
    {
        samples.take(&progress, &settings.label);
        if let Some(failure) = since_last_step.look(&progress, settings.patience) {
            #[cfg(all(target_os = "linux", target_env = "gnu"))]
            progress.proc_entry.get().into_iter().for_each(|entry| super::linux::demote(entry));
            progress.report(failure);
            return progress.outcome();
        }
    }
    if let Err(panic) = simulator.join() {
        std::panic::resume_unwind(panic);
    }
    progress.outcome()
}

/// Where a slow run spends its time. A limit on its process may end it without any report.
#[derive(Default)]
struct Samples {
    count: u32,
    by_thread: BTreeMap<Place, (u32, Option<(Identity, Place)>)>,
}

impl Samples {
    /// Prints what the samples show, once, when there are enough of them.
    fn take(&mut self, progress: &Progress, label: &str) {
        if let Some((thread, at)) = progress.running().filter(|(it, _)| it.is_restricted) {
            let (count, latest) = self.by_thread.entry(thread.spawned_at).or_default();
            *count += 1;
            if is_the_solutions(at.file()) {
                *latest = Some((thread, at));
            }
        }
        self.count += 1;
        let known = self.by_thread.values().filter_map(|(count, it)| Some((count, it.as_ref()?)));
        if self.count == SAMPLES_OF_A_SLOW_RUN
            && let Some((_, (thread, at))) = known.max_by_key(|(count, _)| **count)
        {
            eprintln!("labrt: {label} is slow. The busiest thread so far is {thread}, near {at}.");
        }
    }
}

/// How the simulator's OS thread has spent its time since its last step.
#[derive(Default)]
struct SinceLastStep {
    last_step_time: u64,
    last_cpu_time: Option<Duration>,
    computing: Duration,
    asleep: Duration,
}

impl SinceLastStep {
    fn look(&mut self, progress: &Progress, patience: Duration) -> Option<Failure> {
        let now = progress.last_step_time();
        if now != self.last_step_time {
            *self = SinceLastStep { last_step_time: now, ..SinceLastStep::default() };
            return None;
        }
        let from_proc = progress.proc_entry.get().and_then(OsThread::read);
        match from_proc.or_else(|| self.by_its_clock(progress)) {
            Some(OsThread { is_asleep, cpu_time }) => {
                let before = self.last_cpu_time.replace(cpu_time).unwrap_or(cpu_time);
                self.computing += cpu_time.saturating_sub(before);
                self.asleep += if is_asleep { LOOK_INTERVAL } else { Duration::ZERO };
            }
            None => self.computing += LOOK_INTERVAL,
        }

        let (thread, at) = progress.running()?;
        let (kind, message) = if self.asleep >= patience {
            let message = format!(
                "{thread} has blocked the whole simulator, after a labrt call at {at}.\n\
                 That happens with std::sync::Mutex, RwLock, Condvar or mpsc: use labrt::sync and \
                 labrt::channel instead. Such code runs only with LAB_RUNTIME=real."
            );
            (FailureKind::BlockedOutside, message)
        } else if self.computing >= patience {
            let message = format!(
                "endless loop: {thread} has run for {patience:?} without calling labrt, after a \
                 call at {at}.\nCheck the loop's condition. If it waits for another thread, use \
                 labrt::sync or labrt::channel, as only those let that thread run."
            );
            (FailureKind::EndlessLoop, message)
        } else {
            return None;
        };
        Some(Failure::new(kind, message, Duration::from_nanos(now)).blaming(&thread))
    }

    /// A thread that waits for a processor seems asleep too, so only an unbroken rest counts.
    fn by_its_clock(&mut self, progress: &Progress) -> Option<OsThread> {
        let cpu_time = cpu_time(progress)?;
        let is_asleep = self.last_cpu_time == Some(cpu_time);
        if !is_asleep {
            self.asleep = Duration::ZERO;
        }
        Some(OsThread { is_asleep, cpu_time })
    }
}

fn cpu_time(_progress: &Progress) -> Option<Duration> {
    cfg_select! {
        all(target_os = "linux", target_env = "gnu") => {
            super::linux::cpu_time(*_progress.cpu_clock.get()?)
        }
        _ => None,
    }
}

struct OsThread {
    is_asleep: bool,
    cpu_time: Duration,
}

impl OsThread {
    /// Reads fields 3, 14 and 15 of `stat`; see proc_pid_stat(5).
    fn read(proc_entry: &PathBuf) -> Option<Self> {
        let stat = fs::read_to_string(PathBuf::from("/proc").join(proc_entry).join("stat")).ok()?;
        let after_name: Vec<&str> = stat.rsplit_once(')')?.1.split_whitespace().collect();
        let ticks = |field: usize| after_name.get(field - 3)?.parse::<u32>().ok();
        Some(Self {
            is_asleep: after_name.first() == Some(&"S"),
            cpu_time: CPU_TICK * (ticks(14)? + ticks(15)?),
        })
    }
}
