//! Stops a plan after some of its steps, and lists the steps that could come next.
//!
//! This is the search with a person as its generator. They choose in the page of `raftlab play`.

use std::sync::Arc;

use labapi::NodeId;
use labrpc::Message;
use labtrace::{Choice, MessageInFlight, NamedNode, Party, Playback, Position};
use parking_lot::Mutex;

use super::raft::sketch;
use super::{PlanRunner, Searchable};
use crate::model::{Address, ClusterId, GROUPS, PlanOf, Setting, Step, name_of};
use crate::sim::Lab;
use crate::trace::{ClusterView, Event, EventKind, Report, contents};

/// The menu for the choices that are seldom needed.
pub(super) const MORE: &str = "More";

/// A stepper that can say what may happen next.
pub(super) trait Playable: Searchable {
    /// Lists the parties, the messages and the choices. Those that the plan rules out may be among
    /// them, as `offer` drops those.
    fn list_choices(&self, offer: &mut Offer<Self::Step>);
}

pub(super) fn play_with<T: Playable>(
    plan: &PlanOf<T::Step>,
    steps: usize,
    runner: &PlanRunner,
) -> (Report, Playback) {
    let mut beginning = plan.clone();
    beginning.steps.truncate(steps);
    let has_ended = beginning.steps.last().is_some_and(|step| step.is_final());
    let (setting, found) = (plan.setting.clone(), Arc::new(Mutex::new(None)));
    let result = found.clone();
    let look = move |lab: &Lab, stepper: &T| {
        let event = lab.checker().recorder().count();
        let position = Position { event, has_ended, ..Position::default() };
        let mut offer = Offer { setting, position, choices: Vec::new() };
        stepper.list_choices(&mut offer);
        let choices = offer.take_choices();
        *result.lock() = Some(Position { choices, ..offer.position });
    };
    let report = runner.tell_and_look::<T>(&beginning, Box::new(look));
    let position: Option<Position> = found.lock().take();

    // A log line has the number of the event after it.
    let is_before = |event: &&Event| {
        matches!(event.kind, EventKind::Log { .. })
            || position.as_ref().is_none_or(|position| event.number < position.event)
    };
    let events = &report.events[..report.events.iter().take_while(is_before).count()];
    let (nodes, story) = (nodes_after(events, &plan.setting), report.story.clone());
    (report, Playback { length: plan.steps.len(), story, nodes, position })
}

fn nodes_after(events: &[Event], setting: &Setting) -> Vec<NamedNode> {
    let groups = if setting.has_groups() { GROUPS.into() } else { 0 };
    let mut nodes = Vec::new();
    for cluster_id in ClusterId::up_to(groups).map(|it| setting.is_sharded().then_some(it)) {
        let mut view = ClusterView::new(setting.nodes);
        events.iter().filter(|it| it.cluster_id == cluster_id).for_each(|it| view.observe(it));
        nodes.extend((0..setting.nodes).map(|node| NamedNode {
            name: name_of(cluster_id, NodeId(node)),
            cluster: cluster_id.map(|it| it.to_string()),
            sketch: sketch(node, &view),
        }));
    }
    if !setting.part.runs_raft() {
        nodes[0].sketch.role = "server".into();
    }
    nodes
}

/// Builds a [`Position`]. Choices come first, and then the party or message that they are for.
/// Those that are left at the end are for the whole cluster.
pub(super) struct Offer<S> {
    pub setting: Setting,
    pub position: Position,
    choices: Vec<(Option<&'static str>, String, Vec<S>)>,
}

impl<S: Step> Offer<S> {
    pub fn button(&mut self, label: &str, step: S) {
        self.choices.push((None, label.into(), vec![step]));
    }

    pub fn item(&mut self, menu: &'static str, label: &str, steps: &[S]) {
        self.choices.push((Some(menu), label.into(), steps.into()));
    }

    pub fn party(&mut self, name: String, faults: Vec<String>) {
        let choices = self.take_choices();
        self.position.parties.push(Party { name, faults, choices });
    }

    pub fn message(&mut self, from: NodeId, to: NodeId, message: &Message) {
        let (from, to) = (Address(from).to_string(), Address(to).to_string());
        let (text, choices) = (contents(message), self.take_choices());
        self.position.messages.push(MessageInFlight { from, to, text, choices });
    }

    /// The latest choices, without those that a plan could not have here.
    fn take_choices(&mut self) -> Vec<Choice> {
        let is_allowed = |step: &S| {
            step.follows_the_end() == self.position.has_ended
                && step.problem(&self.setting).is_none()
        };
        let mut choices = Vec::new();
        for (menu, label, steps) in self.choices.drain(..) {
            if !steps.is_empty() && steps.iter().all(is_allowed) {
                let steps = steps.iter().map(S::to_string).collect();
                choices.push(Choice { menu: menu.map(Into::into), label, steps });
            }
        }
        choices
    }
}
