//! Reports and events in the form in which they leave the process.

use labrt::Backend;
use labtrace::{Run, Runtime, Trace, Verdict};

use super::{Event, EventKind};
use crate::{Failure, Outcome, Report};

impl Report {
    pub(crate) fn to_run(&self) -> Run {
        Run {
            test: self.test.into(),
            seed: self.seed,
            runtime: if self.backend == Backend::Sim { Runtime::Sim } else { Runtime::Real },
            verdict: match &self.outcome {
                Outcome::Passed => Verdict::Passed,
                Outcome::Failed(failure) => Verdict::Failed { failure: export_failure(failure) },
                Outcome::NotApplicable(reason) => Verdict::NotApplicable { reason: reason.clone() },
            },
            time: self.time.as_secs_f64(),
            rpcs: self.rpcs,
            bytes: self.bytes,
            ops: self.ops,
            digest: format!("{:016x}", self.digest),
        }
    }

    #[cfg_attr(not(unix), expect(dead_code))]
    pub(crate) fn to_trace(&self) -> Trace {
        Trace { omitted: self.events_omitted, events: self.events.iter().map(export).collect() }
    }
}

fn export_failure(Failure { rule, message, node, evidence }: &Failure) -> labtrace::Failure {
    labtrace::Failure {
        rule: rule.id().into(),
        rule_text: rule.text().into(),
        message: message.clone(),
        node: node.map(|node| node.0),
        evidence: evidence.iter().map(export).collect(),
    }
}

fn export(event: &Event) -> labtrace::Event {
    let is_log = matches!(event.kind, EventKind::Log { .. });
    labtrace::Event {
        number: (!is_log).then_some(event.number),
        time: event.time.as_secs_f64(),
        node: event.kind.node().map(|node| node.0),
        kind: if is_log { "log" } else { "event" }.into(),
        text: event.kind.to_string(),
        hash: event.hash as u32,
    }
}
