//! Notices a run that hangs, or takes too much time or memory, where labrt cannot.
//! Delays on a busy machine do not count.

use std::time::{Duration, Instant};
use std::{fmt, fs};

use labtrace::Runtime;

/// Less processor time than this is the simulator's own watchdog, and no progress.
const PROGRESS: Duration = Duration::from_millis(50);
/// A test on real threads mostly sleeps, and labrt ends it after 120 s.
const REAL_THREADS_IDLE: Duration = Duration::from_secs(150);

/// What one run may use.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// Processor time.
    pub cpu: Duration,
    /// Bytes of resident memory.
    pub memory: u64,
    /// How long a simulated run may go without using the processor.
    pub idle: Duration,
}

impl Default for Limits {
    fn default() -> Self {
        Self { cpu: Duration::from_secs(60), memory: 2 << 30, idle: Duration::from_secs(10) }
    }
}

/// What a process and its descendants use.
#[derive(Clone, Copy, Debug, Default)]
pub struct Usage {
    /// Processor time so far.
    pub cpu: Duration,
    /// Bytes of resident memory.
    pub memory: u64,
}

impl Usage {
    /// `None` where there is no Linux `/proc`; see proc_pid_stat(5) for the fields.
    pub fn of(process: u32) -> Option<Usage> {
        let stat = fs::read_to_string(format!("/proc/{process}/stat")).ok()?;
        let after_name: Vec<&str> = stat.rsplit_once(')')?.1.split_whitespace().collect();
        let field = |number: usize| after_name.get(number - 3)?.parse::<u64>().ok();
        let ticks = (14..=17).map(field).sum::<Option<u64>>()?;
        let (ticks_per_second, page_size) = super::platform::units()?;
        let mut usage = Usage {
            cpu: Duration::from_millis(ticks * 1000 / ticks_per_second),
            memory: field(24)? * page_size,
        };
        for child in children(process).into_iter().filter_map(Usage::of) {
            usage.cpu += child.cpu;
            usage.memory += child.memory;
        }
        Some(usage)
    }
}

/// The ids of a process's children, where there is a Linux `/proc`.
pub fn children(process: u32) -> Vec<u32> {
    let threads = fs::read_dir(format!("/proc/{process}/task")).into_iter().flatten().flatten();
    let lists =
        threads.filter_map(|thread| fs::read_to_string(thread.path().join("children")).ok());
    lists.collect::<String>().split_whitespace().filter_map(|id| id.parse().ok()).collect()
}

/// A limit that a run has passed.
#[derive(Debug)]
pub enum Breach {
    /// On processor time.
    Cpu(Duration),
    /// On memory.
    Memory(u64),
    /// On doing nothing.
    Idle(Duration),
}

/// Shows as the rest of a sentence about the process.
impl fmt::Display for Breach {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Breach::Cpu(limit) => write!(f, "used more than {limit:?} of processor time"),
            Breach::Memory(limit) => write!(f, "used more than {} MiB of memory", limit >> 20),
            Breach::Idle(limit) => write!(f, "hung: it did nothing for {limit:?}"),
        }
    }
}

/// Watches one run. It is asked several times a second, but only once the run has taken a while.
pub struct LimitWatch {
    process: u32,
    limits: Limits,
    began: Instant,
    cpu_at_first_look: Option<Duration>,
    cpu_at_progress: Duration,
    idle: Duration,
}

impl LimitWatch {
    /// Begins to watch `process` and its descendants.
    pub fn new(process: u32, mut limits: Limits, runtime: Runtime) -> Self {
        if runtime == Runtime::Real {
            (limits.cpu, limits.idle) = (limits.cpu * 10, REAL_THREADS_IDLE);
        }
        let (cpu_at_progress, idle) = (Duration::ZERO, Duration::ZERO);
        Self {
            process,
            limits,
            began: Instant::now(),
            cpu_at_first_look: None,
            cpu_at_progress,
            idle,
        }
    }

    /// Idle time is counted in looks, `interval` apart, so a suspended laptop does not count.
    pub fn look(&mut self, interval: Duration) -> Result<(), Breach> {
        let by_the_clock = || Usage { cpu: self.began.elapsed(), memory: 0 };
        let usage = Usage::of(self.process).unwrap_or_else(by_the_clock);
        let cpu = usage.cpu.saturating_sub(*self.cpu_at_first_look.get_or_insert(usage.cpu));
        self.idle += interval;
        if cpu >= self.cpu_at_progress + PROGRESS {
            (self.cpu_at_progress, self.idle) = (cpu, Duration::ZERO);
        }
        let Limits { cpu: max_cpu, memory, idle } = self.limits;
        if usage.memory > memory {
            Err(Breach::Memory(memory))
        } else if cpu > max_cpu {
            Err(Breach::Cpu(max_cpu))
        } else if self.idle > idle {
            Err(Breach::Idle(idle))
        } else {
            Ok(())
        }
    }
}
