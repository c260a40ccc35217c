//! The things that a world can do to a cluster, a few steps each.
//!
//! None knows of any particular mistake. Each returns `None` if it has nothing to act on.

use labapi::{Feature, NodeId};
use labrt::rand::{IndexedRandom, RngExt};

use super::Scene;
use crate::Part;
use crate::explorer::plan::{
    Group, Half, Handling, Hindrance, MAX_CLERKS, Operation, Pick, Setting, Step,
};
use crate::explorer::post::{Letter, is_clerk};
use crate::kv::FIRST_CLERK_ADDRESS;
use crate::monitors::is_behind;

pub(super) struct Tactic {
    pub weight: u32,
    /// Whether every mood has some of it.
    pub is_staple: bool,
    pub fits: fn(&Setting) -> bool,
    pub play: fn(&mut Scene) -> Option<()>,
}

const fn staple(weight: u32, play: fn(&mut Scene) -> Option<()>) -> Tactic {
    Tactic { weight, is_staple: true, fits: |_| true, play }
}

const fn spice(weight: u32, play: fn(&mut Scene) -> Option<()>) -> Tactic {
    Tactic { is_staple: false, ..staple(weight, play) }
}

impl Tactic {
    const fn when(self, fits: fn(&Setting) -> bool) -> Self {
        Self { fits, ..self }
    }
}

pub(super) const TACTICS: &[Tactic] = &[
    staple(10, |it| it.elect()),
    staple(30, |it| it.serve()).when(|it| it.part > Part::Election),
    staple(8, |it| it.heartbeat()),
    staple(6, |it| it.talk()),
    staple(20, |it| it.meddle()),
    staple(8, |it| it.relent()),
    spice(8, |it| it.campaign()),
    spice(8, |it| it.hold_back()),
    spice(6, |it| it.hold_replies()),
    spice(4, |it| it.wait()),
    spice(4, |it| it.diverge()).when(|it| it.part > Part::Election),
    spice(4, |it| it.comeback()).when(|it| it.nodes > 2),
    spice(8, |it| it.leave_behind()).when(|it| it.part > Part::Election && it.nodes > 2),
    spice(1, |it| it.load()).when(|it| it.part > Part::Election && !it.is_kv()),
    spice(2, |it| it.usurp()).when(|it| it.part > Part::Election && it.nodes > 2),
    staple(8, |it| it.usurp()).when(|it| it.part >= Part::Kv && it.nodes > 2),
    staple(4, |it| it.comeback()).when(|it| it.is_kv() && it.nodes > 2),
    spice(2, |it| it.tease()),
    spice(2, |it| it.contest()).when(|it| it.nodes > 2),
    staple(6, |it| it.tease()).when(|it| it.part == Part::Election),
    staple(4, |it| it.contest()).when(|it| it.part == Part::Election && it.nodes > 2),
    spice(3, |it| it.go_unheard()).when(|it| it.part >= Part::Compaction && it.nodes > 2),
    spice(1, |it| it.age()),
    spice(5, |it| it.race()),
    spice(2, |it| it.cut()),
    spice(1, |it| it.jam()),
    spice(1, |it| it.flood()).when(|it| it.part > Part::Election),
    spice(3, |it| it.hinder(Hindrance::Service)).when(|it| it.part > Part::Election),
    spice(6, |it| it.slow_disk()).when(|it| it.part >= Part::Persistence),
    spice(8, |it| it.crash()).when(|it| it.part >= Part::Persistence),
    staple(5, |it| it.audit()).when(|it| it.part >= Part::Persistence && !it.is_kv()),
    staple(14, |it| it.snapshot()).when(|it| it.part >= Part::Compaction && !it.is_kv()),
    staple(14, |it| it.change()).when(|it| it.has(Feature::MembershipChange)),
    staple(10, |it| it.interrupt_change()).when(|it| it.has(Feature::MembershipChange)),
    staple(10, |it| it.transfer()).when(|it| it.has(Feature::LeadershipTransfer)),
    staple(20, |it| it.read()).when(|it| it.has(Feature::ReadIndex) && !it.is_kv()),
    staple(14, |it| it.steer_clerk()).when(Setting::is_kv),
];

