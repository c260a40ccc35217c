//! The events of a run.

use std::fmt;

use serde::{Deserialize, Deserializer, Serialize, de};
use serde_json::value::RawValue;

/// The last events of a run, in order.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Trace {
    /// How many earlier events are left out.
    pub omitted: u64,
    /// Those of the omitted events that still hold, such as the last change to the links.
    pub setting: Vec<Event>,
    /// The numbers of the calls whose operations cannot be ordered.
    pub unordered: Vec<u64>,
    /// The events that are kept.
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
    /// What sort of event it is.
    pub kind: String,
    /// What there is to know about an event of that kind.
    #[serde(deserialize_with = "as_text")]
    pub data: Box<RawValue>,
    /// The event in words.
    pub text: String,
    /// A hash of the run up to here, which shows where two runs part.
    pub hash: u32,
    /// The line of the solution that caused it, as `FILE:LINE`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub source: Option<String>,
    /// With a `source`, how many calls to labrt the run had made when the thread came to that line.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub step: Option<u64>,
    /// The number of the `call` event of the clerk's operation that it belongs to.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub operation: Option<u64>,
}

impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:>10.4}  {}", self.time, self.text)?;
        self.operation.iter().try_for_each(|number| write!(f, "  [operation {number}]"))?;
        self.source.iter().try_for_each(|source| write!(f, "  ({source})"))
    }
}

impl Event {
    /// Whether it is a line that the solution logged.
    pub fn is_log(&self) -> bool {
        self.kind == "log"
    }
}

/// Text is far smaller than a tree. serde cannot read it directly inside a flattened field.
fn as_text<'de, D: Deserializer<'de>>(source: D) -> Result<Box<RawValue>, D::Error> {
    let tree = serde_json::Value::deserialize(source)?;
    serde_json::value::to_raw_value(&tree).map_err(de::Error::custom)
}
