//! Tells a plan's run in a sentence or two for each step: what was done, and what came of it.

use std::fmt::Display;

use labapi::NodeId;
use labtrace::{Story, StoryStep};

use super::Searchable;
use crate::model::{Past, Pause, PlanOf, Service, Setting, Word, and};
use crate::sim::Switch;
use crate::trace::Event;

/// Where a step's events and switches begin, and whether it had anything to act on.
#[derive(Clone, Copy)]
pub(super) struct Mark {
    pub first_event: u64,
    pub first_switch: usize,
    pub has_applied: bool,
}

/// `events` are all of the run's, and `marks` has one for each step that was begun.
pub(super) fn tell<T: Searchable>(
    plan: &PlanOf<T::Step>,
    marks: &[Mark],
    mut events: &[Event],
    switches: &[Switch],
) -> Story {
    let mut until = |mark: Option<&Mark>| {
        let count =
            events.partition_point(|event| mark.is_none_or(|it| event.number < it.first_event));
        events.split_off(..count).unwrap_or_default()
    };
    let (mut narrate, mut steps) = (T::narrator(&plan.setting, until(marks.first())), Vec::new());
    for (position, (&step, mark)) in plan.steps.iter().zip(marks).enumerate() {
        let next = marks.get(position + 1);
        let (mut text, nodes) = narrate(step, until(next));
        if !mark.has_applied {
            text = format!("(`{step}` finds nothing to act on.)");
        }
        let last_switch = next.map_or(switches.len(), |next| next.first_switch);
        text.extend(switches[mark.first_switch..last_switch].iter().map(|it| format!(" {it}")));
        steps.push(StoryStep { text, event: mark.first_event, applies: mark.has_applied, nodes });
    }
    Story { setting: describe(&plan.setting), steps }
}

fn describe(setting: &Setting) -> String {
    let mut clauses = vec![match setting.nodes {
        _ if setting.has_groups() => "A controller and three groups".to_owned(),
        _ if setting.is_sharded() => "A controller".to_owned(),
        1 => "One node".to_owned(),
        nodes => format!("{nodes} nodes"),
    }];
    if setting.voters < setting.nodes {
        clauses.push(format!("with {} as the first voters", and((0..setting.voters).map(NodeId))));
    }
    if !setting.features.is_empty() {
        clauses
            .push(format!("with {}", and(setting.features.iter().map(|feature| feature.word()))));
    }
    clauses.extend(match setting.service {
        Service::Tally { snapshot_every: Some(1) } => {
            Some("with a snapshot after each command".into())
        }
        Service::Tally { snapshot_every: Some(n) } => {
            Some(format!("with a snapshot every {n} commands"))
        }
        Service::Kv { max_raft_state: Some(n) } | Service::Shards { max_raft_state: Some(n) } => {
            Some(format!("with a `max_raft_state` of {n}"))
        }
        _ => None,
    });
    clauses.extend(match setting.past {
        Past::Nothing => None,
        Past::HighTerms => Some("in a term just below 2^32".into()),
        Past::HighIndexes => Some("with a term and a snapshot just below 2^32".into()),
    });
    clauses.join(", ") + "."
}

pub(super) fn describe_pause(node: impl Display, what: Pause) -> String {
    match what {
        Pause::Node => format!("{node} is paused"),
        Pause::Service => format!("{node}'s service stops taking entries"),
        Pause::Writes => format!("{node}'s disk stalls: its writes wait, and have no effect yet"),
        Pause::Syncs => format!("{node}'s disk stalls: its writes take effect, but do not return"),
        Pause::Snapshots => format!("From now on, {node}'s Raft is given no new snapshot"),
    }
}
