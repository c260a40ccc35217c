//! A broken rule, with all that is needed to tell which mistake is behind it.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{Event, Story};

/// How serious it is to break a rule. The gravest comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Severity {
    /// It can lose or corrupt data, or give a wrong answer.
    Unsafe,
    /// The service can stop for good, or crash.
    Stuck,
    /// It breaks the lab text, but the service stays right and goes on.
    Minor,
}

impl fmt::Display for Severity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Unsafe => "unsafe",
            Self::Stuck => "stuck",
            Self::Minor => "minor",
        })
    }
}

/// A broken rule.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Failure {
    /// The rule's short name.
    pub rule: String,
    /// The rule in words.
    pub rule_text: String,
    /// What was expected, and what was seen.
    pub message: String,
    /// The node at fault, if one can be named.
    pub node: Option<usize>,
    /// In lab 4, what that node is called, such as `g2.n1`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub node_name: Option<String>,
    /// The events that prove it, or else the last few before it.
    pub evidence: Vec<Event>,
    /// Whether they are only the last few.
    pub lead_up: bool,
    /// The file and line at which the test is declared, or the file that holds its plan.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub source: Option<String>,
    /// The text of the plan that failed, if it was one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub plan: Option<String>,
    /// That plan's run, told for a reader.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub story: Option<Story>,
    /// How serious it is. The tests of the first two releases give neither this nor what follows.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub severity: Option<Severity>,
    /// The part that teaches the rule, unless the rule is for every part.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub part: Option<String>,
    /// The mistake in a sentence, if the run shows more than the rule says. Failures with the same
    /// sentence have one cause, whatever their rules.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub mistake: Option<String>,
    /// The rules whose breach may be all that is behind this one.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub follows: Vec<String>,
    /// Whether the run shows that some code is not written yet.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub unwritten: bool,
    /// Whether the test would go further if the rule were postponed.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub can_postpone: bool,
}

impl Failure {
    /// A breach of the rule with this id and text, which no events show.
    pub fn outside_a_run(
        (id, text): (&str, &str),
        message: String,
        source: Option<String>,
    ) -> Self {
        Self { rule: id.into(), rule_text: text.into(), message, source, ..Self::default() }
    }

    /// The last few events of its proof that the solution's own code caused.
    pub fn events_with_places(&self) -> Vec<&Event> {
        let proof = self.evidence.iter().filter(|_| !self.lead_up);
        let mut placed: Vec<_> = proof.filter(|it| it.source.is_some()).collect();
        placed.split_off(placed.len().saturating_sub(4))
    }

    /// The lines of source code that it names, each once, as `FILE:LINE`. The most telling is first.
    pub fn places(&self) -> Vec<&str> {
        let of_events = self.events_with_places().into_iter().rev().flat_map(|it| &it.source);
        let texts = self.mistake.iter().chain([&self.message]).chain(of_events);
        // With nothing better, the last thing that the node did is the place to start.
        let last = self.evidence.iter().rfind(|it| it.source.is_some() && it.kind != "state");
        let last = last.and_then(|it| it.source.as_deref()).filter(|_| self.node.is_some());
        let mut places = Vec::new();
        for place in texts.flat_map(|text| places_in(text)) {
            if !places.contains(&place) {
                places.push(place);
            }
        }
        if places.is_empty() { Vec::from_iter(last) } else { places }
    }
}

/// The words of `text` that look like `src/lib.rs:12` or `src/lib.rs:12:5`, without the column.
pub fn places_in(text: &str) -> impl Iterator<Item = &str> {
    text.split([' ', '\n', '(']).filter_map(|word| {
        let line = word.find(".rs:")? + ".rs:".len();
        let digits = word[line..].bytes().take_while(u8::is_ascii_digit).count();
        (digits > 0).then(|| &word[..line + digits])
    })
}
