//! A run's events as lines of text.

use std::collections::HashSet;
use std::fmt::Write;

use labtrace::{Event, Failure};
use serde::Deserialize;
use serde::de::IgnoredAny;

use crate::terminal::{BAD, NOTICE, QUOTED, counted, grouped, harmless};

/// A replay that is longer than this says how to shorten it.
const LONG: u64 = 2_000;

pub(super) struct Lines<'a> {
    pub shows_numbers: bool,
    text: String,
    count: u64,
    /// The numbers of the events that prove the failure.
    evidence: Vec<u64>,
    /// If repeats are folded, the events that were shown since the test last acted.
    recent: Option<HashSet<&'a str>>,
    /// How many repeats have come since the last line, and when the latest did.
    folded: (u64, f64),
}

impl<'a> Lines<'a> {
    pub fn new(failure: Option<&Failure>, folds: bool) -> Self {
        let evidence = failure.filter(|it| !it.lead_up).into_iter().flat_map(|it| &it.evidence);
        Self {
            shows_numbers: false,
            text: String::new(),
            count: 0,
            evidence: evidence.filter_map(|event| event.number).collect(),
            recent: folds.then(HashSet::new),
            folded: (0, 0.0),
        }
    }

    pub fn add(&mut self, event: &'a Event) {
        let is_evidence = event.number.is_some_and(|number| self.evidence.contains(&number));
        if let Some(recent) = &mut self.recent {
            if matches!(&*event.kind, "cluster" | "links" | "boot" | "crash" | "note") {
                recent.clear();
            } else if !recent.insert(&event.text) && !is_evidence {
                self.folded = (self.folded.0 + 1, event.time);
                return;
            }
        }
        self.end_fold();
        self.count += 1;
        let mut line = harmless(&event.to_string());
        if self.shows_numbers {
            let number = event.number.map_or(String::new(), |number| format!("#{number}"));
            line = format!("{number:>7}{line}");
        }
        let _ = if event.is_log() {
            writeln!(self.text, " {QUOTED}{line}{QUOTED:#}")
        } else if is_evidence {
            writeln!(self.text, "{BAD}>{line}{BAD:#}")
        } else {
            writeln!(self.text, " {line}")
        };
    }

    pub fn finish(mut self) -> String {
        self.end_fold();
        if self.count > LONG && self.recent.is_none() {
            let count = grouped(self.count);
            self.text += &format!("{NOTICE}[{count} lines: try --fold or --no-raft]{NOTICE:#}\n");
        }
        self.text
    }

    fn end_fold(&mut self) {
        if let (count @ 1.., time) = std::mem::take(&mut self.folded) {
            self.text += &format!(" {time:>10.4}  [{} of lines above]\n", counted(count, "repeat"));
        }
    }
}

/// Tells the paper's messages and Raft's saves from the rest. It must be shown the events in order.
#[derive(Default)]
pub(super) struct RaftTraffic {
    /// Only the event of a message's sending says what it is.
    message_ids: HashSet<u64>,
}

impl RaftTraffic {
    pub fn includes(&mut self, event: &Event) -> bool {
        #[derive(Deserialize)]
        struct Message {
            id: u64,
            method: Option<IgnoredAny>,
            fields: Option<IgnoredAny>,
        }
        if event.kind != "message" {
            return event.kind == "save";
        }
        let Ok(Message { id, method, fields }) = serde_json::from_str(event.data.get()) else {
            return false;
        };
        match (method, fields) {
            (Some(_), Some(_)) => _ = self.message_ids.insert(id),
            // A new cluster uses the ids again.
            (Some(_), None) => _ = self.message_ids.remove(&id),
            (None, _) => {}
        }
        self.message_ids.contains(&id)
    }
}
