//! The search of lab 4.

mod generator;

use labrt::rand::Xoshiro256PlusPlus;
use labtrace::NodeSketch;
use labtrace::labs::Allowed;

use super::Searchable;
use super::coverage::shape;
use super::generator::{Generator, one_of};
use super::shrink::Simplify;
use crate::drive::ShardStepper;
use crate::model::{
    ClusterId, Endpoint, GroupSet, LinkFault, Links, Service, Setting, ShardStep, Step, Verb,
    key_in, list,
};
use crate::trace::{Event, EventKind};

impl Searchable for ShardStepper {
    type Swarm = ();

    // Far more happens in one of these steps than in one of Raft's.
    const PLAN_LENGTH: usize = 29;
    const LONGEST_PREFIX: usize = 20;
    const STEP_WORK: u64 = 2_000;

    fn vary(setting: &mut Setting, rng: &mut Xoshiro256PlusPlus) {
        if setting.part.allows(Allowed::ServiceSnapshots) && setting.max_raft_state().is_none() {
            let max_raft_state = Some(one_of(&[0, 0, 1, 1, 150, 400], rng)).filter(|&it| it > 0);
            setting.service = Service::Shards { max_raft_state };
        }
    }

    fn draw_swarm(_: &Setting, _: &mut Xoshiro256PlusPlus) {}

    fn generate(generator: &mut Generator<Self>) {
        match generator.setting.has_groups() {
            true => generator.steps_for_the_groups(),
            false => generator.steps_for_the_controller(),
        }
    }

    fn generate_end(generator: &mut Generator<Self>) {
        generator.push(ShardStep::End);
    }

    /// The loads, and the faults as the owners of the plan's main shards see them.
    fn shape(&self) -> u64 {
        let config = self.config();
        let owners = self.main_shards.map(|it| config.owner(it).map(|it| Endpoint::group(it.0)));
        let role = |end: Endpoint| {
            let kind =
                (matches!(end, Endpoint::All(_)), end.is_clerk(), end == Endpoint::CONTROLLER);
            (kind, owners.map(|owner| owner == Some(end)))
        };
        let faults = self.cluster.link_faults().0.into_iter().map(|(links, fault)| match links {
            Links::Between(from, to) => shape((fault, role(from), role(to))),
            Links::Carrying(kind) => shape((fault, kind)),
        });
        let is_down = |it: &_| self.cluster.cluster(*it).connected().is_empty();
        let down =
            self.cluster.cluster_ids().filter(is_down).map(|it| shape(role(Endpoint::All(it))));
        let loads = config.groups.keys().map(|&group| shape(config.shards_of(group).count()));
        let busy = self.clerks.iter().filter(|clerk| clerk.is_busy()).count();
        shape((
            faults.chain(down).chain(loads).fold(0, u64::wrapping_add),
            busy,
            self.admin.is_busy(),
        ))
    }

    fn narrator(
        _: &Setting,
        _: &[Event],
    ) -> impl FnMut(ShardStep, &[Event]) -> (String, Vec<NodeSketch>) {
        |step, events| {
            let effect = |event: &Event| match &event.kind {
                EventKind::Config { .. } => Some(format!(" I{}.", &event.kind.to_string()[1..])),
                EventKind::Return { .. } if !step.is_final() => Some(format!(" {}.", event.kind)),
                _ => None,
            };
            let action =
                match (step, events.iter().find(|it| matches!(it.kind, EventKind::Call { .. }))) {
                    (ShardStep::Call(..), Some(call)) => call.kind.to_string(),
                    _ => in_words(step),
                };
            (action + "." + &String::from_iter(events.iter().filter_map(effect)), Vec::new())
        }
    }
}

impl Simplify for ShardStep {
    fn plainer_steps(self, _: &Setting) -> Vec<Self> {
        let fewer = |ids: GroupSet| {
            let without = move |id| ids.iter().filter(|&other| other != id).collect();
            ids.iter().map(without).filter(|&rest: &GroupSet| rest != GroupSet::default())
        };
        match self {
            Self::Join(ids) => fewer(ids).map(Self::Join).collect(),
            Self::Leave(ids) => fewer(ids).map(Self::Leave).collect(),
            Self::Call(clerk, Verb::Put, shard) => {
                vec![Self::Call(clerk, Verb::Append, shard)]
            }
            _ => Vec::new(),
        }
    }
}

fn in_words(step: ShardStep) -> String {
    let names = |ids: GroupSet| list(ids.iter().map(ClusterId));
    match step {
        ShardStep::Join(ids) => format!("The controller is asked to join {}", names(ids)),
        ShardStep::Leave(ids) => format!("The controller is asked to have {} leave", names(ids)),
        ShardStep::Move(shard, id) => format!("The controller is asked to move {shard} to g{id}"),
        ShardStep::Query => "The controller is asked for every configuration".into(),
        ShardStep::Call(clerk, verb, shard) => {
            format!("c{clerk} calls {verb} on {:?}", key_in(shard))
        }
        ShardStep::Wait(millis) => format!("{millis} ms pass"),
        ShardStep::Fault(LinkFault::Repeat, from, to) => {
            format!("From now on, each request from {from} to {to} arrives again, late")
        }
        ShardStep::Fault(fault, from, to) => {
            let fate = if fault == LinkFault::Hold { "held back" } else { "lost" };
            match from == to {
                true => format!("From now on, messages within {from} are {fate}"),
                false => format!("From now on, what {from} sends to {to} is {fate}"),
            }
        }
        ShardStep::Open(from, to) => format!("What {from} sends reaches {to} again"),
        ShardStep::Heal => "The network heals".into(),
        ShardStep::Crash(cluster_id) => format!("All of {cluster_id} crashes"),
        ShardStep::Restart(cluster_id) => format!("All of {cluster_id} restarts"),
        ShardStep::Depose(cluster_id) => format!("The leader of {cluster_id} restarts"),
        ShardStep::End => "All faults end, and everything is read back".into(),
    }
}
