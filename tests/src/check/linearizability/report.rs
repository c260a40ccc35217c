//! Puts a violation into words.

use std::fmt;
use std::time::Duration;

use super::anomaly::{self, Anomaly, Finding};
use super::witness::Witness;
use super::{Action, Call, Kind, Operation};

/// How many bytes of a long value to show on each side of the place that matters.
const CONTEXT_BYTES: usize = 24;
/// A witness is rarely longer than this; if it is, its latest operations are printed.
const MAX_LINES: usize = 12;

/// Proof that a history is not linearizable. Print it to see the operations, one on each line.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Violation {
    /// The key whose operations have no order.
    pub key: String,
    /// The positions in the history of a few operations that contradict each other, in the order
    /// of their calls. They do so whichever of the other writes took effect, and whenever.
    pub operations: Vec<usize>,
    lines: Vec<String>,
    reason: String,
    /// `None` if the key has versions.
    pub(crate) anomaly: Option<Anomaly>,
}

impl Violation {
    pub(super) fn new(key: &str, witness: &Witness, all: &[Call], history: &[Operation]) -> Self {
        let finding = anomaly::find(&witness.culprits, all);
        let mut calls: Vec<&Call> =
            witness.culprits.iter().chain(&witness.sources).chain(&finding.write).collect();
        calls.sort_by_key(|call| (call.called, call.position));
        calls.dedup_by_key(|call| call.position);
        let focus = finding.offset.unwrap_or(witness.focus);
        let line = |call: &&Call| describe(history[call.position].client, call, focus);
        Self {
            key: key.to_owned(),
            operations: calls.iter().map(|call| call.position).collect(),
            lines: calls[calls.len().saturating_sub(MAX_LINES)..].iter().map(line).collect(),
            reason: reason(&finding),
            anomaly: Some(finding.anomaly),
        }
    }

    /// The `operations` of `history` are on one key, and contradict each other for this `reason`.
    pub(super) fn of_versions(
        mut operations: Vec<usize>,
        reason: String,
        history: &[Operation],
    ) -> Self {
        operations.sort_by_key(|&position| (history[position].called, position));
        operations.dedup();
        let line = |&position: &usize| {
            let Operation { client, action, called, returned, .. } = &history[position];
            let words = match action {
                Action::VersionedPut { value, version, .. } => {
                    let answer = returned.map_or("no answer".into(), |_| action.answer());
                    format!("put {} at version {version}: {answer}", excerpt(value, 0))
                }
                _ => format!("get saw {}", action.answer()),
            };
            line(*client, *called, *returned, &words)
        };
        let (key, lines) =
            (history[operations[0]].key.clone(), operations.iter().map(line).collect());
        Self { key, operations, lines, reason, anomaly: None }
    }
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let what = match self.anomaly {
            Some(Anomaly::Repeated) => "a write was repeated",
            Some(Anomaly::Lost) => "a write was lost",
            Some(Anomaly::Stale) => "a get was stale",
            Some(Anomaly::Reordered) => "writes were reordered",
            Some(Anomaly::Unexplained) => "a get saw what was never written",
            None => "an answer does not fit the key's versions",
        };
        writeln!(
            f,
            "{what}, so the operations on key {} are not linearizable:",
            excerpt(&self.key, 0)
        )?;
        let left_out = self.operations.len().saturating_sub(self.lines.len());
        if left_out > 0 {
            writeln!(f, "  ({left_out} earlier operations are not shown)")?;
        }
        for line in &self.lines {
            writeln!(f, "  {line}")?;
        }
        f.write_str(&self.reason)
    }
}

impl std::error::Error for Violation {}

fn reason(Finding { anomaly, write, offset }: &Finding) -> String {
    let write = write.map(|write| excerpt(write.text, 0)).unwrap_or_default();
    match anomaly {
        Anomaly::Repeated => format!(
            "{write} was written once, and the value has it a second time at byte {}.",
            offset.unwrap_or_default()
        ),
        Anomaly::Lost => format!(
            "{write} had taken effect before the last get began. That get lacks it, though the key \
             has been written or read since."
        ),
        Anomaly::Stale => format!(
            "{write} had taken effect before the last get began, and that get saw the value from \
             before it. If no server has that write any more, then it was lost."
        ),
        Anomaly::Reordered => "The value has these writes, but in an order that contradicts their \
                               calls and returns, or an earlier get."
            .into(),
        Anomaly::Unexplained => {
            "The writes that were called before this get returned cannot build its value.".into()
        }
    }
}

fn describe(client: usize, call: &Call, focus: usize) -> String {
    let action = match call.kind {
        Kind::Get => format!("get saw {}", excerpt(call.text, focus)),
        Kind::Put => format!("put {}", excerpt(call.text, focus)),
        Kind::Append => format!("append {}", excerpt(call.text, 0)),
    };
    line(client, call.called, call.returned, &action)
}

fn line(client: usize, called: Duration, returned: Option<Duration>, action: &str) -> String {
    let called = format!("{:.6}s", called.as_secs_f64());
    let returned = returned.map_or("never".into(), |at| format!("{:.6}s", at.as_secs_f64()));
    format!("client {client:<2}  called {called:>10}  returned {returned:>10}  {action}")
}

/// `text` in quotes; if it is long, only the part around the offset `focus`.
fn excerpt(text: &str, focus: usize) -> String {
    if text.len() <= 2 * CONTEXT_BYTES {
        return format!("{text:?}");
    }
    let focus = focus.min(text.len());
    let start = text.floor_char_boundary(focus.saturating_sub(CONTEXT_BYTES));
    let end = text.ceil_char_boundary(focus + CONTEXT_BYTES);
    let before = if start > 0 { "…" } else { "" };
    let after = if end < text.len() { "…" } else { "" };
    format!("{before}{:?}{after} ({} bytes)", &text[start..end], text.len())
}
