//! Reports and events in the form in which they leave the process.

use std::time::Duration;

use labapi::Apply;
use labrt::Backend;
use labrt::harness::is_the_solutions;
use labtrace::{Run, Runtime, Trace, Verdict};

use super::operations::Operations;
use super::{Event, EventKind, Failure, Outcome, Report, Searched, facts};
use crate::model::{Line, Quoted, lane, name_of};

impl Report {
    pub(crate) fn to_run(&self) -> Run {
        Run {
            test: self.test.into(),
            seed: self.seed,
            runtime: if self.backend == Backend::Sim { Runtime::Sim } else { Runtime::Real },
            verdict: match &self.outcome {
                Outcome::Passed => Verdict::Passed,
                Outcome::Failed(failure) => {
                    Verdict::Failed { failure: self.export_failure(failure) }
                }
                Outcome::NotApplicable(reason) => Verdict::NotApplicable { reason: reason.clone() },
                Outcome::NotAttempted(feature) => Verdict::NotAttempted {
                    reason: format!("the solution does not have {feature}"),
                },
            },
            time: self.time.as_secs_f64(),
            rpcs: self.rpcs,
            bytes: self.bytes,
            ops: self.ops,
            digest: format!("{:016x}", self.digest),
            remark: self.remark.clone().filter(|_| self.passed()),
            postponed: self.postponed.clone(),
            searched: self.searched.map(|Searched { plans, steps, states }| labtrace::Searched {
                plans,
                steps,
                states,
            }),
        }
    }

    pub(crate) fn to_trace(&self) -> Trace {
        let unordered = self.failure().into_iter().flat_map(|failure| &failure.unordered);
        let mut operations = Operations::default();
        let linked =
            |event| labtrace::Event { operation: operations.link(event), ..self.export(event) };
        Trace {
            omitted: self.omitted.count,
            setting: self.omitted.setting.iter().map(|it| self.export(it)).collect(),
            unordered: unordered.filter_map(|&(clerk, time)| self.call_at(clerk, time)).collect(),
            events: self.events.iter().map(linked).collect(),
        }
    }

    /// The number of the call that `clerk` began at `time`, unless that is among the omitted.
    fn call_at(&self, clerk: usize, time: Duration) -> Option<u64> {
        let start = self.events.partition_point(|event| event.time < time);
        let is_call = |event: &&Event| matches!(event.kind, EventKind::Call { client, .. } if client == clerk);
        let call = self.events[start..].iter().find(is_call)?;
        (start > 0 || self.omitted.count == 0).then_some(call.number)
    }

    fn export_failure(&self, failure: &Failure) -> labtrace::Failure {
        let Failure { rule, message, node, cluster_id, evidence, is_lead_up, .. } = failure;
        labtrace::Failure {
            rule: rule.id().into(),
            rule_text: rule.text().into(),
            message: message.clone(),
            node: node.map(|node| lane(*cluster_id, node)),
            node_name: node.filter(|_| cluster_id.is_some()).map(|node| name_of(*cluster_id, node)),
            lead_up: *is_lead_up,
            evidence: evidence.iter().map(|it| self.export(it)).collect(),
            plan: self.plan.as_ref().map(ToString::to_string),
            story: self.story.clone(),
            source: Some(self.source.to_string()),
            severity: Some(failure.severity),
            part: rule.part().map(|part| part.to_string()),
            mistake: failure.mistake.clone(),
            follows: failure.follows.iter().map(|rule| rule.id().into()).collect(),
            unwritten: failure.is_unwritten,
            can_postpone: failure.can_postpone,
        }
    }

    fn export(&self, event: &Event) -> labtrace::Event {
        let is_log = matches!(event.kind, EventKind::Log { .. });
        let (kind, data) = facts::about(event, &self.commands);
        let mut text = event.text();
        if let EventKind::Start { command, .. }
        | EventKind::Apply { apply: Apply::Command { command, .. }, .. } = &event.kind
            && let Some(words) = self.commands.get(command)
        {
            text = text.replace(&Quoted(command).to_string(), words);
        }
        let place = event.place.filter(|place| is_the_solutions(place.file()));
        labtrace::Event {
            number: (!is_log).then_some(event.number),
            time: event.time.as_secs_f64(),
            node: event.kind.node().map(|node| lane(event.cluster_id, node)),
            kind: kind.into(),
            data: serde_json::value::to_raw_value(&data).expect("a JSON value can be written"),
            text,
            hash: event.hash as u32,
            source: place.map(|place| Line(place).to_string()),
            step: place.map(|_| event.step),
            operation: None,
        }
    }
}
