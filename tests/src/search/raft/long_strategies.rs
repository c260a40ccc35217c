//! The strategies that take many steps: shapes of history that chance alone would seldom draw.

use labapi::NodeId;
use labrt::rand::RngExt;

use crate::drive::RaftStepper;
use crate::model::MessageAction::{Deliver, Flood, Hold, Lose, Repeat};
use crate::model::RaftStep::*;
use crate::model::{
    Content, Direction, KvOperation, NodeSet, Pause, RaftStep, RpcKind, Selector, Step,
};
use crate::search::generator::Generator;

fn sent_by(node: NodeId) -> Selector {
    Selector { from: Some(node), ..Selector::default() }
}

impl Generator<'_, RaftStepper> {
    fn work_a_few(&mut self, leader: NodeId, counts: &[usize]) {
        (0..self.one_of(counts)).for_each(|_| _ = self.work(leader));
    }

    fn lose_or_hold(&mut self, selector: Selector) {
        let action = self.one_of(&[Hold, Lose]);
        self.push(Messages(action, selector));
    }

    /// At times, `node` waits for its answers for so long that it gives up on what it was doing.
    pub(super) fn let_calls_time_out(&mut self, node: NodeId) {
        if self.chance(0.3) {
            self.push(Wait(node, 1_100));
            self.push(Messages(Lose, sent_by(node)));
        }
    }

    /// `node` starts from what it has saved, and then leads and answers.
    pub(super) fn read_from_snapshot(&mut self, node: NodeId) {
        let everyone = self.setting.everyone();
        self.push(Restart(node));
        self.push(Elect(node, everyone.without(node)));
        for key in self.swarm.keys.clone() {
            let clerk = self.any_clerk();
            self.push(Call(clerk, KvOperation::Get(key)));
            self.push(Reach(clerk, node));
        }
        self.push(Talk(everyone, None));
    }

    /// One clerk's request arrives again and again, and the log fills with nothing else.
    pub(super) fn flood(&mut self) -> Option<()> {
        let (leader, clerk) = (self.leader()?, self.any_clerk());
        let operation = self.operation()?;
        if self.stepper.clerks.is_busy(clerk)
            || !self.chance(0.15)
            || Call(clerk, operation).is_bulky()
        {
            return None;
        }
        self.push(Call(clerk, operation));
        self.push(Messages(Flood, sent_by(clerk)));
        self.push(Talk(self.setting.everyone(), None));
        self.push(Wait(leader, 2_200));
        self.push(Messages(Lose, sent_by(leader)));
        Some(())
    }

    /// A leader reaches a minority, is replaced, and leads again while its past is still in flight.
    pub(super) fn leader_returns(&mut self) -> Option<()> {
        let (leader, everyone) = (self.leader()?, self.setting.everyone());
        let follower = self.node_where(|node| node != leader)?;
        let rival = self.node_where(|node| node != leader && node != follower)?;
        self.push(Timeout(leader));
        self.push(Talk(everyone, None));
        self.work_a_few(leader, &[1, 2, 3, 4]);
        let rounds = self.one_of(&[None, Some(1)]);
        self.push(Talk([leader, follower].into_iter().collect(), rounds));
        self.push(Messages(Hold, Selector::between(follower, leader)));
        self.lose_or_hold(sent_by(leader));

        self.push(Elect(rival, everyone.without(leader).without(rival)));
        self.work_a_few(rival, &[0, 1, 1, 2]);
        let listener = self.one_of(&[leader, leader, leader, follower]);
        self.push(Talk([rival, listener].into_iter().collect(), None));
        self.lose_or_hold(sent_by(rival));

        self.push(Elect(leader, everyone.without(leader)));
        self.work_a_few(leader, &[0, 1, 1, 2]);
        self.push(Messages(
            Deliver,
            Selector { direction: Some(Direction::Reply), ..Selector::between(follower, leader) },
        ));
        let third = self.node_where(|node| node != leader && node != follower)?;
        self.push(Talk([leader, third].into_iter().collect(), None));
        Some(())
    }

    /// A leader is replaced without knowing it, takes on more work, and then hears its old answers.
    pub(super) fn replace_leader(&mut self) -> Option<()> {
        let (leader, everyone) = (self.leader()?, self.setting.everyone());
        let rival = self.node_where(|node| node != leader)?;
        let answers =
            Selector { direction: Some(Direction::Reply), to: Some(leader), ..Selector::default() };
        self.push(Talk(everyone, None));
        self.work(leader);
        self.push(Talk(everyone, Some(1)));
        self.push(Messages(Hold, answers));
        self.let_calls_time_out(leader);
        self.push(Elect(rival, everyone.without(leader).without(rival)));
        self.work(rival);
        self.push(Talk(everyone.without(leader), None));
        self.work(leader);
        self.push(Messages(Deliver, answers));
        self.push(Talk(NodeSet::default().with(leader), None));
        Some(())
    }

    /// The others go on and compact without one node, which then catches up with interruptions.
    pub(super) fn leave_behind(&mut self) -> Option<()> {
        let (mut leader, everyone) = (self.leader()?, self.setting.everyone());
        let mut laggard = self.node_where(|node| node != leader)?;
        if self.chance(0.4) {
            self.work_a_few(leader, &[0, 1, 3, 6]);
            self.push(Messages(Lose, sent_by(leader)));
            (leader, laggard) = (laggard, leader);
            self.push(Elect(leader, everyone.without(leader).without(laggard)));
        } else if self.chance(0.4) {
            self.push(RaftStep::Pause(laggard, Pause::Service));
        }
        let pair = [leader, laggard].into_iter().collect();
        for _ in 0..self.one_of(&[1, 1, 2, 3]) {
            self.work_a_few(leader, &[1, 2, 3]);
            self.push(Talk(everyone.without(laggard), None));
            self.lose_or_hold(Selector::between(leader, laggard));
            let behind = self.one_of(&[0, 0, 1]);
            self.push(Snapshot(leader, behind));
            self.push(Timeout(leader));
            if self.chance(0.3) {
                let rounds = self.one_of(&[1, 2, 3]);
                self.push(Talk(pair, Some(rounds)));
                self.push(Messages(Hold, Selector::between(leader, laggard)));
                self.push(Messages(Hold, Selector::between(laggard, leader)));
                let delay = self.one_of(&[Timeout(leader), Wait(leader, 800)]);
                self.push(delay);
            }
            self.push(Talk(pair, None));
        }
        if self.chance(0.5) {
            self.work(leader);
            self.push(Talk(everyone, None));
            self.push(Timeout(leader));
            self.push(Talk(everyone, None));
        }
        match self.rng.random_range(0..6) {
            0 => self.push(Messages(Deliver, Selector::between(leader, laggard))),
            1 => self.push(Messages(Deliver, Selector::between(laggard, leader))),
            2 => self.push(Restart(laggard)),
            3 => self.push(Elect(laggard, everyone.without(laggard))),
            _ => self.push(Resume(laggard)),
        }
        Some(())
    }

    /// A change of voters gets some way, and then another leader must take it from there.
    pub(super) fn interrupt_change(&mut self) -> Option<()> {
        let (leader, everyone) = (self.leader()?, self.setting.everyone());
        let successor = self.node_where(|node| node != leader)?;
        self.push(Start(leader, Content::New));
        self.push(Talk(everyone, None));
        self.ask_for_change(leader);
        let peers_for = self.one_of(&[everyone, everyone.without(successor)]);
        if self.chance(0.5) {
            self.push(Talk(peers_for, None));
            self.push(Timeout(leader));
        }
        let rounds = self.one_of(&[0, 0, 1, 2, 2, 3, 4, 5]);
        if rounds > 0 {
            self.push(Talk(peers_for, Some(rounds)));
        }
        self.lose_or_hold(sent_by(leader));
        if self.chance(0.5) {
            // Only what is in a snapshot gets any further.
            self.push(Snapshot(leader, 0));
            self.push(Jam(RpcKind::Append));
            self.push(Load(leader, NodeSet::default().with(successor), 4, 110));
            self.push(Heal);
            self.push(Messages(Lose, sent_by(leader)));
        }
        if self.chance(0.5) {
            let node = self.one_of(&[successor, leader]);
            self.push(Restart(node));
        }
        self.push(Elect(successor, everyone.without(successor).without(leader)));
        self.push(Start(successor, Content::New));
        if self.chance(0.5) {
            // The old leader hears of it all by a snapshot.
            self.push(Talk(everyone.without(leader), None));
            self.push(Messages(Lose, Selector::between(successor, leader)));
            self.push(Snapshot(successor, 0));
            self.push(Timeout(successor));
        }
        self.let_talk(successor);
        if self.chance(0.3) {
            self.push(End(everyone));
        }
        Some(())
    }

    /// A node's timer is about to run out when a message comes, and is then put to the test.
    pub(super) fn message_before_timeout(&mut self) -> Option<()> {
        let stepper = self.stepper;
        let info = self.rare_message(|it| {
            it.is_request() && stepper.seen.is_up(it.to) && !stepper.seen.leads(it.to)
        })?;
        self.push(Wait(info.to, 280));
        self.push(Messages(Repeat, stepper.in_flight.selector_of(&info)));
        self.push(Timeout(info.to));
        Some(())
    }

    /// Two nodes are candidates in one term, and the loser hears from the winner late.
    pub(super) fn split_vote(&mut self) -> Option<()> {
        let stepper = self.stepper;
        let follows = |node: NodeId| stepper.seen.is_up(node) && !stepper.seen.leads(node);
        let loser = self.node_where(follows)?;
        let winner = self.node_where(|node| node != loser && follows(node))?;
        self.push(Timeout(loser));
        self.push(Elect(winner, stepper.seen.setting.everyone().without(loser).without(winner)));
        let millis = self.one_of(&[0, 280, 280]);
        self.push(Wait(loser, millis));
        self.push(Messages(Deliver, Selector::between(winner, loser)));
        let next = self.one_of(&[Timeout(loser), Timeout(loser), Audit(loser)]);
        self.push(next);
        Some(())
    }

    /// A follower gets ahead of what its leader knows of it.
    pub(super) fn lose_acknowledgements(&mut self) -> Option<()> {
        let (leader, everyone) = (self.leader()?, self.setting.everyone());
        let follower = self.node_where(|node| node != leader)?;
        self.push(Cut(follower, leader));
        self.work_a_few(leader, &[1, 2, 3]);
        for step in [Talk(everyone, None), Timeout(leader), Talk(everyone, None)] {
            self.push(step);
        }
        let compactor = self.one_of(&[follower, follower, leader]);
        self.push(Snapshot(compactor, 0));
        self.push(Heal);
        if self.chance(0.25) {
            self.push(End(everyone));
        }
        Some(())
    }

    /// Commands keep coming for longer than an election timeout, with one link cut or none.
    pub(super) fn load(&mut self) -> Option<()> {
        let leader = self.leader().filter(|_| self.chance(0.4))?;
        let victim = self.node_where(|node| node != leader)?;
        let (from, to) = self.one_of(&[(victim, leader), (leader, victim)]);
        if self.chance(0.8) {
            self.push(Cut(from, to));
        }
        let (everyone, rounds) = (self.setting.everyone(), self.one_of(&[12, 30, 100]));
        self.push(Load(leader, everyone.without(leader), rounds, 20));
        self.push(Heal);
        Some(())
    }

    /// For longer than any limit, a leader hears from only some nodes, or in only some ways.
    pub(super) fn long_partial_contact(&mut self, leader: NodeId) -> Option<()> {
        let mut peers_for = self.setting.everyone();
        if self.chance(0.5) {
            let kind = self.one_of(&[
                RpcKind::Append,
                RpcKind::TimeoutNow,
                RpcKind::Vote,
                RpcKind::Snapshot,
            ]);
            self.push(Jam(kind));
        } else {
            let size = self.rng.random_range(1..=peers_for.len().min(3));
            peers_for = self.group_of(size, leader);
        }
        self.push(Load(leader, peers_for.without(leader), 14, 200));
        self.push(Heal);
        Some(())
    }

    /// A node is alone for a long time.
    pub(super) fn long_isolation(&mut self) -> Option<()> {
        let node = self.target().filter(|_| self.chance(0.2))?;
        let restarts = self.chance(0.6);
        self.push(if restarts { Restart(node) } else { Heal });
        self.push(Wait(node, if restarts { 20_000 } else { 6_000 }));
        self.push(Messages(Lose, sent_by(node)));
        self.push(Audit(node));
        Some(())
    }

    /// A leader takes on work that reaches nobody, or only a few.
    pub(super) fn diverge(&mut self) -> Option<()> {
        let leader = self.some_leader()?;
        self.work_a_few(leader, &[1, 2, 3]);
        self.lose_or_hold(sent_by(leader));
        self.elect()
    }

    /// Several things reach one node at once, or one while another is half done.
    pub(super) fn race(&mut self) -> Option<()> {
        let node = self.target()?;
        let steps = self.rng.random_range(0..7);
        let pause =
            if self.chance(0.4) { RaftStep::Pause(node, Pause::Node) } else { Stall(node, steps) };
        self.push(pause);
        for _ in 0..self.one_of(&[2, 2, 3]) {
            self.give_input(node);
        }
        if self.chance(0.4) {
            self.let_talk(node);
        }
        if self.chance(0.7) {
            self.push(Resume(node));
        }
        Some(())
    }

    /// Gives `node` one input.
    fn give_input(&mut self, node: NodeId) -> Option<()> {
        match self.rare_message(|info| info.to == node) {
            Some(info) if self.chance(0.7) => {
                self.push(Messages(Deliver, self.stepper.in_flight.selector_of(&info)))
            }
            _ if self.stepper.seen.leads(node) && self.chance(0.4) => self.work(node)?,
            _ if self.chance(0.2) => self.push(RaftStep::State(node)),
            _ if self.chance(0.3) => self.push(Timeout(node)),
            _ if self.chance(0.2) => self.push(Snapshot(node, 0)),
            _ => {
                let other = self.node_where(|other| other != node)?;
                self.push(Timeout(other));
                let selector = Selector::between(other, node);
                self.push(Messages(Deliver, selector));
            }
        }
        Some(())
    }

    /// One follower hears nothing or is not heard, for over a second of steady work.
    pub(super) fn long_one_way_cut(&mut self) -> Option<()> {
        let leader = self.leader().filter(|_| self.chance(0.5))?;
        let victim = self.node_where(|node| node != leader)?;
        let (from, to) = self.one_of(&[(victim, leader), (victim, leader), (leader, victim)]);
        self.push(Cut(from, to));
        for _ in 0..self.one_of(&[4, 10, 18]) {
            self.work(leader);
            self.push(Timeout(leader));
            self.push(Talk(self.setting.everyone(), None));
        }
        self.push(Heal);
        if self.chance(0.6) {
            self.push(End(self.setting.everyone()));
        }
        Some(())
    }

    pub(super) fn slow_disk(&mut self) -> Option<()> {
        let node = if self.chance(0.4) { self.leader()? } else { self.target()? };
        let what = self.one_of(&[Pause::Writes, Pause::Writes, Pause::Syncs]);
        self.push(RaftStep::Pause(node, what));
        for _ in 0..self.one_of(&[1, 2, 2, 3]) {
            self.give_input(node);
        }
        self.let_talk(node);
        for _ in 0..self.one_of(&[0, 1, 1, 2]) {
            let age = self.any_word();
            self.push(FinishWrite(node, age));
        }
        let next: &[RaftStep] = match self.rng.random_range(0..4) {
            0 => &[Restart(node)],
            1 => &[Audit(node)],
            _ => &[Resume(node), Audit(node)],
        };
        next.iter().for_each(|&step| self.push(step));
        Some(())
    }
}
