//! Picks each next step of a plan of lab 4.
//!
//! A tactic is a shape of history: some trouble, then changes and calls that run into it, and most
//! often its end. Tactics overlap, as a trouble may be left standing.

use std::collections::VecDeque;

use labapi::NodeId;
use labapi::shards::Shard;
use labrt::rand::{IndexedRandom, RngExt, Xoshiro256PlusPlus};

use super::ShardStep::{self, *};
use super::step::{Ids, Verb};
use super::{CLERKS, GROUPS, IDS, Realm};
use crate::sharded::Treatment::{Hold, Lose, Repeat};
use crate::sharded::{Cohort, Party, REPLICAS};

const ADMIN: Party = Party::Clerk(CLERKS);

pub(in crate::explorer) struct ShardAuthor {
    rng: Xoshiro256PlusPlus,
    queue: VecDeque<ShardStep>,
}

/// One of the favourite shards, the group that owns it, and one that might.
#[derive(Clone, Copy)]
struct Cast {
    shard: Shard,
    owner: Cohort,
    heir: Cohort,
    clerk: usize,
}

impl ShardAuthor {
    pub fn new(rng: Xoshiro256PlusPlus) -> Self {
        Self { rng, queue: VecDeque::new() }
    }

    pub fn next_step(&mut self, realm: &Realm) -> ShardStep {
        loop {
            match self.queue.pop_front() {
                Some(step) => return step,
                None if realm.has_groups() => self.trouble_the_groups(realm),
                None => self.trouble_the_controller(realm),
            }
        }
    }

    fn trouble_the_controller(&mut self, realm: &Realm) {
        let controller = Cohort::CONTROLLER;
        let ids: Ids =
            (0..self.one_of(&[1, 1, 2, 3, 8])).map(|_| self.rng.random_range(1..=IDS)).collect();
        let there: Vec<u8> = realm.joined.iter().collect();
        let change = match (there.choose(&mut self.rng), self.rng.random_range(0..3)) {
            (Some(&id), 0) => Move(Shard(self.rng.random_range(0..10)), id),
            (Some(&id), 1) => Leave(ids.iter().chain([id]).collect()),
            _ => Join(ids),
        };
        let server = Party::Server(controller, NodeId(self.rng.random_range(0..REPLICAS)));
        let steps: &[ShardStep] = match self.rng.random_range(0..12) {
            0 => &[Treat(Lose, Party::CONTROLLER, ADMIN), change, Heal, Wait(300)],
            1 => &[
                Treat(Lose, Party::CONTROLLER, ADMIN),
                change,
                Depose(controller),
                Heal,
                Wait(1_000),
            ],
            2 => &[Treat(Repeat, ADMIN, Party::CONTROLLER), change],
            3 => &[Treat(Lose, server, Party::CONTROLLER), change, Heal, Wait(500)],
            4 => &[Restart(controller), Query],
            _ => &[change],
        };
        self.queue.extend(steps);
    }

    fn trouble_the_groups(&mut self, realm: &Realm) {
        let shard = realm.favourites[usize::from(self.chance(0.25))];
        let Some(owner) = realm.config().owner(shard).map(|group| Cohort(group.0 as u8)) else {
            let ids = (0..3).map(|_| self.rng.random_range(1..=GROUPS)).collect();
            let [one, other] = realm.favourites;
            let appends = [
                Call(0, Verb::Append, one),
                Call(1, Verb::Append, one),
                Call(0, Verb::Append, other),
            ];
            return self.queue.extend([Heal, Join(ids), Wait(200)].into_iter().chain(appends));
        };
        let others: Vec<_> = (1..=GROUPS).map(Cohort).filter(|&it| it != owner).collect();
        let free: Vec<_> = (0..CLERKS).filter(|&clerk| !realm.is_busy(clerk)).collect();
        let Some(&clerk) = free.choose(&mut self.rng) else {
            let down = realm
                .cluster
                .cohorts()
                .filter(|&it| realm.cluster.cluster(it).connected().is_empty());
            return self.queue.extend(down.map(Restart).chain([Heal, Wait(700)]));
        };
        let cast = Cast { shard, owner, heir: self.one_of(&others), clerk };
        let trouble = self.trouble(cast);
        self.queue.extend(trouble);
        if matches!(trouble, Some(Treat(_, _, Party::Clerk(_)) | Treat(_, Party::Clerk(_), _))) {
            self.queue.push_back(Call(clerk, Verb::Append, shard));
        }
        self.change(cast, realm);
        for _ in 0..self.rng.random_range(1..=3) {
            self.meanwhile(cast, realm);
        }
        match trouble {
            Some(Treat(Hold | Lose, from, to)) if self.chance(0.8) => {
                self.queue.push_back(Open(from, to))
            }
            Some(Crash(cohort)) => self.queue.push_back(Restart(cohort)),
            _ => {}
        }
        if self.chance(0.6) {
            let pause = self.one_of(&[100, 400, 900]);
            self.queue.push_back(Wait(pause));
        }
    }

    fn trouble(&mut self, Cast { owner, heir, clerk, .. }: Cast) -> Option<ShardStep> {
        let (cohort, other) = if self.chance(0.5) { (owner, heir) } else { (heir, owner) };
        let [group, other, owner] = [cohort, other, owner].map(Party::All);
        let (clerk, stop) = (Party::Clerk(clerk), self.one_of(&[Hold, Lose]));
        let server = Party::Server(cohort, NodeId(self.rng.random_range(0..REPLICAS)));
        Some(match self.rng.random_range(0..13) {
            0 | 1 => Treat(stop, Party::CONTROLLER, group),
            2..5 => Treat(stop, group, other),
            5 | 6 => Treat(stop, owner, clerk),
            7 => Treat(self.one_of(&[Hold, Repeat]), clerk, owner),
            8 => Treat(Hold, group, group),
            9 => Treat(Repeat, group, other),
            10 => Treat(Lose, group, server),
            11 => Crash(cohort),
            _ => return None,
        })
    }

    /// Takes the shard from its owner, in one of the ways that there are.
    fn change(&mut self, Cast { shard, owner, heir, .. }: Cast, realm: &Realm) {
        let [owner_alone, heir_alone] = [owner, heir].map(|it| [it.0].into_iter().collect());
        if !realm.joined.contains(heir.0) {
            self.queue.push_back(Join(heir_alone));
        }
        let step = if self.chance(0.25) { Leave(owner_alone) } else { Move(shard, heir.0) };
        let pause = self.one_of(&[30, 130, 130, 400]);
        self.queue.extend([step, Wait(pause)]);
    }

    fn meanwhile(&mut self, Cast { shard, owner, heir, .. }: Cast, realm: &Realm) {
        let (clerk, cohort) = (self.rng.random_range(0..CLERKS), self.one_of(&[owner, heir]));
        let step = match self.rng.random_range(0..14) {
            0..5 => Call(clerk, Verb::Append, shard),
            5 | 6 if realm.may_get() => Call(clerk, Verb::Get, shard),
            7 => Call(clerk, self.one_of(&[Verb::Put, Verb::Append]), realm.favourites[1]),
            8 => Move(shard, owner.0),
            9 => Move(realm.favourites[1], cohort.0),
            10 => Depose(cohort),
            11 => Restart(cohort),
            _ => Wait(self.one_of(&[200, 700])),
        };
        self.queue.push_back(step);
    }

    fn chance(&mut self, rate: f64) -> bool {
        self.rng.random_bool(rate)
    }

    fn one_of<T: Copy>(&mut self, choices: &[T]) -> T {
        *choices.choose(&mut self.rng).expect("there are choices")
    }
}
