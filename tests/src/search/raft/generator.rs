//! Picks the steps of a plan of labs 2 or 3.
//!
//! Steps come in short runs, the [strategies](super::strategies). With all of them at once little
//! gets done. So for each plan, the seed decides which strategies are on and how often each is
//! used. That is swarm testing (Groce and others, 2012).

use labapi::{Feature, NodeId};
use labrt::rand::{IndexedRandom, RngExt, SliceRandom, Xoshiro256PlusPlus};

use super::strategies::{STRATEGIES, Strategy};
use crate::check::progress;
use crate::drive::RaftStepper;
use crate::model::{
    Content, Key, MessageAction, NodeSet, RaftStep, RecoveryCheck, Selector, Setting, Step, Word,
};
use crate::search::generator::Generator;

/// The choices that hold for the whole of one plan.
#[derive(Clone)]
pub(in crate::search) struct Swarm {
    /// For each of the strategies.
    weights: Vec<u32>,
    /// The rate at which a `talk` leaves a node out, or is cut short.
    pub(super) fault_rate: f64,
    /// Those that are not plain.
    contents: Vec<Content>,
    pub(super) keys: Vec<Key>,
    /// The one that was last given work.
    pub(super) clerk: usize,
    has_tried_differing_replicas: bool,
}

impl Swarm {
    pub fn draw(setting: &Setting, rng: &mut Xoshiro256PlusPlus) -> Self {
        let weight = |strategy: &Strategy| {
            let factors: &[u32] = if strategy.is_always_on { &[1, 2] } else { &[0, 0, 1, 2, 5] };
            strategy.weight
                * factors.choose(rng).expect("there are factors")
                * u32::from((strategy.fits)(setting))
        };
        let weights = STRATEGIES.iter().map(weight).collect();
        let odds = [
            (Content::Same, 0.2),
            (Content::Empty, 0.2),
            (Content::Odd, 0.2),
            (Content::Huge, 0.002),
            (Content::Many, 0.01),
        ];
        let contents = odds.into_iter().filter(|&(_, rate)| rng.random_bool(rate));
        let contents = contents.map(|(content, _)| content).collect();
        let keys = match rng.random_range(0..100) {
            0 => vec![Key::Long, Key::OtherLong],
            1..25 => [Key::A, Key::Empty, Key::Odd, Key::NearA].sample(rng, 2).copied().collect(),
            25..50 => vec![Key::A, Key::B],
            _ => vec![Key::A],
        };
        let fault_rate = *[0.15, 0.4, 0.6, 0.8].choose(rng).expect("there are rates");
        Self { weights, fault_rate, contents, keys, clerk: 0, has_tried_differing_replicas: false }
    }
}

