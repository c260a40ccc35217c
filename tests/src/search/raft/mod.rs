//! The search of labs 2 and 3.

mod actions;
mod effects;
mod generator;
mod long_strategies;
mod play;
mod races;
mod shapes;
mod simplify;
mod strategies;

use labapi::Feature;
use labrt::rand::Xoshiro256PlusPlus;
use labtrace::NodeSketch;
use labtrace::labs::Allowed;

use self::effects::Effects;
use self::generator::Swarm;
use super::Searchable;
use super::generator::{Generator, one_of};
use crate::drive::RaftStepper;
use crate::model::{Past, RaftStep, Service, Setting};
use crate::trace::{ClusterView, Event, Role};

impl Searchable for RaftStepper {
    type Swarm = Swarm;

    const PLAN_LENGTH: usize = 100;
    const RACING_PLAN_LENGTH: usize = 140;
    const LONGEST_PREFIX: usize = 70;
    const STEP_WORK: u64 = 140;

    fn vary(setting: &mut Setting, rng: &mut Xoshiro256PlusPlus) {
        let mut pick = |choices: &[usize]| one_of(choices, rng);
        (setting.nodes, setting.voters) = match setting.has(Feature::MembershipChange) {
            true => (pick(&[4, 4, 5, 5, 3]), pick(&[3, 3, 3, 3, 2, 1])),
            false => [pick(&[3, 3, 3, 3, 3, 3, 3, 3, 3, 3, 5, 5, 5, 4, 4, 2, 2, 1]); 2].into(),
        };
        let has_snapshots = setting.part.allows(Allowed::ServiceSnapshots);
        match &mut setting.service {
            Service::Kv { max_raft_state } if has_snapshots => {
                *max_raft_state = Some(pick(&[1, 100, 200, 400]))
            }
            Service::Tally { snapshot_every } if has_snapshots => {
                *snapshot_every = Some(pick(&[0, 0, 0, 1, 2, 3]) as u64).filter(|&every| every > 0);
            }
            _ => {}
        }
        setting.past = match pick(&[0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 2]) {
            _ if setting.voters < 2 => Past::Nothing,
            2 if has_snapshots && !setting.is_kv() => Past::HighIndexes,
            0 => Past::Nothing,
            _ => Past::HighTerms,
        };
    }

    fn draw_swarm(setting: &Setting, rng: &mut Xoshiro256PlusPlus) -> Swarm {
        Swarm::draw(setting, rng)
    }

    fn generate(generator: &mut Generator<Self>) {
        generator.add_steps();
    }

    fn generate_end(generator: &mut Generator<Self>) {
        generator.end_plan();
    }

    fn shape(&self) -> u64 {
        shapes::state_shape(self)
    }

    fn narrator(
        setting: &Setting,
        earlier: &[Event],
    ) -> impl FnMut(RaftStep, &[Event]) -> (String, Vec<NodeSketch>) {
        let mut view = ClusterView::new(setting.nodes);
        earlier.iter().for_each(|event| view.observe(event));
        move |step, events| {
            let effects = Effects::of(step, events, &mut view);
            let text = effects.after(actions::describe(step, setting, events, &view));
            (text, (0..view.nodes.len()).map(|node| sketch(node, &view)).collect())
        }
    }
}

pub(super) fn sketch(number: usize, view: &ClusterView) -> NodeSketch {
    let node = &view.nodes[number];
    let role = match node.role {
        Role::Follower => "follower",
        Role::Candidate => "candidate",
        Role::Leader => "leader",
        Role::Down => "down",
    };
    let entries = view.entries(node.snapshot, node.end);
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
        own_state: view.own_states[number].clone(),
    }
}
