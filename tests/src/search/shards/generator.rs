//! Picks the steps of a plan of lab 4.
//!
//! Each run of steps has a fault, then changes and calls that meet it, and most often its end. Runs
//! overlap, as a fault may be left in force.

use labapi::NodeId;
use labapi::shards::Shard;
use labrt::rand::{IndexedRandom, RngExt};

use crate::drive::ShardStepper;
use crate::model::LinkFault::{Hold, Lose, Repeat};
use crate::model::ShardStep::{
    Call, Crash, Depose, Fault, Heal, Join, Leave, Move, Open, Query, Restart, Wait,
};
use crate::model::{
    ClusterId, Endpoint, GROUPS, GroupSet, LAST_GROUP_ID, REPLICAS, SHARD_CLERKS, ShardStep, Verb,
};
use crate::search::generator::Generator;

const ADMIN: Endpoint = Endpoint::clerk(SHARD_CLERKS);

/// One of the plan's main shards, the group that owns it, and one that might.
#[derive(Clone, Copy)]
struct Focus {
    shard: Shard,
    owner: ClusterId,
    successor: ClusterId,
    clerk: usize,
}

impl Generator<'_, ShardStepper> {
    pub(super) fn steps_for_the_controller(&mut self) {
        let controller = ClusterId::CONTROLLER;
        let ids: GroupSet = (0..self.one_of(&[1, 1, 2, 3, 8]))
            .map(|_| self.rng.random_range(1..=LAST_GROUP_ID))
            .collect();
        let there: Vec<u8> = self.stepper.joined.iter().collect();
        let change = match (there.choose(self.rng), self.rng.random_range(0..3)) {
            (Some(&id), 0) => Move(Shard(self.rng.random_range(0..10)), id),
            (Some(&id), 1) => Leave(ids.iter().chain([id]).collect()),
            _ => Join(ids),
        };
        let server = Endpoint::server(controller, NodeId(self.rng.random_range(0..REPLICAS)));
        let steps: &[ShardStep] = match self.rng.random_range(0..12) {
            0 => &[Fault(Lose, Endpoint::CONTROLLER, ADMIN), change, Heal, Wait(300)],
            1 => &[
                Fault(Lose, Endpoint::CONTROLLER, ADMIN),
                change,
                Depose(controller),
                Heal,
                Wait(1_000),
            ],
            2 => &[Fault(Repeat, ADMIN, Endpoint::CONTROLLER), change],
            3 => &[Fault(Lose, server, Endpoint::CONTROLLER), change, Heal, Wait(500)],
            4 => &[Restart(controller), Query],
            _ => &[change],
        };
        self.queue.extend(steps);
    }

    pub(super) fn steps_for_the_groups(&mut self) {
        let shard = self.stepper.main_shards[usize::from(self.chance(0.25))];
        let Some(owner) = self.stepper.config().owner(shard).map(|group| ClusterId(group.0 as u8))
        else {
            let ids = (0..3).map(|_| self.rng.random_range(1..=GROUPS)).collect();
            let [one, other] = self.stepper.main_shards;
            let appends = [
                Call(0, Verb::Append, one),
                Call(1, Verb::Append, one),
                Call(0, Verb::Append, other),
            ];
            return self.queue.extend([Heal, Join(ids), Wait(200)].into_iter().chain(appends));
        };
        let others: Vec<_> = (1..=GROUPS).map(ClusterId).filter(|&it| it != owner).collect();
        let free: Vec<_> =
            (0..SHARD_CLERKS).filter(|&clerk| !self.stepper.clerks[clerk].is_busy()).collect();
        let Some(&clerk) = free.choose(self.rng) else {
            let down = self
                .stepper
                .cluster
                .cluster_ids()
                .filter(|&it| self.stepper.cluster.cluster(it).connected().is_empty());
            return self.queue.extend(down.map(Restart).chain([Heal, Wait(700)]));
        };
        let focus = Focus { shard, owner, successor: self.one_of(&others), clerk };
        let fault = self.fault(focus);
        self.queue.extend(fault);
        if matches!(fault, Some(Fault(_, from, to)) if from.is_clerk() || to.is_clerk()) {
            self.queue.push_back(Call(clerk, Verb::Append, shard));
        }
        self.change(focus);
        for _ in 0..self.rng.random_range(1..=3) {
            self.meanwhile(focus);
        }
        match fault {
            Some(Fault(Hold | Lose, from, to)) if self.chance(0.8) => {
                self.queue.push_back(Open(from, to))
            }
            Some(Crash(cluster_id)) => self.queue.push_back(Restart(cluster_id)),
            _ => {}
        }
        if self.chance(0.6) {
            let pause = self.one_of(&[100, 400, 900]);
            self.queue.push_back(Wait(pause));
        }
    }

    fn fault(&mut self, Focus { owner, successor, clerk, .. }: Focus) -> Option<ShardStep> {
        let (cluster_id, other) =
            if self.chance(0.5) { (owner, successor) } else { (successor, owner) };
        let [group, other, owner] = [cluster_id, other, owner].map(Endpoint::All);
        let (clerk, stop) = (Endpoint::clerk(clerk), self.one_of(&[Hold, Lose]));
        let server = Endpoint::server(cluster_id, NodeId(self.rng.random_range(0..REPLICAS)));
        Some(match self.rng.random_range(0..13) {
            0 | 1 => Fault(stop, Endpoint::CONTROLLER, group),
            2..5 => Fault(stop, group, other),
            5 | 6 => Fault(stop, owner, clerk),
            7 => Fault(self.one_of(&[Hold, Repeat]), clerk, owner),
            8 => Fault(Hold, group, group),
            9 => Fault(Repeat, group, other),
            10 => Fault(Lose, group, server),
            11 => Crash(cluster_id),
            _ => return None,
        })
    }

    /// Takes the shard from its owner, in one of the ways that there are.
    fn change(&mut self, Focus { shard, owner, successor, .. }: Focus) {
        let [owner_alone, successor_alone] =
            [owner, successor].map(|it| [it.0].into_iter().collect());
        if !self.stepper.joined.contains(successor.0) {
            self.queue.push_back(Join(successor_alone));
        }
        let step = if self.chance(0.25) { Leave(owner_alone) } else { Move(shard, successor.0) };
        let pause = self.one_of(&[30, 130, 130, 400]);
        self.queue.extend([step, Wait(pause)]);
    }

    fn meanwhile(&mut self, Focus { shard, owner, successor, .. }: Focus) {
        let (clerk, cluster_id) =
            (self.rng.random_range(0..SHARD_CLERKS), self.one_of(&[owner, successor]));
        let step = match self.rng.random_range(0..14) {
            0..5 => Call(clerk, Verb::Append, shard),
            5 | 6 if self.stepper.may_get() => Call(clerk, Verb::Get, shard),
            7 => Call(clerk, self.one_of(&[Verb::Put, Verb::Append]), self.stepper.main_shards[1]),
            8 => Move(shard, owner.0),
            9 => Move(self.stepper.main_shards[1], cluster_id.0),
            10 => Depose(cluster_id),
            11 => Restart(cluster_id),
            _ => Wait(self.one_of(&[200, 700])),
        };
        self.queue.push_back(step);
    }
}