impl Scene<'_> {
    pub(super) fn elect(&mut self) -> Option<()> {
        let world = self.world;
        let end = |node| world.cluster.lab().recorder().monitors.followers.least_end(node);
        let supporters = |node| {
            world
                .cluster
                .nodes()
                .filter(|&it| world.is_up(it) && !is_behind(end(node), end(it)))
                .collect::<Group>()
        };
        let is_serious = self.chance(0.75);
        let can_win = |node| 2 * supporters(node).len() > world.setting.nodes;
        let Some(node) = self.node_where(|it| {
            world.is_up(it) && !world.members[it.0].leads() && (can_win(it) || !is_serious)
        }) else {
            return self.relent();
        };
        let mut voters = self.company(node);
        if is_serious
            && voters.nodes().filter(|&it| supporters(node).contains(it)).count() * 2
                <= world.setting.nodes
        {
            voters = supporters(node);
        }
        self.push(Step::Elect(node, voters.without(node)));
        if !self.chance(self.mood.disorder * 0.6) {
            self.converse(node);
        }
        Some(())
    }

    /// A timer runs out, and what follows is left to chance.
    fn campaign(&mut self) -> Option<()> {
        let node = self.target()?;
        self.push(Step::Timeout(node));
        if self.chance(0.6) {
            let (company, rounds) = (self.company(node), self.one_of(&[1, 1, 2, 3]));
            self.push(Step::Talk(company, Some(rounds)));
        }
        Some(())
    }

    /// Gives `leader` something to do.
    pub(super) fn work(&mut self, leader: NodeId) -> Option<()> {
        let setting = &self.world.setting;
        if setting.has(Feature::MembershipChange) && self.chance(0.25) {
            self.ask_for_change(leader);
        }
        if setting.has(Feature::ReadIndex) && !setting.is_kv() && self.chance(0.3) {
            self.push(Step::Read(leader));
        }
        let content = self.content();
        if !self.world.setting.is_kv() {
            self.push(Step::Start(leader, content));
            return Some(());
        }
        let clerk = self.any_clerk();
        let key = *self.mood.keys.choose(self.rng)?;
        let gets = if self.world.setting.has(Feature::ReadIndex) { 5 } else { 4 };
        let operation = match self.rng.random_range(0..10) {
            9 => Operation::Put(key, content),
            lot if lot < gets => Operation::Get(key),
            _ => Operation::Append(key, content),
        };
        self.push(Step::Call(clerk, operation));
        self.push(Step::Reach(clerk, leader));
        Some(())
    }

    fn any_clerk(&mut self) -> NodeId {
        // Mostly in turn, as the last one's call may well be waiting still.
        self.mood.clerk = (self.mood.clerk + self.one_of(&[0, 1, 1, 1])) % MAX_CLERKS;
        NodeId(FIRST_CLERK_ADDRESS + self.mood.clerk)
    }

    fn serve(&mut self) -> Option<()> {
        let leader = if self.chance(0.04) { self.target()? } else { self.some_leader()? };
        for _ in 0..self.one_of(&[1, 1, 1, 2, 3]) {
            self.work(leader);
        }
        self.converse(leader);
        Some(())
    }

    fn heartbeat(&mut self) -> Option<()> {
        let leader = self.some_leader()?;
        self.push(Step::Timeout(leader));
        self.converse(leader);
        Some(())
    }

    fn talk(&mut self) -> Option<()> {
        let node = self.post_picked_at_random()?.to;
        let node = if is_clerk(node) { self.any_node() } else { node };
        self.converse(node);
        Some(())
    }

    fn post_picked_at_random(&mut self) -> Option<Letter> {
        self.world.post.in_flight.choose(self.rng).map(|(letter, _)| *letter)
    }

    /// Of a few messages in flight, the one whose arrival has been tried least.
    pub(super) fn rare_letter(&mut self, suits: impl Fn(&Letter) -> bool) -> Option<Letter> {
        let letters = [(); 5].map(|()| self.post_picked_at_random());
        let (coverage, world) = (&mut *self.coverage, self.world);
        let letters = letters.into_iter().flatten().filter(suits);
        let letter = letters.min_by_key(|letter| *coverage.arrivals_like(letter, world))?;
        let count = coverage.arrivals_like(&letter, world);
        *count = count.saturating_add(1);
        Some(letter)
    }

    /// Does something to one message.
    fn meddle(&mut self) -> Option<()> {
        let letter = self.rare_letter(|_| true)?;
        let handling = match (letter.half(), self.rng.random_range(0..20)) {
            (_, 0) => Handling::Lose,
            (Half::Request, 1)
                if self.chance(if self.world.setting.part == Part::Election {
                    1.0
                } else {
                    0.5
                }) =>
            {
                Handling::Nag
            }
            (Half::Request, 2..10) => Handling::Repeat,
            _ => Handling::Deliver,
        };
        self.push(Step::Post(handling, self.world.post.name(&letter)));
        Some(())
    }

    /// Keeps messages for later, when they will be out of date.
    fn hold_back(&mut self) -> Option<()> {
        let pick = match self.post_picked_at_random() {
            Some(letter) if self.chance(0.5) => self.world.post.name(&letter),
            Some(_) if self.chance(0.5) => Pick::default(),
            _ => {
                let leader = self.some_leader()?;
                if self.chance(0.5) {
                    self.work(leader)?
                } else {
                    self.push(Step::Timeout(leader))
                }
                let to = Some(self.node_where(|node| node != leader)?);
                Pick { to, ..Pick::default() }
            }
        };
        self.push(Step::Post(Handling::Hold, pick));
        Some(())
    }

    fn hold_replies(&mut self) -> Option<()> {
        let node = if self.chance(0.7) { self.some_leader()? } else { self.target()? };
        if self.world.members[node.0].leads() && self.chance(0.5) {
            self.work(node);
        } else {
            self.push(Step::Timeout(node));
        }
        let company = self.company(node);
        self.push(Step::Talk(company, Some(1)));
        self.push(Step::Post(
            Handling::Hold,
            Pick { half: Some(Half::Reply), to: Some(node), ..Pick::default() },
        ));
        Some(())
    }

    fn wait(&mut self) -> Option<()> {
        let node = self.target()?;
        let is_long = self.world.members[node.0].leads()
            && self.world.setting.part.is_optional()
            && self.chance(0.15);
        let millis = if is_long { 2600 } else { self.one_of(&[60, 140, 140, 250, 280, 450, 800]) };
        self.push(Step::Wait(node, millis));
        Some(())
    }

    fn jam(&mut self) -> Option<()> {
        let kind = self.post_picked_at_random()?.kind;
        self.push(Step::Jam(kind));
        Some(())
    }

    fn cut(&mut self) -> Option<()> {
        let from = self.target()?;
        let to = self.node_where(|node| node != from)?;
        self.push(Step::Cut(from, to));
        if self.chance(0.5) {
            self.push(Step::Cut(to, from));
        }
        Some(())
    }

    fn hinder(&mut self, what: Hindrance) -> Option<()> {
        let node = self.target()?;
        self.push(Step::Hinder(node, what));
        Some(())
    }

    fn crash(&mut self) -> Option<()> {
        let node = self.target()?;
        match self.rng.random_range(0..10) {
            0 => self.world.cluster.nodes().for_each(|node| self.push(Step::Restart(node))),
            1..3 => self.push(Step::Crash(node)),
            _ => self.push(Step::Restart(node)),
        }
        Some(())
    }

    fn audit(&mut self) -> Option<()> {
        let node = self.world.focus?;
        self.push(Step::Audit(node));
        Some(())
    }

    /// Undoes a fault, or clears some of the messages that have piled up.
    fn relent(&mut self) -> Option<()> {
        let world = self.world;
        let is_troubled =
            |node: NodeId| !world.is_free(node) || !world.members[node.0].hindrances.is_empty();
        let step = match self.node_where(is_troubled) {
            Some(node) if world.is_up(node) => Step::Resume(node),
            Some(node) => Step::Restart(node),
            None if !world.cuts.is_empty() || !world.jammed.is_empty() => Step::Heal,
            None => {
                let letter =
                    self.post_picked_at_random().filter(|_| world.post.in_flight.len() > 24)?;
                Step::Post(Handling::Lose, Pick { position: None, ..world.post.name(&letter) })
            }
        };
        self.push(step);
        Some(())
    }

    fn snapshot(&mut self) -> Option<()> {
        let node = if self.chance(0.5) { self.leader()? } else { self.target()? };
        let behind = self.one_of(&[0, 0, 0, 1, 2]);
        self.push(Step::Snapshot(node, behind));
        if self.chance(0.15) {
            self.push(Step::Audit(node));
        }
        Some(())
    }

    pub(super) fn ask_for_change(&mut self, leader: NodeId) {
        let (size, other) = (self.rng.random_range(1..=self.world.setting.nodes), self.any_node());
        let first = self.one_of(&[leader, other]);
        let voters = self.group_of(size, first);
        self.push(Step::Change(leader, voters));
    }

    fn change(&mut self) -> Option<()> {
        let leader = self.some_leader()?;
        self.ask_for_change(leader);
        if self.chance(0.08) {
            return self.linger(leader);
        }
        for _ in 0..self.one_of(&[0, 1, 2, 2, 3]) {
            self.converse(leader);
            self.push(Step::Timeout(leader));
        }
        Some(())
    }

    fn transfer(&mut self) -> Option<()> {
        let leader = self.some_leader()?;
        let successor = self.node_where(|node| node != leader)?;
        self.push(Step::Transfer(leader, successor));
        match self.rng.random_range(0..6) {
            0 => self.work(leader)?,
            1 if self.chance(0.4) => self.linger(leader)?,
            2 => {
                let rounds = self.one_of(&[1, 2, 2]);
                self.push(Step::Talk(self.world.setting.everyone(), Some(rounds)));
                self.push(Step::Post(
                    Handling::Hold,
                    Pick { from: Some(leader), ..Pick::default() },
                ));
            }
            _ => self.converse(leader),
        }
        Some(())
    }

    fn read(&mut self) -> Option<()> {
        let leader = self.some_leader()?;
        self.push(Step::Read(leader));
        if self.chance(0.7) {
            self.converse(leader);
        }
        Some(())
    }

    /// A clerk that waits is kept from its answer, or sent elsewhere.
    fn steer_clerk(&mut self) -> Option<()> {
        let (clerk, leader) = (self.any_clerk(), self.some_leader()?);
        if !self.world.clerks.is_busy(clerk) {
            return None;
        }
        let (from, to) = (
            Pick { from: Some(clerk), ..Pick::default() },
            Pick { to: Some(clerk), ..Pick::default() },
        );
        let step = self.one_of(&[
            Step::Timeout(clerk),
            Step::Reach(clerk, leader),
            Step::Reach(clerk, leader),
            Step::Post(Handling::Repeat, from),
            Step::Post(Handling::Hold, from),
            Step::Post(Handling::Lose, to),
            Step::Post(Handling::Hold, to),
        ]);
        self.push(step);
        Some(())
    }
}
