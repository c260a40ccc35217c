//! The tactics that take many steps: shapes of history that chance alone would seldom draw.

use labapi::NodeId;
use labrt::rand::RngExt;

use super::Scene;
use crate::explorer::plan::{Content, Group, Half, Handling, Hindrance, Kind, Pick, Step};

fn between(from: NodeId, to: NodeId) -> Pick {
    Pick { from: Some(from), to: Some(to), ..Pick::default() }
}

fn sent_by(node: NodeId) -> Pick {
    Pick { from: Some(node), ..Pick::default() }
}

impl Scene<'_> {
    fn work_a_few(&mut self, leader: NodeId, counts: &[usize]) {
        (0..self.one_of(counts)).for_each(|_| _ = self.work(leader));
    }

    fn lose_or_hold(&mut self, pick: Pick) {
        let handling = self.one_of(&[Handling::Hold, Handling::Lose]);
        self.push(Step::Post(handling, pick));
    }

    /// A leader reaches a minority, is replaced, and leads again while its past is still in flight.
    pub(super) fn comeback(&mut self) -> Option<()> {
        let (leader, everyone) = (self.leader()?, self.world.setting.everyone());
        let witness = self.node_where(|node| node != leader)?;
        let rival = self.node_where(|node| node != leader && node != witness)?;
        self.push(Step::Timeout(leader));
        self.push(Step::Talk(everyone, None));
        self.work_a_few(leader, &[1, 2, 3, 4]);
        let rounds = self.one_of(&[None, Some(1)]);
        self.push(Step::Talk([leader, witness].into_iter().collect(), rounds));
        self.push(Step::Post(Handling::Hold, between(witness, leader)));
        self.lose_or_hold(sent_by(leader));

        self.push(Step::Elect(rival, everyone.without(leader).without(rival)));
        self.work_a_few(rival, &[0, 1, 1, 2]);
        let hearer = self.one_of(&[leader, leader, leader, witness]);
        self.push(Step::Talk([rival, hearer].into_iter().collect(), None));
        self.lose_or_hold(sent_by(rival));

        self.push(Step::Elect(leader, everyone.without(leader)));
        self.work_a_few(leader, &[0, 1, 1, 2]);
        self.push(Step::Post(
            Handling::Deliver,
            Pick { half: Some(Half::Reply), ..between(witness, leader) },
        ));
        let helper = self.node_where(|node| node != leader && node != witness)?;
        self.push(Step::Talk([leader, helper].into_iter().collect(), None));
        Some(())
    }

    /// A leader is replaced unawares, takes on more work, and then hears its old answers.
    pub(super) fn usurp(&mut self) -> Option<()> {
        let (leader, everyone) = (self.leader()?, self.world.setting.everyone());
        let rival = self.node_where(|node| node != leader)?;
        let answers = Pick { half: Some(Half::Reply), to: Some(leader), ..Pick::default() };
        self.push(Step::Talk(everyone, None));
        self.work(leader);
        self.push(Step::Talk(everyone, Some(1)));
        self.push(Step::Post(Handling::Hold, answers));
        self.push(Step::Elect(rival, everyone.without(leader).without(rival)));
        self.work(rival);
        self.push(Step::Talk(everyone.without(leader), None));
        self.work(leader);
        self.push(Step::Post(Handling::Deliver, answers));
        self.push(Step::Talk(Group::default().with(leader), None));
        Some(())
    }

    /// The others go on and compact without one node, which then catches up in fits and starts.
    pub(super) fn leave_behind(&mut self) -> Option<()> {
        let (mut leader, everyone) = (self.leader()?, self.world.setting.everyone());
        let mut laggard = self.node_where(|node| node != leader)?;
        if self.chance(0.4) {
            self.work_a_few(leader, &[0, 1, 3, 6]);
            self.push(Step::Post(Handling::Lose, sent_by(leader)));
            (leader, laggard) = (laggard, leader);
            self.push(Step::Elect(leader, everyone.without(leader).without(laggard)));
        } else if self.chance(0.4) {
            self.push(Step::Hinder(laggard, Hindrance::Service));
        }
        let pair = [leader, laggard].into_iter().collect();
        for _ in 0..self.one_of(&[1, 1, 2, 3]) {
            self.work_a_few(leader, &[1, 2, 3]);
            self.push(Step::Talk(everyone.without(laggard), None));
            self.lose_or_hold(between(leader, laggard));
            let behind = self.one_of(&[0, 0, 1]);
            self.push(Step::Snapshot(leader, behind));
            self.push(Step::Timeout(leader));
            if self.chance(0.3) {
                let rounds = self.one_of(&[1, 2, 3]);
                self.push(Step::Talk(pair, Some(rounds)));
                self.push(Step::Post(Handling::Hold, between(leader, laggard)));
                self.push(Step::Post(Handling::Hold, between(laggard, leader)));
                let delay = self.one_of(&[Step::Timeout(leader), Step::Wait(leader, 800)]);
                self.push(delay);
            }
            self.push(Step::Talk(pair, None));
        }
        if self.chance(0.5) {
            self.work(leader);
            self.push(Step::Talk(everyone, None));
            self.push(Step::Timeout(leader));
            self.push(Step::Talk(everyone, None));
        }
        match self.rng.random_range(0..6) {
            0 => self.push(Step::Post(Handling::Deliver, between(leader, laggard))),
            1 => self.push(Step::Post(Handling::Deliver, between(laggard, leader))),
            2 => self.push(Step::Restart(laggard)),
            3 => self.push(Step::Elect(laggard, everyone.without(laggard))),
            _ => self.push(Step::Resume(laggard)),
        }
        Some(())
    }

    /// A change of voters gets some way, and then another leader must take it from there.
    pub(super) fn interrupt_change(&mut self) -> Option<()> {
        let (leader, everyone) = (self.leader()?, self.world.setting.everyone());
        let heir = self.node_where(|node| node != leader)?;
        self.push(Step::Start(leader, Content::New));
        self.push(Step::Talk(everyone, None));
        self.ask_for_change(leader);
        let company = self.one_of(&[everyone, everyone.without(heir)]);
        if self.chance(0.5) {
            self.push(Step::Talk(company, None));
            self.push(Step::Timeout(leader));
        }
        let rounds = self.one_of(&[0, 0, 1, 2, 2, 3, 4, 5]);
        if rounds > 0 {
            self.push(Step::Talk(company, Some(rounds)));
        }
        self.lose_or_hold(sent_by(leader));
        if self.chance(0.5) {
            // Only what is in a snapshot gets any further.
            self.push(Step::Snapshot(leader, 0));
            self.push(Step::Jam(Kind::Append));
            self.push(Step::Load(leader, Group::default().with(heir), 4, 110));
            self.push(Step::Heal);
            self.push(Step::Post(Handling::Lose, sent_by(leader)));
        }
        if self.chance(0.5) {
            let node = self.one_of(&[heir, leader]);
            self.push(Step::Restart(node));
        }
        self.push(Step::Elect(heir, everyone.without(heir).without(leader)));
        self.push(Step::Start(heir, Content::New));
        if self.chance(0.5) {
            // The old leader hears of it all by a snapshot.
            self.push(Step::Talk(everyone.without(leader), None));
            self.push(Step::Post(Handling::Lose, between(heir, leader)));
            self.push(Step::Snapshot(heir, 0));
            self.push(Step::Timeout(heir));
        }
        self.converse(heir);
        if self.chance(0.3) {
            self.push(Step::End(everyone));
        }
        Some(())
    }

    /// A node's timer is about to run out when a message comes, and is then put to the test.
    pub(super) fn tease(&mut self) -> Option<()> {
        let world = self.world;
        let letter = self.rare_letter(|it| {
            it.is_request() && world.is_up(it.to) && !world.members[it.to.0].leads()
        })?;
        self.push(Step::Wait(letter.to, 280));
        self.push(Step::Post(Handling::Repeat, world.post.name(&letter)));
        self.push(Step::Timeout(letter.to));
        Some(())
    }

    /// Two stand in one term, and the loser hears from the winner late.
    pub(super) fn contest(&mut self) -> Option<()> {
        let world = self.world;
        let follows = |node: NodeId| world.is_up(node) && !world.members[node.0].leads();
        let loser = self.node_where(follows)?;
        let winner = self.node_where(|node| node != loser && follows(node))?;
        self.push(Step::Timeout(loser));
        self.push(Step::Elect(winner, world.setting.everyone().without(loser).without(winner)));
        let millis = self.one_of(&[0, 280, 280]);
        self.push(Step::Wait(loser, millis));
        self.push(Step::Post(Handling::Deliver, between(winner, loser)));
        let next = self.one_of(&[Step::Timeout(loser), Step::Timeout(loser), Step::Audit(loser)]);
        self.push(next);
        Some(())
    }

    /// A follower gets ahead of what its leader knows of it.
    pub(super) fn go_unheard(&mut self) -> Option<()> {
        let (leader, everyone) = (self.leader()?, self.world.setting.everyone());
        let follower = self.node_where(|node| node != leader)?;
        self.push(Step::Cut(follower, leader));
        self.work_a_few(leader, &[1, 2, 3]);
        for step in [Step::Talk(everyone, None), Step::Timeout(leader), Step::Talk(everyone, None)]
        {
            self.push(step);
        }
        let compactor = self.one_of(&[follower, follower, leader]);
        self.push(Step::Snapshot(compactor, 0));
        self.push(Step::Heal);
        if self.chance(0.25) {
            self.push(Step::End(everyone));
        }
        Some(())
    }

    /// Commands keep coming for longer than an election timeout, with one link cut or none.
    pub(super) fn load(&mut self) -> Option<()> {
        let leader = self.leader().filter(|_| self.chance(0.4))?;
        let victim = self.node_where(|node| node != leader)?;
        let (from, to) = self.one_of(&[(victim, leader), (leader, victim)]);
        if self.chance(0.8) {
            self.push(Step::Cut(from, to));
        }
        let (everyone, rounds) = (self.world.setting.everyone(), self.one_of(&[12, 30, 100]));
        self.push(Step::Load(leader, everyone.without(leader), rounds, 20));
        self.push(Step::Heal);
        Some(())
    }

    /// For longer than any limit, a leader hears from only some nodes, or in only some ways.
    pub(super) fn linger(&mut self, leader: NodeId) -> Option<()> {
        let mut company = self.world.setting.everyone();
        if self.chance(0.5) {
            let kind = self.one_of(&[Kind::Append, Kind::TimeoutNow, Kind::Vote, Kind::Snapshot]);
            self.push(Step::Jam(kind));
        } else {
            let size = self.rng.random_range(1..=company.len().min(3));
            company = self.group_of(size, leader);
        }
        self.push(Step::Load(leader, company.without(leader), 14, 200));
        self.push(Step::Heal);
        Some(())
    }

    /// A node is alone for a long time.
    pub(super) fn age(&mut self) -> Option<()> {
        let node = self.target().filter(|_| self.chance(0.2))?;
        let restarts = self.chance(0.6);
        self.push(if restarts { Step::Restart(node) } else { Step::Heal });
        self.push(Step::Wait(node, if restarts { 20_000 } else { 6_000 }));
        self.push(Step::Post(Handling::Lose, sent_by(node)));
        self.push(Step::Audit(node));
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
        let hindrance = if self.chance(0.4) {
            Step::Hinder(node, Hindrance::Node)
        } else {
            Step::Stall(node, steps)
        };
        self.push(hindrance);
        for _ in 0..self.one_of(&[2, 2, 3]) {
            self.provoke(node);
        }
        if self.chance(0.4) {
            self.converse(node);
        }
        if self.chance(0.7) {
            self.push(Step::Resume(node));
        }
        Some(())
    }

    /// Gives `node` one input.
    fn provoke(&mut self, node: NodeId) -> Option<()> {
        match self.rare_letter(|letter| letter.to == node) {
            Some(letter) if self.chance(0.7) => {
                self.push(Step::Post(Handling::Deliver, self.world.post.name(&letter)))
            }
            _ if self.world.members[node.0].leads() && self.chance(0.4) => self.work(node)?,
            _ if self.chance(0.2) => self.push(Step::Look(node)),
            _ if self.chance(0.3) => self.push(Step::Timeout(node)),
            _ if self.chance(0.2) => self.push(Step::Snapshot(node, 0)),
            _ => {
                let other = self.node_where(|other| other != node)?;
                self.push(Step::Timeout(other));
                let pick = between(other, node);
                self.push(Step::Post(Handling::Deliver, pick));
            }
        }
        Some(())
    }

    /// One follower hears nothing or is not heard, for over a second of steady work.
    pub(super) fn flood(&mut self) -> Option<()> {
        let leader = self.leader().filter(|_| self.chance(0.5))?;
        let victim = self.node_where(|node| node != leader)?;
        let (from, to) = self.one_of(&[(victim, leader), (victim, leader), (leader, victim)]);
        self.push(Step::Cut(from, to));
        for _ in 0..self.one_of(&[4, 10, 18]) {
            self.work(leader);
            self.push(Step::Timeout(leader));
            self.push(Step::Talk(self.world.setting.everyone(), None));
        }
        self.push(Step::Heal);
        if self.chance(0.6) {
            self.push(Step::End(self.world.setting.everyone()));
        }
        Some(())
    }

    pub(super) fn slow_disk(&mut self) -> Option<()> {
        let node = if self.chance(0.4) { self.leader()? } else { self.target()? };
        let what = self.one_of(&[Hindrance::Writes, Hindrance::Writes, Hindrance::Syncs]);
        self.push(Step::Hinder(node, what));
        for _ in 0..self.one_of(&[1, 2, 2, 3]) {
            self.provoke(node);
        }
        self.converse(node);
        for _ in 0..self.one_of(&[0, 1, 1, 2]) {
            let age = self.any_word();
            self.push(Step::FinishWrite(node, age));
        }
        let next: &[Step] = match self.rng.random_range(0..4) {
            0 => &[Step::Restart(node)],
            1 => &[Step::Audit(node)],
            _ => &[Step::Resume(node), Step::Audit(node)],
        };
        next.iter().for_each(|&step| self.push(step));
        Some(())
    }
}
