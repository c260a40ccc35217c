//! A worker is a test process that runs what it is told to.
//!
//! A [socket](crate::socket) carries one JSON value a line in both directions. So
//! nothing that a solution prints can pass for a result. The worker sends a [`Greeting`], and then
//! an [`Answer`] or a [`Refusal`] to each [`Order`]. It exits when the socket closes.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::{Playback, Run, Runtime, Trace};

/// A test process is a worker if this environment variable is set.
pub const WORKER_VARIABLE: &str = "LAB_WORKER";

/// A worker's first line.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Greeting {
    /// The worker's [`VERSION`](crate::VERSION).
    pub version: u32,
    /// The tests that it can run, in their order.
    pub tests: Vec<TestInfo>,
    /// Each test's file and line, by name, for a run that the worker does not survive.
    #[serde(default)]
    pub sources: BTreeMap<String, String>,
    /// Whether it obeys an order's [`Task`]. The first release's workers run the test regardless.
    #[serde(default)]
    pub has_explorer: bool,
    /// The ids of the rules that an order can postpone. The first two releases' workers have none.
    #[serde(default)]
    pub rules: Vec<String>,
    /// Whether it knows [`Task::Play`].
    #[serde(default)]
    pub can_play: bool,
}

/// A test.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct TestInfo {
    /// Such as `basic_agree_2b`.
    pub name: String,
    /// Such as `2B`.
    pub part: String,
    /// What the test shows, in a sentence.
    pub purpose: String,
}

/// Asks for one run.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Order {
    /// A number that the solution cannot guess, which the answer must repeat.
    pub ticket: u64,
    /// The test's name.
    pub test: String,
    /// The run's seed.
    pub seed: u64,
    /// Where it runs.
    pub runtime: Runtime,
    /// Asks for a trace of the last so many events.
    pub trace: Option<usize>,
    /// What is to be done.
    #[serde(default)]
    pub task: Task,
    /// The ids of rules at whose breach the run goes on. It still fails, by the first of those
    /// breaches, unless another rule is broken.
    #[serde(default)]
    pub postponed: Vec<String>,
}

/// What an [`Order`] asks for.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Task {
    /// Run the test.
    #[default]
    Test,
    /// Go on with the test's search from where this worker left it. The first order seeds it.
    Explore,
    /// Carry out the plan with this text. `test` is the name to give it.
    Plan(String),
    /// Look in the test's part for a short plan that breaks the rule with this id. The run fails
    /// with that plan, or passes if none was found.
    Shrink(String),
    /// Carry out the beginning of a plan, and answer with a [`Playback`].
    Play {
        /// The text of the whole plan.
        plan: String,
        /// How many of its steps to take, at most.
        steps: usize,
    },
}

/// How the run went.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Answer {
    /// The order's.
    pub ticket: u64,
    /// The result.
    pub run: Run,
    /// The events, if the order asked for them.
    pub trace: Option<Trace>,
    /// Whether the run may have left a thread behind, so that the worker should not be used again.
    pub is_spent: bool,
    /// Where the plan stopped, if the task was [`Task::Play`].
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub playback: Option<Playback>,
}

/// A worker's line in place of an [`Answer`], if it cannot make sense of the order.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Refusal {
    /// The order's.
    pub ticket: u64,
    /// Why.
    pub refusal: String,
}

/// `message` as a line of the conversation.
pub fn to_line(message: &impl Serialize) -> Vec<u8> {
    let mut line = serde_json::to_vec(message).expect("these types are plain data");
    line.push(b'\n');
    line
}
