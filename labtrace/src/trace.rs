//! The events of a run.

use std::fmt;

use serde::{Deserialize, Serialize};

/// The last events of a run, in order.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Trace {
    /// How many earlier events are left out.
    pub omitted: u64,
    /// The rest.
    pub events: Vec<Event>,
}

/// Something that happened in a run. It shows as one line.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Event {
    /// Its position among the run's events. Log lines are not counted, and have none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub number: Option<u64>,
    /// Seconds into the run.
    pub time: f64,
    /// The node at which it happened, if that is one node.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub node: Option<usize>,
    /// What sort of event it is: `log` for a line that the solution logs.
    pub kind: String,
    /// The event in words.
    pub text: String,
    /// A hash of the run up to here, which shows where two runs part.
    pub hash: u32,
}

impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:>10.4}  {}", self.time, self.text)
    }
}

impl Event {
    /// Whether it is a line that the solution logged.
    pub fn is_log(&self) -> bool {
        self.kind == "log"
    }
}
