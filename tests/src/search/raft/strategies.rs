//! The things that a plan can do to a cluster, a few steps each.
//!
//! None knows of any particular mistake. Each returns `None` if it has nothing to act on.

use labapi::{Feature, NodeId};
use labrt::rand::{IndexedRandom, RngExt};
use labtrace::labs::Allowed::{Commands, Compaction, Crashes};
use labtrace::labs::Subject;

use super::shapes::arrival_shape;
use crate::drive::RaftStepper;
use crate::model::MessageAction::{Deliver, Hold, Lose, Nag, Repeat};
use crate::model::RaftStep::*;
use crate::model::{
    Direction, KvOperation, MAX_CLERKS, NodeSet, Pause, RaftStep, Selector, Setting, clerk_address,
    is_clerk,
};
use crate::search::generator::Generator;
use crate::trace::{MessageInfo, is_behind};

pub(super) struct Strategy {
    pub weight: u32,
    /// Whether every plan uses it.
    pub is_always_on: bool,
    pub fits: fn(&Setting) -> bool,
    pub play: fn(&mut Generator<RaftStepper>) -> Option<()>,
}

const fn always(weight: u32, play: fn(&mut Generator<RaftStepper>) -> Option<()>) -> Strategy {
    Strategy { weight, is_always_on: true, fits: |_| true, play }
}

const fn sometimes(weight: u32, play: fn(&mut Generator<RaftStepper>) -> Option<()>) -> Strategy {
    Strategy { is_always_on: false, ..always(weight, play) }
}

impl Strategy {
    const fn when(self, fits: fn(&Setting) -> bool) -> Self {
        Self { fits, ..self }
    }
}

fn has_commands(setting: &Setting) -> bool {
    setting.part.allows(Commands)
}

pub(super) const STRATEGIES: &[Strategy] = &[
    always(10, |it| it.elect()),
    always(30, |it| it.serve()).when(has_commands),
    always(8, |it| it.heartbeat()),
    always(6, |it| it.talk()),
    always(20, |it| it.move_one_message()),
    always(8, |it| it.undo_a_fault()),
    sometimes(8, |it| it.campaign()),
    sometimes(8, |it| it.hold_back()),
    sometimes(6, |it| it.hold_replies()),
    sometimes(4, |it| it.wait()),
    sometimes(4, |it| it.diverge()).when(has_commands),
    sometimes(4, |it| it.leader_returns()).when(|it| it.nodes > 2),
    sometimes(8, |it| it.leave_behind()).when(|it| has_commands(it) && it.nodes > 2),
    sometimes(1, |it| it.load()).when(|it| has_commands(it) && !it.is_kv()),
    sometimes(2, |it| it.replace_leader()).when(|it| has_commands(it) && it.nodes > 2),
    always(8, |it| it.replace_leader()).when(|it| it.part.subject() == Subject::Kv && it.nodes > 2),
    always(4, |it| it.leader_returns()).when(|it| it.is_kv() && it.nodes > 2),
    sometimes(2, |it| it.message_before_timeout()),
    sometimes(2, |it| it.split_vote()).when(|it| it.nodes > 2),
    always(8, |it| it.campaign()).when(|it| it.nodes > 3),
    always(6, |it| it.message_before_timeout()).when(|it| !has_commands(it)),
    always(4, |it| it.split_vote()).when(|it| !has_commands(it) && it.nodes > 2),
    sometimes(3, |it| it.lose_acknowledgements())
        .when(|it| it.part.allows(Compaction) && it.nodes > 2),
    sometimes(1, |it| it.long_isolation()),
    sometimes(5, |it| it.race()),
    sometimes(2, |it| it.cut()),
    sometimes(1, |it| it.jam()),
    sometimes(1, |it| it.long_one_way_cut()).when(has_commands),
    sometimes(3, |it| it.pause(Pause::Service)).when(has_commands),
    sometimes(6, |it| it.slow_disk()).when(|it| it.part.allows(Crashes)),
    sometimes(8, |it| it.crash()).when(|it| it.part.allows(Crashes)),
    always(5, |it| it.audit()).when(|it| it.part.allows(Crashes) && !it.is_kv()),
    always(14, |it| it.snapshot()).when(|it| it.part.allows(Compaction) && !it.is_kv()),
    always(14, |it| it.change()).when(|it| it.has(Feature::MembershipChange)),
    always(10, |it| it.interrupt_change()).when(|it| it.has(Feature::MembershipChange)),
    always(10, |it| it.transfer()).when(|it| it.has(Feature::LeadershipTransfer)),
    always(20, |it| it.read()).when(|it| it.has(Feature::ReadIndex) && !it.is_kv()),
    sometimes(3, |it| it.pause(Pause::Snapshots)).when(|it| it.max_raft_state().is_some()),
    always(3, |it| it.flood()).when(|it| it.max_raft_state().is_some()),
    always(14, |it| it.steer_clerk()).when(Setting::is_kv),
];

