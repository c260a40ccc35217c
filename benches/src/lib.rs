//! What the benchmarks measure: the reference, with none of the test harness around it.

mod clusters;
mod histories;

use std::time::{Duration, Instant};

pub use clusters::{KvService, RaftCluster};
pub use histories::linearizable_history;
use labrt::Runtime;

/// The wall time that `work` takes. Call it from a thread that belongs to no node.
pub fn time(work: impl FnOnce()) -> Duration {
    let start = Instant::now();
    work();
    start.elapsed()
}

/// Runs `work` in the simulator. Panics if the run fails.
pub fn simulate<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
    Runtime::sim(1).run(work).unwrap_or_else(|failure| panic!("{failure}"))
}
