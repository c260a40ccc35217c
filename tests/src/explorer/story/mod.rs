//! Tells a plan's run in a sentence or two for each step: what the world did, and what came of it.

mod actions;
mod effects;
mod picture;

use labapi::NodeId;
use labtrace::{NodeSketch, Story, StoryStep};

use self::effects::Effects;
use self::picture::{Picture, Role, Sketch};
use super::plan::{Past, Plan, Service, Setting, Step, Word};
use crate::cluster::Switch;
use crate::{Event, Part};

/// Where a step's events and switches begin, and whether it had anything to act on.
#[derive(Clone, Copy)]
pub(super) struct Mark {
    pub first_event: u64,
    pub first_switch: usize,
    pub has_applied: bool,
}

/// `events` are all of the run's, and `marks` has one for each step that was begun.
pub(super) fn tell(
    plan: &Plan,
    marks: &[Mark],
    mut events: &[Event],
    switches: &[Switch],
) -> Story {
    let mut picture = Picture::new(plan.setting.nodes);
    let mut until = |mark: Option<&Mark>| {
        let count =
            events.partition_point(|event| mark.is_none_or(|it| event.number < it.first_event));
        events.split_off(..count).unwrap_or_default()
    };
    until(marks.first()).iter().for_each(|event| picture.observe(event));
    let mut steps = Vec::new();
    for (position, (&step, mark)) in plan.steps.iter().zip(marks).enumerate() {
        let events = until(marks.get(position + 1));
        if let Step::Shards(step) = step {
            let (text, applies) = (step.tell(events, mark.has_applied), mark.has_applied);
            steps.push(StoryStep { text, event: mark.first_event, applies, nodes: Vec::new() });
            continue;
        }
        let effects = Effects::of(step, events, &mut picture);
        let action = actions::describe(step, &plan.setting, events, &picture);
        let mut text = match mark.has_applied {
            true => effects.after(action),
            false => format!("(`{step}` finds nothing to act on.)"),
        };
        let last_switch = marks.get(position + 1).map_or(switches.len(), |next| next.first_switch);
        text.extend(
            switches[mark.first_switch..last_switch].iter().map(|switch| format!(" {switch}")),
        );
        let nodes = picture.nodes.iter().map(|node| sketch(node, &picture)).collect();
        steps.push(StoryStep { text, event: mark.first_event, applies: mark.has_applied, nodes });
    }
    Story { setting: describe(&plan.setting), steps }
}

fn describe(setting: &Setting) -> String {
    let mut clauses = vec![match setting.nodes {
        _ if setting.part == Part::Controller => "A controller".to_owned(),
        _ if setting.is_sharded() => "A controller and three groups".to_owned(),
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

fn sketch(node: &Sketch, picture: &Picture) -> NodeSketch {
    let role = match node.role {
        Role::Follower => "follower",
        Role::Candidate => "candidate",
        Role::Leader => "leader",
        Role::Down => "down",
    };
    let entries = picture.entries(node.snapshot, node.end);
    let log = match node.snapshot.0 {
        0 => entries,
        index => format!("[snapshot to {index}] {entries}").trim_end().to_owned(),
    };
    NodeSketch {
        role: role.into(),
        term: node.term.0,
        vote: node.vote.map(|it| it.0),
        commit: node.commit.0,
        log,
    }
}

/// As in "n0, n1 and n2".
fn and<T: ToString>(items: impl IntoIterator<Item = T>) -> String {
    let items: Vec<_> = items.into_iter().map(|item| item.to_string()).collect();
    match items.split_last() {
        None => "nobody".into(),
        Some((only, [])) => only.clone(),
        Some((last, rest)) => format!("{} and {last}", rest.join(", ")),
    }
}
