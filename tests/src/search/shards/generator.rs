//! Picks the steps of a plan of lab 4.
//!
//! Each run of steps takes a shard from its owner. The handover is stopped at one stage, a fault
//! begins, the handover is let go, and calls and further changes meet it. Most often the fault then
//! ends. Runs overlap, as a fault may be left in force.

use labapi::NodeId;
use labapi::shards::Shard;
use labrt::rand::{IndexedRandom, RngExt, Xoshiro256PlusPlus};

use super::faults::{FAULTS, Fault, STAGES};
use crate::drive::ShardStepper;
use crate::model::LinkFault::{Hold, Lose, Repeat};
use crate::model::ShardStep::{self, *};
use crate::model::{
    ClusterId, GROUPS, GroupSet, LAST_GROUP_ID, Party, SHARD_CLERKS, ServerRole, ShardCheck, Verb,
    Word,
};
use crate::search::coverage::shape;
use crate::search::generator::{Generator, one_of};

pub(super) const ADMIN: Party = Party::clerk(SHARD_CLERKS);
pub(super) const CONTROLLER: Party = Party::all(ClusterId::CONTROLLER);

/// The choices that hold for the whole of one plan.
#[derive(Clone)]
pub(in crate::search) struct Swarm {
    /// The rate at which clerks call during a fault. With no calls, a group must get on by itself.
    call_rate: f64,
    /// The rate at which a fault is left in force.
    overlap: f64,
    has_tried_differing_replicas: bool,
}

impl Swarm {
    pub fn draw(rng: &mut Xoshiro256PlusPlus) -> Self {
        Self {
            call_rate: one_of(&[0.0, 0.6, 1.0, 1.0], rng),
            overlap: one_of(&[0.0, 0.1, 0.4], rng),
            has_tried_differing_replicas: false,
        }
    }
}

/// One of the plan's main shards, the group that owns it, and one that might.
#[derive(Clone, Copy)]
pub(super) struct Focus {
    pub shard: Shard,
    pub owner: ClusterId,
    pub successor: ClusterId,
    /// One that is free.
    pub clerk: usize,
}