impl Generator<'_, RaftStepper> {
    pub(super) fn elect(&mut self) -> Option<()> {
        let stepper = self.stepper;
        let end = |node| stepper.cluster.lab().checker().monitors().followers.least_end(node);
        let supporters = |node| {
            stepper
                .cluster
                .nodes()
                .filter(|&it| stepper.seen.is_up(it) && !is_behind(end(node), end(it)))
                .collect::<NodeSet>()
        };
        let is_serious = self.chance(0.75);
        let can_win = |node| 2 * supporters(node).len() > stepper.seen.setting.nodes;
        let Some(node) = self.node_where(|it| {
            stepper.seen.is_up(it) && !stepper.seen.leads(it) && (can_win(it) || !is_serious)
        }) else {
            return self.undo_a_fault();
        };
        let mut voters = self.peers_for(node);
        if is_serious
            && voters.nodes().filter(|&it| supporters(node).contains(it)).count() * 2
                <= stepper.seen.setting.nodes
        {
            voters = supporters(node);
        }
        self.push(Elect(node, voters.without(node)));
        if !self.chance(self.swarm.fault_rate * 0.6) {
            self.let_talk(node);
        }
        Some(())
    }

    /// A timer runs out, and what follows is left to chance.
    fn campaign(&mut self) -> Option<()> {
        let node = self.target()?;
        self.push(Timeout(node));
        if self.chance(0.4) {
            // With no answer yet it may ask again, and then gets each answer twice.
            self.push(Wait(node, 250));
        }
        if self.chance(0.6) {
            let (peers_for, rounds) = (self.peers_for(node), self.one_of(&[1, 1, 2, 3]));
            self.push(Talk(peers_for, Some(rounds)));
        }
        Some(())
    }

    /// Gives `leader` something to do.
    pub(super) fn work(&mut self, leader: NodeId) -> Option<()> {
        let setting = self.setting;
        if setting.has(Feature::MembershipChange) && self.chance(0.25) {
            self.ask_for_change(leader);
        }
        if setting.has(Feature::ReadIndex) && !setting.is_kv() && self.chance(0.3) {
            self.push(RaftStep::Read(leader));
        }
        if !self.setting.is_kv() {
            let content = self.content();
            self.push(Start(leader, content));
            return Some(());
        }
        let (clerk, operation) = (self.any_clerk(), self.operation()?);
        self.push(Call(clerk, operation));
        self.push(Reach(clerk, leader));
        Some(())
    }

    pub(super) fn operation(&mut self) -> Option<KvOperation> {
        let (content, key) = (self.content(), *self.swarm.keys.choose(self.rng)?);
        let gets = if self.setting.has(Feature::ReadIndex) { 5 } else { 4 };
        Some(match self.rng.random_range(0..10) {
            9 => KvOperation::Put(key, content),
            draw if draw < gets => KvOperation::Get(key),
            _ => KvOperation::Append(key, content),
        })
    }

    pub(super) fn any_clerk(&mut self) -> NodeId {
        // Mostly in turn, as the last one's call may well be waiting still.
        self.swarm.clerk = (self.swarm.clerk + self.one_of(&[0, 1, 1, 1])) % MAX_CLERKS;
        clerk_address(self.swarm.clerk)
    }

    fn serve(&mut self) -> Option<()> {
        let leader = if self.chance(0.04) { self.target()? } else { self.some_leader()? };
        for _ in 0..self.one_of(&[1, 1, 1, 2, 3]) {
            self.work(leader);
        }
        self.let_talk(leader);
        Some(())
    }

    fn heartbeat(&mut self) -> Option<()> {
        let leader = self.some_leader()?;
        self.push(Timeout(leader));
        self.let_talk(leader);
        Some(())
    }

    fn talk(&mut self) -> Option<()> {
        let node = self.random_message()?.to;
        let node = if is_clerk(node) { self.any_node() } else { node };
        self.let_talk(node);
        Some(())
    }

    fn random_message(&mut self) -> Option<MessageInfo> {
        self.stepper.in_flight.waiting.choose(self.rng).map(|it| it.info)
    }

    /// Of a few messages in flight, the one whose arrival has been tried least.
    pub(super) fn rare_message(
        &mut self,
        suits: impl Fn(&MessageInfo) -> bool,
    ) -> Option<MessageInfo> {
        let infos = [(); 5].map(|()| self.random_message());
        let (coverage, stepper) = (&mut *self.coverage, self.stepper);
        let infos = infos.into_iter().flatten().filter(suits);
        let info = infos.min_by_key(|info| *coverage.arrivals(arrival_shape(info, stepper)))?;
        let count = coverage.arrivals(arrival_shape(&info, stepper));
        *count = count.saturating_add(1);
        Some(info)
    }

    /// Does something to one message.
    fn move_one_message(&mut self) -> Option<()> {
        let info = self.rare_message(|_| true)?;
        let action = match (info.direction(), self.rng.random_range(0..20)) {
            (_, 0) => Lose,
            (Direction::Request, 1)
                if self.chance(if has_commands(self.setting) { 0.5 } else { 1.0 }) =>
            {
                Nag
            }
            (Direction::Request, 2..10) => Repeat,
            _ => Deliver,
        };
        self.push(Messages(action, self.stepper.in_flight.selector_of(&info)));
        Some(())
    }

    /// Keeps messages for later, when they will be out of date.
    fn hold_back(&mut self) -> Option<()> {
        let selector = match self.random_message() {
            Some(info) if self.chance(0.5) => self.stepper.in_flight.selector_of(&info),
            Some(_) if self.chance(0.5) => Selector::default(),
            _ => {
                let leader = self.some_leader()?;
                if self.chance(0.5) {
                    self.work(leader)?
                } else {
                    self.push(Timeout(leader))
                }
                let to = Some(self.node_where(|node| node != leader)?);
                Selector { to, ..Selector::default() }
            }
        };
        self.push(Messages(Hold, selector));
        Some(())
    }

    fn hold_replies(&mut self) -> Option<()> {
        let node = if self.chance(0.7) { self.some_leader()? } else { self.target()? };
        if self.stepper.seen.leads(node) && self.chance(0.5) {
            self.work(node);
        } else {
            self.push(Timeout(node));
        }
        let peers_for = self.peers_for(node);
        self.push(Talk(peers_for, Some(1)));
        self.push(Messages(
            Hold,
            Selector { direction: Some(Direction::Reply), to: Some(node), ..Selector::default() },
        ));
        self.let_calls_time_out(node);
        Some(())
    }

    fn wait(&mut self) -> Option<()> {
        let node = self.target()?;
        let is_long =
            self.stepper.seen.leads(node) && self.setting.part.is_optional() && self.chance(0.15);
        let millis = if is_long { 2600 } else { self.one_of(&[60, 140, 140, 250, 280, 450, 800]) };
        self.push(Wait(node, millis));
        Some(())
    }

    fn jam(&mut self) -> Option<()> {
        let kind = self.random_message()?.kind;
        self.push(Jam(kind));
        Some(())
    }

    fn cut(&mut self) -> Option<()> {
        let from = self.target()?;
        let to = self.node_where(|node| node != from)?;
        self.push(Cut(from, to));
        if self.chance(0.5) {
            self.push(Cut(to, from));
        }
        Some(())
    }

    fn pause(&mut self, what: Pause) -> Option<()> {
        let node = self.target()?;
        self.push(RaftStep::Pause(node, what));
        Some(())
    }

    fn crash(&mut self) -> Option<()> {
        let node = self.target()?;
        match self.rng.random_range(0..10) {
            0 => self.stepper.cluster.nodes().for_each(|node| self.push(Restart(node))),
            1..3 => self.push(Crash(node)),
            _ => self.push(Restart(node)),
        }
        Some(())
    }

    fn audit(&mut self) -> Option<()> {
        let node = self.stepper.seen.last_changed?;
        self.push(Audit(node));
        Some(())
    }

    /// Undoes a fault, or clears some of the messages that have piled up.
    fn undo_a_fault(&mut self) -> Option<()> {
        let stepper = self.stepper;
        let has_fault = |node: NodeId| {
            !stepper.seen.is_free(node) || !stepper.seen.nodes[node.0].pauses.is_empty()
        };
        let step = match self.node_where(has_fault) {
            Some(node) if stepper.seen.is_up(node) => Resume(node),
            Some(node) => Restart(node),
            None if !stepper.link_faults.0.is_empty() => Heal,
            None => {
                let info =
                    self.random_message().filter(|_| stepper.in_flight.waiting.len() > 24)?;
                Messages(Lose, Selector { position: None, ..stepper.in_flight.selector_of(&info) })
            }
        };
        self.push(step);
        Some(())
    }

    fn snapshot(&mut self) -> Option<()> {
        let node = if self.chance(0.5) { self.leader()? } else { self.target()? };
        let behind = self.one_of(&[0, 0, 0, 1, 2]);
        self.push(Snapshot(node, behind));
        if self.chance(0.15) {
            self.push(Audit(node));
        }
        Some(())
    }

    pub(super) fn ask_for_change(&mut self, leader: NodeId) {
        let (size, other) = (self.rng.random_range(1..=self.setting.nodes), self.any_node());
        let first = self.one_of(&[leader, other]);
        let voters = self.group_of(size, first);
        self.push(RaftStep::Change(leader, voters));
    }

    fn change(&mut self) -> Option<()> {
        let leader = self.some_leader()?;
        self.ask_for_change(leader);
        if self.chance(if self.setting.has(Feature::CheckQuorum) { 0.25 } else { 0.08 }) {
            for _ in 0..self.one_of(&[0, 0, 1, 2]) {
                self.push(Talk(self.setting.everyone(), Some(2)));
            }
            return self.long_partial_contact(leader);
        }
        for _ in 0..self.one_of(&[0, 1, 2, 2, 3]) {
            self.let_talk(leader);
            self.push(Timeout(leader));
        }
        Some(())
    }

    fn transfer(&mut self) -> Option<()> {
        let leader = self.some_leader()?;
        let successor = self.node_where(|node| node != leader)?;
        self.push(Transfer(leader, successor));
        match self.rng.random_range(0..6) {
            0 => self.work(leader)?,
            1 if self.chance(0.4) => self.long_partial_contact(leader)?,
            2 => {
                let rounds = self.one_of(&[1, 2, 2]);
                self.push(Talk(self.setting.everyone(), Some(rounds)));
                self.push(Messages(Hold, Selector { from: Some(leader), ..Selector::default() }));
            }
            _ => self.let_talk(leader),
        }
        Some(())
    }

    fn read(&mut self) -> Option<()> {
        let leader = self.some_leader()?;
        self.push(RaftStep::Read(leader));
        if self.chance(0.7) {
            self.let_talk(leader);
        }
        Some(())
    }

    /// A clerk that waits is kept from its answer, or sent elsewhere.
    fn steer_clerk(&mut self) -> Option<()> {
        let (clerk, leader) = (self.any_clerk(), self.some_leader()?);
        if !self.stepper.clerks.is_busy(clerk) {
            return None;
        }
        let from = Selector { from: Some(clerk), ..Selector::default() };
        let to = Selector { to: Some(clerk), ..Selector::default() };
        let step = self.one_of(&[
            Timeout(clerk),
            Reach(clerk, leader),
            Reach(clerk, leader),
            Messages(Repeat, from),
            Messages(Hold, from),
            Messages(Lose, to),
            Messages(Hold, to),
        ]);
        self.push(step);
        Some(())
    }
}
