//! The result of one run of one test.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{Failure, plan_file};

/// Where a run's threads run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Runtime {
    /// In the simulator.
    Sim,
    /// On the operating system.
    Real,
}

/// How one run went. It shows as the one line that `cargo test -- --nocapture` prints.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Run {
    /// The test's name.
    pub test: String,
    /// The run's seed.
    pub seed: u64,
    /// Where it ran.
    pub runtime: Runtime,
    /// The verdict.
    #[serde(flatten)]
    pub verdict: Verdict,
    /// Seconds by the run's own clock.
    pub time: f64,
    /// Calls made.
    pub rpcs: u64,
    /// Bytes in their requests and replies.
    pub bytes: u64,
    /// Commands committed in lab 2; operations that returned in lab 3.
    pub ops: u64,
    /// A hash of every event, in hexadecimal. Empty if the process did not survive the run.
    pub digest: String,
    /// For a test that searches, how much it did.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub searched: Option<Searched>,
    /// What a pass is worth, if that is less than it seems or there is more to say.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub remark: Option<String>,
    /// The rules at whose breach it did not stop.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub postponed: Vec<String>,
}

/// How much a search has done.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Searched {
    /// Plans run.
    pub plans: u64,
    /// Steps in them.
    pub steps: u64,
    /// Different shapes of the cluster's state reached, by this run and any that it went on from.
    pub states: u64,
}

/// The verdict on a run.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(tag = "verdict", rename_all = "snake_case")]
#[allow(clippy::large_enum_variant, reason = "a run has only one")]
pub enum Verdict {
    /// No rule was broken.
    Passed,
    /// A rule was broken.
    Failed {
        /// Which, and how.
        failure: Failure,
    },
    /// The test cannot judge this solution.
    NotApplicable {
        /// Why not.
        reason: String,
    },
    /// The test is of an optional feature that the solution does not have.
    NotAttempted {
        /// Which, in a sentence.
        reason: String,
    },
}

impl Run {
    /// A run of which nothing is known but its `failure`.
    pub fn of_failure(test: &str, seed: u64, runtime: Runtime, failure: Failure) -> Self {
        Self {
            test: test.into(),
            seed,
            runtime,
            verdict: Verdict::Failed { failure },
            time: 0.0,
            rpcs: 0,
            bytes: 0,
            ops: 0,
            digest: String::new(),
            searched: None,
            remark: None,
            postponed: Vec::new(),
        }
    }

    /// Whether its test is a plan in the workspace's folder of them.
    pub fn is_regression(&self) -> bool {
        self.test.starts_with(plan_file::TEST_PREFIX)
    }

    /// A pass's remark in a line, for where passes are not listed.
    pub fn caveat(&self) -> Option<String> {
        let remark = self.remark.as_ref().filter(|_| self.passed())?;
        Some(format!("{} passes, but {remark}", self.test))
    }

    /// Whether the test applied, and no rule was broken.
    pub fn passed(&self) -> bool {
        matches!(self.verdict, Verdict::Passed)
    }

    /// The broken rule, if there is one.
    pub fn failure(&self) -> Option<&Failure> {
        match &self.verdict {
            Verdict::Failed { failure } => Some(failure),
            _ => None,
        }
    }

    /// What was seen, the rule that it breaks, and what led to it, if the run failed.
    pub fn explanation(&self) -> Option<String> {
        let failure = self.failure()?;
        let Failure { rule, rule_text, message, node, node_name, evidence, story, .. } = failure;
        let name = node_name.clone().or_else(|| node.map(|node| format!("n{node}")));
        let place = name.map(|name| format!(" on {name}")).unwrap_or_default();
        if let Some(story) = story {
            let mut text = format!(
                "{story}\n\nWhat went wrong: {message}\n\nRule broken ({rule}): {rule_text}"
            );
            let placed = failure.events_with_places();
            if !placed.is_empty() {
                text += "\n\nWhat your code did:";
                text.extend(placed.iter().map(|event| format!("\n{event}")));
            }
            return Some(text);
        }
        let mut text = match self.digest.as_str() {
            "" => message.clone(),
            _ => format!("At t={:.3} s{place}: {message}", self.time),
        };
        text += &format!("\n\nRule broken ({rule}): {rule_text}");
        if !evidence.is_empty() {
            text += "\n\nWhat led to it:";
            text.extend(evidence.iter().map(|event| format!("\n{event}")));
        }
        Some(text)
    }

    /// Where to read the test that failed, in a line.
    pub fn whereabouts(&self) -> Option<String> {
        Some(format!("Test: {}", self.failure()?.source.as_ref()?))
    }

    /// The command that runs it again, where `raftlab` is how the user calls that program.
    pub fn command(&self, raftlab: &str) -> String {
        let Run { test, seed, .. } = self;
        let (verb, options) =
            (if self.runtime == Runtime::Sim { "replay" } else { "test" }, self.options());
        format!("{raftlab} {verb} {test} --seed {seed}{options}")
    }

    /// The options that a command needs, beside the seed, to make this run. Each follows a space.
    pub fn options(&self) -> String {
        let real = if self.runtime == Runtime::Real { " --real" } else { "" };
        match self.postponed.join(",") {
            rules if rules.is_empty() => real.into(),
            rules => format!("{real} --postpone {rules}"),
        }
    }

    /// That command in a sentence.
    pub fn advice(&self, raftlab: &str) -> String {
        let lead = match self.runtime {
            Runtime::Sim => "Replay",
            Runtime::Real => "Real threads do not replay. To try again",
        };
        format!("{lead}: {}", self.command(raftlab))
    }
}

impl fmt::Display for Run {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Run { test, seed, time, rpcs, bytes, ops, digest, .. } = self;
        let verdict = match &self.verdict {
            Verdict::Passed => "ok",
            Verdict::Failed { .. } => "FAILED",
            Verdict::NotAttempted { reason } => return write!(f, "not attempted {test}: {reason}"),
            Verdict::NotApplicable { reason } => {
                return write!(f, "not applicable {test}: {reason}");
            }
        };
        write!(f, "{verdict} {test} seed={seed}")?;
        if digest.is_empty() {
            return Ok(());
        }
        if let Some(Searched { plans, steps, states }) = self.searched {
            write!(f, " plans={plans} steps={steps} states={states}")?;
        }
        write!(f, " time={time:.2}s rpcs={rpcs} bytes={bytes} ops={ops} digest={digest}")?;
        self.remark.iter().try_for_each(|remark| write!(f, " ({remark})"))
    }
}