impl Generator<'_, ShardStepper> {
    pub(super) fn change_for_the_controller(&mut self) -> ShardStep {
        let ids: GroupSet = (0..self.one_of(&[1, 1, 2, 3, 8]))
            .map(|_| self.rng.random_range(1..=LAST_GROUP_ID))
            .collect();
        let there: Vec<u8> = self.stepper.joined.iter().collect();
        match (there.choose(self.rng), self.rng.random_range(0..3)) {
            (Some(&id), 0) => Move(Shard(self.rng.random_range(0..10)), id),
            (Some(&id), 1) => Leave(ids.iter().chain([id]).collect()),
            _ => Join(ids),
        }
    }

    pub(super) fn steps_for_the_controller(&mut self) {
        let (controller, change) = (ClusterId::CONTROLLER, self.change_for_the_controller());
        let [leader, follower, last] = [ServerRole::Leader, ServerRole::Follower, ServerRole::Last]
            .map(|it| Party::InRole(controller, it));
        let no_answer = ShardStep::Fault(Lose, CONTROLLER, ADMIN);
        let steps: &[ShardStep] = match self.rng.random_range(0..16) {
            0 => &[no_answer, change, Heal, Wait(300)],
            1 => &[no_answer, change, Depose(controller), Heal, Wait(1_000)],
            2 => &[no_answer, change, Elect(follower), Heal, Wait(700)],
            3 => &[ShardStep::Fault(Repeat, ADMIN, CONTROLLER), change],
            4 => &[Isolate(leader), change, Heal, Wait(500)],
            5 => &[Isolate(leader), change, Wait(700), Query, Elect(last), Query],
            6 => &[Isolate(follower), change, Elect(last), Query],
            7 => &[Restart(CONTROLLER), Query],
            8 | 9 => &[Poll, change],
            _ => &[change],
        };
        self.queue.extend(steps);
    }

    /// `None` if no group has joined, or every clerk is in a call.
    pub(super) fn focus(&mut self) -> Option<Focus> {
        let shard = self.stepper.main_shards[usize::from(self.chance(0.25))];
        let owner = ClusterId(self.stepper.config().owner(shard)?.0 as u8);
        let others: Vec<_> = (1..=GROUPS).map(ClusterId).filter(|&it| it != owner).collect();
        let free: Vec<_> =
            (0..SHARD_CLERKS).filter(|&clerk| !self.stepper.clerks[clerk].is_busy()).collect();
        Some(Focus {
            shard,
            owner,
            successor: self.one_of(&others),
            clerk: *free.choose(self.rng)?,
        })
    }

    pub(super) fn steps_for_the_groups(&mut self) {
        let Some(focus) = self.focus().filter(|_| !self.stepper.admin.is_busy()) else {
            return self.get_going();
        };
        if let Some((cluster_id, nodes)) = self.differing_replicas()
            && !std::mem::replace(&mut self.swarm.has_tried_differing_replicas, true)
        {
            for server in nodes.map(|node| Party::server(cluster_id, node)) {
                let gets = self.stepper.main_shards.map(|it| Call(focus.clerk, Verb::Get, it));
                self.push_all([Restart(server), Elect(server), gets[0], Wait(200), gets[1]]);
            }
            return;
        }
        // Of a few draws, the one that has been tried least.
        let draws = [(); 3].map(|()| {
            (
                self.rng.random_range(0..STAGES.len()),
                self.rng.random_range(0..FAULTS.len()),
                self.chance(0.5),
            )
        });
        let draw = draws.into_iter().min_by_key(|draw| *self.coverage.arrivals(shape(draw)));
        let (stage, fault, hits_owner) = draw.expect("there are draws");
        let count = self.coverage.arrivals(shape((stage, fault, hits_owner)));
        *count = count.saturating_add(1);

        let (victim, other) = match hits_owner {
            true => (focus.owner, focus.successor),
            false => (focus.successor, focus.owner),
        };
        let Fault { begin, end } = FAULTS[fault](self, focus, victim, other);
        // Whatever the fault is, the groups must remember through it what a clerk has done.
        let open_call =
            self.chance(0.3 * self.swarm.call_rate).then(|| self.unanswered_call(focus));
        let Fault { begin: call, end: answer } = open_call.unwrap_or_default();
        self.push_all(call);
        match STAGES[stage](focus) {
            Some((from, to)) => {
                self.push(ShardStep::Fault(Hold, from, to));
                self.change(focus, &[250]);
                self.pass_single_messages(from, to);
                self.push_all(begin);
                self.push(Open(from, to));
            }
            None => {
                self.push_all(begin);
                self.change(focus, &[30, 130]);
            }
        }
        for _ in 0..self.rng.random_range(1..=3) {
            self.meanwhile(focus);
        }
        if !self.chance(self.swarm.overlap) {
            self.push_all(end);
            self.wait_one_of(&[50, 200, 400]);
            self.push_all(answer);
        }
    }

    pub(super) fn end_plan(&mut self) {
        self.push(End);
        let replicas_differ = self.differing_replicas().is_some();
        for &(check, _) in ShardCheck::ALL {
            let rate = match check {
                ShardCheck::Leaders if replicas_differ => 1.0,
                ShardCheck::Leaders => 0.15,
                ShardCheck::Restart => 0.3,
                ShardCheck::Moves => 0.6,
            };
            if self.chance(rate) {
                self.push(Check(check));
            }
        }
    }

    fn differing_replicas(&self) -> Option<(ClusterId, [NodeId; 2])> {
        self.stepper.cluster.cluster_ids().find_map(|cluster_id| {
            let checker = self.stepper.cluster.cluster(cluster_id).lab().checker();
            Some((cluster_id, checker.monitors().replicas.difference?.nodes()))
        })
    }

    /// Begins the plan, or else undoes whatever keeps every clerk waiting.
    fn get_going(&mut self) {
        if self.stepper.joined == GroupSet::default() {
            let ids = (0..3).map(|_| self.rng.random_range(1..=GROUPS)).collect();
            let [one, other] = self.stepper.main_shards;
            let appends =
                [(0, one), (1, one), (0, other)].map(|(clerk, it)| Call(clerk, Verb::Append, it));
            return self.queue.extend([Heal, Join(ids), Wait(100)].into_iter().chain(appends));
        }
        for cluster_id in self.stepper.cluster.cluster_ids() {
            let cluster = self.stepper.cluster.cluster(cluster_id);
            for node in cluster.nodes() {
                match cluster.handles(node) {
                    None => self.push(Restart(Party::server(cluster_id, node))),
                    Some(it) if it.recorder.gates().is_held_up() => self.push(Resume(cluster_id)),
                    Some(_) => {}
                }
            }
        }
        self.push_all([Heal, Wait(700)]);
    }

    pub(super) fn push_all(&mut self, steps: impl IntoIterator<Item = ShardStep>) {
        steps.into_iter().for_each(|step| self.push(step));
    }

    pub(super) fn wait_one_of(&mut self, millis: &[u32]) {
        let millis = self.one_of(millis);
        self.push(Wait(millis));
    }

    /// Takes the shard from its owner, in one of the ways that there are.
    pub(super) fn change(&mut self, Focus { shard, owner, successor, .. }: Focus, waits: &[u32]) {
        let [owner_alone, successor_alone] =
            [owner, successor].map(|it| [it.0].into_iter().collect());
        if !self.stepper.joined.contains(successor.0) {
            self.push(Join(successor_alone));
        }
        let step = if self.chance(0.25) { Leave(owner_alone) } else { Move(shard, successor.0) };
        self.push(step);
        self.wait_one_of(waits);
    }

    fn meanwhile(&mut self, Focus { shard, owner, successor, .. }: Focus) {
        let (clerk, cluster_id) =
            (self.rng.random_range(0..SHARD_CLERKS), self.one_of(&[owner, successor]));
        let other_shard =
            self.stepper.main_shards[usize::from(shard == self.stepper.main_shards[0])];
        let step = match self.rng.random_range(0..15) {
            0..8 if !self.chance(self.swarm.call_rate) => Wait(120),
            0..5 => Call(clerk, Verb::Append, shard),
            5 | 6 => Call(clerk, Verb::Get, shard),
            7 => Call(clerk, self.one_of(&[Verb::Put, Verb::Append]), other_shard),
            8 | 9 => Move(shard, owner.0),
            10 => Move(other_shard, cluster_id.0),
            11 => self.one_of(&[Depose(cluster_id), Restart(Party::all(cluster_id))]),
            _ => Wait(self.one_of(&[200, 700])),
        };
        self.push(step);
    }
}
