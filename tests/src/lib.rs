//! The tests of the Raft lab, and the harness that they are written with.
//!
//! A [`Scenario`] is a function that builds a [`Cluster`] from a [`Solution`], does things to it,
//! and says what must follow. All the while, monitors watch every [`Event`] and end the run at the
//! first broken [`Rule`].
//!
//! ```
//! use labtest::{Lab, Options, Scenario, Solution};
//!
//! fn survives_a_leader_crash_2c(lab: &Lab) {
//!     let cluster = lab.cluster(3);
//!     cluster.agree(3);
//!     cluster.crash(cluster.leader());
//!     cluster.agree(2);
//! }
//!
//! let scenario = labtest::scenario!(survives_a_leader_crash_2c, "Two of three go on.");
//! let report = scenario.run(&Solution::new(raft::Peer::new), &Options::sim(1));
//! assert!(report.passed(), "{report}");
//! ```

// Each of these imports only from those above it. Its first comment says what it is for.
mod model;

mod trace;

mod check;

mod sim;

mod drive;

mod search;

mod scenario;

mod runner;
pub mod suite;

pub use check::linearizability;
pub use drive::{PlayedLeader, Script, Sent};
pub use labtrace::Severity;
pub use model::{Part, Plan, PlanError, Rule, ms, secs};
pub use runner::{main, main_with, main_with_regressions};
pub use scenario::Scenario;
#[doc(hidden)]
pub use sim::MeasuringAllocator;
pub use sim::{
    Admin, Cluster, ClusterBuilder, KvClient, KvCluster, Lab, LockHandle, Options, PendingCall,
    ShardCluster, Solution, Task, VersionedClient, VersionedServer, Workload,
};
pub use suite::{all_tests, sharded_suite, suite, versioned_suite};
pub use trace::{Event, EventKind, Failure, LockStage, Outcome, Report, Searched};

/// Fails the test for breaking a [`Rule`] unless a condition holds.
///
/// The message is formatted like `format!`'s, and should say what was expected and what was seen.
#[macro_export]
macro_rules! ensure {
    ($lab:expr, $condition:expr, $rule:expr, $($message:tt)+) => {
        if !$condition {
            $lab.fail($crate::Failure::new($rule, format!($($message)+)))
        }
    };
}

/// A [`Scenario`] named after its function, with the [`Rule`]s that it is aimed at if it has any.
#[macro_export]
macro_rules! scenario {
    ($function:ident, [$($rule:ident),+], $purpose:expr $(,)?) => {
        $crate::scenario!($function, $purpose).aimed_at(&[$($crate::Rule::$rule),+])
    };
    ($function:ident, $purpose:expr $(,)?) => {
        $crate::Scenario::new(stringify!($function), $purpose, $function)
    };
}

/// Gives the program an allocator with which a test can measure a server's memory.
///
/// Write it once in a test program. Without it, such a test does not apply.
#[macro_export]
macro_rules! measure_memory {
    () => {
        #[global_allocator]
        static ALLOCATOR: $crate::MeasuringAllocator = $crate::MeasuringAllocator;
    };
}

/// The examples in the lab text.
#[cfg(doctest)]
mod lab_text {
    #[doc = include_str!("../../docs/lab/libraries.md")]
    struct Libraries;
    #[doc = include_str!("../../docs/lab/locks.md")]
    struct Locks;
    #[doc = include_str!("../../docs/lab/own-tests.md")]
    struct OwnTests;
}
