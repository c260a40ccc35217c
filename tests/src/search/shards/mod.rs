//! The search of lab 4.

mod faults;
mod generator;
mod play;
mod races;

use labrt::rand::Xoshiro256PlusPlus;
use labtrace::NodeSketch;
use labtrace::labs::Allowed;

use self::generator::Swarm;
use super::coverage::shape;
use super::generator::{Generator, one_of};
use super::shrink::Simplify;
use super::{Searchable, story};
use crate::drive::ShardStepper;
use crate::model::{
    ClusterId, Endpoint, FLOOD, GroupSet, LinkFault, Links, MessageAction, Party, ServerRole,
    Service, Setting, ShardCheck, ShardStep, Step, Verb, Word, key_in, list,
};
use crate::trace::{Event, EventKind};

impl Searchable for ShardStepper {
    type Swarm = Swarm;

    // Far more happens in one of these steps than in one of Raft's.
    const PLAN_LENGTH: usize = 40;
    const RACING_PLAN_LENGTH: usize = 90;
    const LONGEST_PREFIX: usize = 24;
    const STEP_WORK: u64 = 2_000;

    fn vary(setting: &mut Setting, rng: &mut Xoshiro256PlusPlus) {
        if setting.part.allows(Allowed::ServiceSnapshots) && setting.max_raft_state().is_none() {
            let max_raft_state = Some(one_of(&[0, 1, 1, 1, 200, 400], rng)).filter(|&it| it > 0);
            setting.service = Service::Shards { max_raft_state };
        }
    }

    fn draw_swarm(_: &Setting, rng: &mut Xoshiro256PlusPlus) -> Swarm {
        Swarm::draw(rng)
    }

    fn generate(generator: &mut Generator<Self>) {
        match generator.setting.has_groups() {
            true => generator.steps_for_the_groups(),
            false => generator.steps_for_the_controller(),
        }
    }

    fn generate_end(generator: &mut Generator<Self>) {
        generator.end_plan();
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
            Self::Message(MessageAction::Flood, age, direction, from, to) => {
                vec![Self::Message(MessageAction::Repeat, age, direction, from, to)]
            }
            _ => Vec::new(),
        }
    }

    fn stall_count(&mut self) -> Option<&mut u8> {
        if let Self::Stall(_, skipped) = self { Some(skipped) } else { None }
    }
}

fn in_words(step: ShardStep) -> String {
    let names = |ids: GroupSet| list(ids.iter().map(ClusterId));
    match step {
        ShardStep::Join(ids) => format!("The controller is asked to join {}", names(ids)),
        ShardStep::Leave(ids) => format!("The controller is asked to have {} leave", names(ids)),
        ShardStep::Move(shard, id) => format!("The controller is asked to move {shard} to g{id}"),
        ShardStep::Query => "The controller is asked for every configuration".into(),
        ShardStep::Poll => "Another clerk asks for the latest configuration by its number".into(),
        ShardStep::Call(clerk, verb, shard) => {
            format!("c{clerk} calls {} on {:?}", verb.word(), key_in(shard))
        }
        ShardStep::Wait(millis) => format!("{millis} ms pass"),
        ShardStep::Fault(LinkFault::Repeat, from, to) => {
            format!(
                "From now on, each request from {} to {} arrives again, late",
                name(from),
                name(to)
            )
        }
        ShardStep::Fault(fault, from, to) => {
            let fate = if fault == LinkFault::Hold { "held back" } else { "lost" };
            match from == to {
                true => format!("From now on, messages within {from} are {fate}"),
                false => {
                    format!("From now on, what {} sends to {} is {fate}", name(from), name(to))
                }
            }
        }
        ShardStep::Open(from, to) => {
            format!("What {} sends reaches {} again", name(from), name(to))
        }
        ShardStep::Message(action, age, direction, from, to) => {
            let (age, direction) = (age.word(), direction.word());
            let message = format!("{age} held {direction} from {} to {}", name(from), name(to));
            match action {
                MessageAction::Deliver => format!("The {message} arrives"),
                MessageAction::Lose => format!("The {message} is lost"),
                MessageAction::Hold => format!("The {message} is kept for later"),
                MessageAction::Flood => format!("{FLOOD} copies of the {message} arrive"),
                _ => format!("A copy of the {message} arrives"),
            }
        }
        ShardStep::Heal => "The network heals".into(),
        ShardStep::Isolate(server) => format!("{} is cut off from its peers", name(server)),
        ShardStep::Elect(server) => format!("{} is elected", name(server)),
        ShardStep::Pause(servers, what) => story::describe_pause(name(servers), what),
        ShardStep::Stall(server, _) => format!("A thread of {} will be held up", name(server)),
        ShardStep::Resume(cluster_id) => {
            format!("All that was held up or cut off within {cluster_id} goes on")
        }
        ShardStep::Crash(servers) => format!("{} crashes", name_all(servers)),
        ShardStep::Restart(servers) => format!("{} restarts", name_all(servers)),
        ShardStep::Depose(cluster_id) => format!("The leader of {cluster_id} restarts"),
        ShardStep::End => "All faults end, and everything is read back".into(),
        ShardStep::Check(ShardCheck::Leaders) => {
            "Each server leads in turn, and everything is read back".into()
        }
        ShardStep::Check(ShardCheck::Restart) => {
            "Every server restarts, and everything is read back".into()
        }
        ShardStep::Check(ShardCheck::Moves) => {
            "One group takes all shards, and everything is read back".into()
        }
    }
}

fn name(party: Party) -> String {
    match party {
        Party::Named(endpoint) => endpoint.to_string(),
        Party::InRole(cluster_id, ServerRole::Leader) => format!("{cluster_id}'s leader"),
        Party::InRole(cluster_id, ServerRole::Follower) => format!("{cluster_id}'s first follower"),
        Party::InRole(cluster_id, ServerRole::Last) => {
            format!("{cluster_id}'s last server to have had a fault")
        }
    }
}

fn name_all(servers: Party) -> String {
    match servers {
        Party::Named(Endpoint::All(cluster_id)) => format!("All of {cluster_id}"),
        _ => name(servers),
    }
}