impl Generator<'_, RaftStepper> {
    pub(super) fn add_steps(&mut self) {
        let difference = self.stepper.cluster.lab().checker().monitors().replicas.difference;
        if let Some(difference) = difference
            && !std::mem::replace(&mut self.swarm.has_tried_differing_replicas, true)
        {
            return difference.nodes().into_iter().for_each(|node| self.read_from_snapshot(node));
        }
        if self.leader().is_none() && self.chance(0.5) {
            self.elect();
            return;
        }
        let mut draw = self.rng.random_range(0..self.swarm.weights.iter().sum::<u32>());
        for (strategy, &weight) in STRATEGIES.iter().zip(&self.swarm.weights) {
            match draw.checked_sub(weight) {
                Some(rest) => draw = rest,
                None => {
                    (strategy.play)(self);
                    return;
                }
            }
        }
    }

    pub(super) fn end_plan(&mut self) {
        let setting = self.setting;
        if self.chance(0.3) {
            // A candidate shows where its log ends.
            let followers =
                setting.everyone().nodes().filter(|&node| !self.stepper.seen.leads(node));
            self.queue.extend(followers.map(RaftStep::Timeout));
        }
        if let Some(leader) = self.leader().filter(|_| self.chance(0.3)) {
            // Whatever it says only once is lost.
            self.work(leader);
            self.push(RaftStep::Talk(setting.everyone(), None));
            self.push(RaftStep::Timeout(leader));
            self.push(RaftStep::Messages(MessageAction::Lose, Selector::default()));
        }
        if self.chance(0.08) && !setting.is_kv() {
            return self.queue.extend(setting.everyone().nodes().map(RaftStep::Kill));
        }
        let group = match self.leader() {
            _ if setting.has(Feature::MembershipChange) || self.chance(0.3) => setting.everyone(),
            Some(leader) if self.chance(0.5) => self.majority_with(leader),
            _ => {
                let node = self.any_node();
                self.majority_with(node)
            }
        };
        self.push(RaftStep::End(group));
        for &(check, _) in RecoveryCheck::ALL {
            let rate =
                if matches!(check, RecoveryCheck::Calm | RecoveryCheck::Load) || setting.is_kv() {
                    0.12
                } else {
                    0.25
                };
            if self.queue.back().is_some_and(|step| step.is_final()) && self.chance(rate) {
                self.push(RaftStep::Check(check));
            }
        }
    }

    pub(super) fn any_word<W: Word>(&mut self) -> W {
        self.one_of(W::ALL).0
    }

    pub(super) fn any_node(&mut self) -> NodeId {
        NodeId(self.rng.random_range(0..self.setting.nodes))
    }

    pub(super) fn node_where(&mut self, suits: impl Fn(NodeId) -> bool) -> Option<NodeId> {
        let suited: NodeSet = self.stepper.cluster.nodes().filter(|&node| suits(node)).collect();
        suited.nodes().nth(self.rng.random_range(0..suited.len().max(1)))
    }

    /// A node that is up: as often as not, the one to which something has just happened.
    pub(super) fn target(&mut self) -> Option<NodeId> {
        let stepper = self.stepper;
        let focus =
            stepper.seen.last_changed.filter(|&node| stepper.seen.is_up(node) && self.chance(0.5));
        focus.or_else(|| self.node_where(|node| stepper.seen.is_up(node)))
    }

    /// Whoever leads the latest term that has a leader.
    pub(super) fn leader(&self) -> Option<NodeId> {
        let states = (0..).map(NodeId).zip(&self.stepper.seen.nodes);
        progress::latest_leader(states.filter_map(|(node, it)| Some((node, it.state?))))
            .map(|it| it.0)
    }

    /// Mostly the latest leader, but at times one that has been replaced without knowing it.
    pub(super) fn some_leader(&mut self) -> Option<NodeId> {
        let stepper = self.stepper;
        if self.chance(0.7) { self.leader() } else { self.node_where(|it| stepper.seen.leads(it)) }
    }

    pub(super) fn group_of(&mut self, size: usize, first: NodeId) -> NodeSet {
        let mut others: Vec<_> = self.setting.everyone().without(first).nodes().collect();
        others.shuffle(self.rng);
        others.into_iter().take(size.saturating_sub(1)).collect::<NodeSet>().with(first)
    }

    pub(super) fn majority_with(&mut self, node: NodeId) -> NodeSet {
        self.group_of(self.setting.nodes / 2 + 1, node)
    }

    /// The nodes that `node` gets to talk to: all, a bare majority, or one too few.
    pub(super) fn peers_for(&mut self, node: NodeId) -> NodeSet {
        if !self.chance(self.swarm.fault_rate) {
            return self.setting.everyone();
        }
        let majority = self.setting.nodes / 2 + 1;
        let size = self.one_of(&[majority, majority, majority - 1]);
        self.group_of(size.max(2), node)
    }

    /// Lets `node` talk to some of its peers, perhaps not to the end.
    pub(super) fn let_talk(&mut self, node: NodeId) {
        let peers_for = self.peers_for(node);
        let rounds =
            self.chance(self.swarm.fault_rate * 0.7).then(|| self.one_of(&[1, 1, 2, 2, 3, 4]));
        self.push(RaftStep::Talk(peers_for, rounds));
    }

    pub(super) fn content(&mut self) -> Content {
        if self.swarm.contents.is_empty() || self.chance(0.5) {
            return Content::New;
        }
        let content = *self.swarm.contents.choose(self.rng).expect("it is not empty");
        // A design that saves and sends its whole log would spend the search's time on copying.
        let is_bulky = RaftStep::Start(NodeId(0), content).is_bulky();
        self.swarm.contents.retain(|&other| other != content || !is_bulky);
        content
    }
}
