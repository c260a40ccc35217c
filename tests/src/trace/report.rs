//! How a run went.

use std::fmt;
use std::panic::Location;
use std::time::Duration;

use labapi::{Bytes, Feature, NodeId};
use labrt::Backend;
use labtrace::Severity;
use rustc_hash::FxHashMap;

use super::Event;
use super::latest::Omitted;
use crate::model::{ClusterId, Part, Plan, Rule};

/// How one run of one test went.
///
/// It shows as one line, and after a failure goes on with the explanation.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// The test's name.
    pub test: &'static str,
    /// Where it ran.
    pub backend: Backend,
    /// The run's seed.
    pub seed: u64,
    /// The verdict.
    pub outcome: Outcome,
    /// How long it took by the run's own clock.
    pub time: Duration,
    /// Calls made.
    pub rpcs: u64,
    /// Bytes in their requests and replies.
    pub bytes: u64,
    /// Commands committed in lab 2; operations that returned in labs 3 and 4.
    pub ops: u64,
    /// A hash of every event. Two simulated runs of a test with one seed have the same.
    pub digest: u64,
    /// The latest events, as many as [`Options::events_kept`](crate::Options::events_kept).
    pub events: Vec<Event>,
    /// For a test that runs plans, the one whose events these are: the one that failed, or the
    /// last.
    pub plan: Option<Plan>,
    /// For a test that searches, how much it did.
    pub searched: Option<Searched>,
    pub(crate) story: Option<labtrace::Story>,
    /// What there is to say of a pass.
    pub(crate) remark: Option<String>,
    pub(crate) omitted: Omitted,
    pub(crate) commands: Commands,
    /// How many calls to labrt it took. Unlike processor time, that is the same on any machine.
    pub(crate) work: u64,
    /// The ids of the rules at whose breach it did not stop.
    pub(crate) postponed: Vec<String>,
    pub(crate) source: &'static Location<'static>,
}

/// A service's commands in words, where the run has put them in words.
pub(crate) type Commands = FxHashMap<Bytes, String>;

/// How much a search has done.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Searched {
    /// Plans run.
    pub plans: u64,
    /// Steps in them.
    pub steps: u64,
    /// Different shapes of the cluster's state that they have reached.
    pub states: u64,
}

/// The test that a run belongs to.
#[derive(Clone, Copy, Debug)]
pub(crate) struct TestId {
    pub name: &'static str,
    pub part: Part,
    /// Where it is declared.
    pub source: &'static Location<'static>,
    /// The rules that it sets out to break.
    pub rules: &'static [Rule],
}

/// The verdict on a run.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Outcome {
    /// No rule was broken.
    Passed,
    /// A rule was broken.
    Failed(Box<Failure>),
    /// The test cannot judge this solution, for the reason given. That is not a pass.
    NotApplicable(String),
    /// The test needs an optional feature that the solution does not have. That is not a pass.
    NotAttempted(Feature),
}

/// A broken rule.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Failure {
    /// Which rule.
    pub rule: Rule,
    /// What was expected, and what was seen.
    pub message: String,
    /// The node at fault, if one can be named.
    pub node: Option<NodeId>,
    /// The events that prove it, or else the last few before it.
    pub evidence: Vec<Event>,
    /// In lab 4, the Raft cluster within which `node` is numbered.
    pub(crate) cluster_id: Option<ClusterId>,
    /// Whether `evidence` is only the last few events.
    pub(crate) is_lead_up: bool,
    /// The clerk and the time of each call that cannot be ordered.
    pub(crate) unordered: Vec<(usize, Duration)>,
    /// This and the next four are described on [`labtrace::Failure`].
    pub(crate) severity: Severity,
    pub(crate) mistake: Option<String>,
    pub(crate) follows: Vec<Rule>,
    pub(crate) is_unwritten: bool,
    pub(crate) can_postpone: bool,
}

impl Failure {
    /// A breach of `rule`, for [`Lab::fail`](crate::Lab::fail).
    pub fn new(rule: Rule, message: impl Into<String>) -> Self {
        Self {
            rule,
            message: message.into(),
            node: None,
            cluster_id: None,
            evidence: Vec::new(),
            is_lead_up: false,
            unordered: Vec::new(),
            severity: rule.severity(),
            mistake: None,
            follows: Vec::new(),
            is_unwritten: false,
            can_postpone: false,
        }
    }

    /// Names the node at fault.
    #[must_use]
    pub fn on(self, node: NodeId) -> Self {
        Self { node: Some(node), ..self }
    }

    /// Adds events that prove it.
    #[must_use]
    pub fn shown_by<'a>(mut self, events: impl IntoIterator<Item = &'a Event>) -> Self {
        self.evidence.extend(events.into_iter().cloned());
        self.evidence.sort_by_key(|event| event.number);
        self.evidence.dedup_by_key(|event| event.number);
        self
    }
}

impl Report {
    /// Whether the test applied, and no rule was broken.
    pub fn passed(&self) -> bool {
        matches!(self.outcome, Outcome::Passed)
    }

    /// The broken rule, if there is one.
    pub fn failure(&self) -> Option<&Failure> {
        match &self.outcome {
            Outcome::Failed(failure) => Some(failure),
            _ => None,
        }
    }

    /// Whether it has failed for nothing but postponed rules.
    pub(crate) fn is_postponed(&self) -> bool {
        self.failure().is_some_and(|it| self.postponed.iter().any(|id| id == it.rule.id()))
            && !self.has_lost_a_thread()
    }

    /// Whether an OS thread of the run may be going on still: one that never calls labrt again
    /// cannot be stopped.
    pub(crate) fn has_lost_a_thread(&self) -> bool {
        self.failure().is_some_and(|failure| {
            self.backend == Backend::Real || failure.rule.may_lose_a_thread()
        })
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let run = self.to_run();
        write!(f, "{run}")?;
        let paragraphs = [run.explanation(), run.whereabouts()];
        let advice = run.failure().map(|_| run.advice("cargo lab"));
        paragraphs
            .into_iter()
            .chain([advice])
            .flatten()
            .try_for_each(|text| write!(f, "\n\n{text}"))
    }
}
