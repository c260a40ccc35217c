//! What a test process and the `raftlab` command say to each other.
//!
//! This crate is internal to the lab: its JSON is stable, as `docs/formats.md` describes it, but
//! its Rust types are not. A later version may add fields and kinds, so readers skip unknown ones.

mod conversation;
mod debugging;
mod failure;
pub mod labs;
pub mod plan_file;
mod playback;
mod run;
pub mod socket;
mod story;
mod text;
mod trace;

pub use conversation::{
    Answer, Greeting, Order, Refusal, Task, TestInfo, WORKER_VARIABLE, to_line,
};
pub use debugging::{DEBUG_VARIABLE, DebugOrder};
pub use failure::{Failure, Severity, places_in};
pub use playback::{Choice, MessageInFlight, NamedNode, Party, Playback, Position};
pub use run::{Run, Runtime, Searched, Verdict};
pub use story::{NodeSketch, Story, StoryStep};
pub use text::normalise;
pub use trace::{Event, Trace};

/// The version of every format here.
pub const VERSION: u32 = 1;
/// How the names of the tests begin that report on a workspace's sources. Marking has none.
pub const SOURCE_TEST_PREFIX: &str = "uses_std";
/// A worker prints this line before the run that it reports, if other runs may have printed too.
pub const OUTPUT_MARK: &str = "[the reported run begins here]\n";

/// Whether `test` is one of the lab's searches among plans.
pub fn is_search(test: &str) -> bool {
    ["explore_", "schedules_"].iter().any(|prefix| test.starts_with(prefix))
}
