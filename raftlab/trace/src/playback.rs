//! A plan that was stopped after some of its steps, as `play` shows it.

use serde::{Deserialize, Serialize};

use crate::{NodeSketch, Story};

/// What came of a [`Task::Play`](crate::Task::Play).
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Playback {
    /// How many steps the whole plan has.
    pub length: usize,
    /// The steps that were begun. A run with too many events has no story.
    pub story: Option<Story>,
    /// The nodes when the run stopped.
    pub nodes: Vec<NamedNode>,
    /// What could happen next. `None` if the run ended early, as when a rule was broken.
    pub position: Option<Position>,
}

/// A node of any lab.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct NamedNode {
    /// Such as `n1`, or `g2.n1`.
    pub name: String,
    /// In lab 4, the name of its cluster.
    pub cluster: Option<String>,
    /// Its state.
    #[serde(flatten)]
    pub sketch: NodeSketch,
}

/// The messages in flight between two steps, and the steps that are possible there.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Position {
    /// The number of the next event.
    pub event: u64,
    /// Whether the plan's faults have ended, so that only checks may follow.
    pub has_ended: bool,
    /// The nodes, the clerks, and in lab 4 the clusters.
    pub parties: Vec<Party>,
    /// The oldest first.
    pub messages: Vec<MessageInFlight>,
    /// Those that are about no one party or message.
    pub choices: Vec<Choice>,
}

/// A node, a clerk or a cluster.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Party {
    /// What a plan calls it.
    pub name: String,
    /// The faults that it has now, each in a few words.
    pub faults: Vec<String>,
    /// What can be done to it.
    pub choices: Vec<Choice>,
}

/// A message that waits for a step to move it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct MessageInFlight {
    /// Its sender's name.
    pub from: String,
    /// Its receiver's name.
    pub to: String,
    /// Its method and fields.
    pub text: String,
    /// What can be done to it.
    pub choices: Vec<Choice>,
}

/// What one click does.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Choice {
    /// The menu that it is in, unless it has a button of its own.
    pub menu: Option<String>,
    /// Its name.
    pub label: String,
    /// The lines that it adds to the plan.
    pub steps: Vec<String>,
}
