//! Picks each next step of a plan, with an eye on how the cluster stands.
//!
//! Steps come in short runs, the [`tactics`]. With all of them at once little gets done, so each plan
//! has a mood that leaves some out and favours others.

mod intrigues;
mod tactics;

use std::collections::VecDeque;

use labapi::{Feature, NodeId};
use labrt::rand::{IndexedRandom, RngExt, SliceRandom, Xoshiro256PlusPlus};

use self::tactics::{TACTICS, Tactic};
use super::coverage::Coverage;
use super::plan::{Checkup, Content, Group, Handling, Key, Pick, Setting, Step, Word};
use super::world::World;

/// What one plan is inclined to.
#[derive(Clone)]
pub(super) struct Mood {
    /// For each of the tactics.
    weights: Vec<u32>,
    /// The rate at which a conversation leaves someone out, or is cut short.
    disorder: f64,
    /// Those that are not plain.
    contents: Vec<Content>,
    keys: Vec<Key>,
    /// The one that was last given work.
    clerk: usize,
}

impl Mood {
    pub fn draw(setting: &Setting, rng: &mut Xoshiro256PlusPlus) -> Self {
        let weight = |tactic: &Tactic| {
            let factors: &[u32] = if tactic.is_staple { &[1, 2] } else { &[0, 0, 1, 2, 5] };
            tactic.weight
                * factors.choose(rng).expect("there are factors")
                * u32::from((tactic.fits)(setting))
        };
        let weights = TACTICS.iter().map(weight).collect();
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
        let disorder = *[0.15, 0.4, 0.6, 0.8].choose(rng).expect("there are rates");
        Self { weights, disorder, contents, keys, clerk: 0 }
    }
}

pub(super) struct Author {
    mood: Mood,
    rng: Xoshiro256PlusPlus,
    queue: VecDeque<Step>,
}

/// An author at one moment of a plan.
struct Scene<'a> {
    world: &'a World,
    coverage: &'a mut Coverage,
    mood: &'a mut Mood,
    rng: &'a mut Xoshiro256PlusPlus,
    queue: &'a mut VecDeque<Step>,
}

impl Author {
    pub fn new(mood: Mood, rng: Xoshiro256PlusPlus) -> Self {
        Self { mood, rng, queue: VecDeque::new() }
    }

    pub fn next_step(&mut self, world: &World, coverage: &mut Coverage) -> Step {
        let Self { mood, rng, queue } = self;
        let mut scene = Scene { world, coverage, mood, rng, queue };
        loop {
            match scene.queue.pop_front() {
                Some(step) => return step,
                None => scene.improvise(),
            }
        }
    }

    /// The steps that end a plan.
    pub fn last_steps(&mut self, world: &World, coverage: &mut Coverage) -> Vec<Step> {
        let Self { mood, rng, queue } = self;
        queue.clear();
        Scene { world, coverage, mood, rng, queue }.wind_up();
        queue.drain(..).collect()
    }
}

impl Scene<'_> {
    fn improvise(&mut self) {
        if self.leader().is_none() && self.chance(0.5) {
            self.elect();
            return;
        }
        let mut lot = self.rng.random_range(0..self.mood.weights.iter().sum::<u32>());
        for (tactic, &weight) in TACTICS.iter().zip(&self.mood.weights) {
            match lot.checked_sub(weight) {
                Some(rest) => lot = rest,
                None => {
                    (tactic.play)(self);
                    return;
                }
            }
        }
    }

    fn wind_up(&mut self) {
        let setting = &self.world.setting;
        if self.chance(0.3) {
            // A candidate shows where its log ends.
            let followers =
                setting.everyone().nodes().filter(|node| !self.world.members[node.0].leads());
            self.queue.extend(followers.map(Step::Timeout));
        }
        if let Some(leader) = self.leader().filter(|_| self.chance(0.3)) {
            // Whatever it says only once is lost.
            self.work(leader);
            self.push(Step::Talk(setting.everyone(), None));
            self.push(Step::Timeout(leader));
            self.push(Step::Post(Handling::Lose, Pick::default()));
        }
        if self.chance(0.08) && !setting.is_kv() {
            return self.queue.extend(setting.everyone().nodes().map(Step::Kill));
        }
        let group = match self.leader() {
            _ if setting.has(Feature::MembershipChange) || self.chance(0.3) => setting.everyone(),
            Some(leader) if self.chance(0.5) => self.majority_with(leader),
            _ => {
                let node = self.any_node();
                self.majority_with(node)
            }
        };
        self.push(Step::End(group));
        for &(checkup, _) in Checkup::ALL {
            let rate = if matches!(checkup, Checkup::Calm | Checkup::Load) || setting.is_kv() {
                0.12
            } else {
                0.25
            };
            if self.queue.back().is_some_and(|step| step.is_final()) && self.chance(rate) {
                self.push(Step::Check(checkup));
            }
        }
    }

    /// Adds `step`, if it is fair here.
    fn push(&mut self, step: Step) {
        if self.world.setting.objection_to(step).is_none() {
            self.queue.push_back(step);
        }
    }

    fn chance(&mut self, rate: f64) -> bool {
        self.rng.random_bool(rate)
    }

    fn one_of<T: Copy>(&mut self, choices: &[T]) -> T {
        *choices.choose(self.rng).expect("there are choices")
    }

    fn any_word<W: Word>(&mut self) -> W {
        self.one_of(W::ALL).0
    }

    fn any_node(&mut self) -> NodeId {
        NodeId(self.rng.random_range(0..self.world.setting.nodes))
    }

    fn node_where(&mut self, suits: impl Fn(NodeId) -> bool) -> Option<NodeId> {
        let suited: Group = self.world.cluster.nodes().filter(|&node| suits(node)).collect();
        suited.nodes().nth(self.rng.random_range(0..suited.len().max(1)))
    }

    /// A node that is up: as often as not, the one to which something has just happened.
    fn target(&mut self) -> Option<NodeId> {
        let world = self.world;
        let focus = world.focus.filter(|&node| world.is_up(node) && self.chance(0.5));
        focus.or_else(|| self.node_where(|node| world.is_up(node)))
    }

    /// Whoever leads the latest term that has a leader.
    fn leader(&self) -> Option<NodeId> {
        let leaders = self.world.cluster.nodes().filter(|node| self.world.members[node.0].leads());
        leaders.max_by_key(|node| self.world.members[node.0].state.map(|state| state.term))
    }

    /// Mostly the latest leader, but at times one that has been replaced unawares.
    fn some_leader(&mut self) -> Option<NodeId> {
        let world = self.world;
        if self.chance(0.7) {
            self.leader()
        } else {
            self.node_where(|it| world.members[it.0].leads())
        }
    }

    fn group_of(&mut self, size: usize, first: NodeId) -> Group {
        let mut others: Vec<_> = self.world.setting.everyone().without(first).nodes().collect();
        others.shuffle(self.rng);
        others.into_iter().take(size.saturating_sub(1)).collect::<Group>().with(first)
    }

    fn majority_with(&mut self, node: NodeId) -> Group {
        self.group_of(self.world.setting.nodes / 2 + 1, node)
    }

    /// Whom `node` gets to talk to: all, a bare majority, or one too few.
    fn company(&mut self, node: NodeId) -> Group {
        if !self.chance(self.mood.disorder) {
            return self.world.setting.everyone();
        }
        let majority = self.world.setting.nodes / 2 + 1;
        let size = self.one_of(&[majority, majority, majority - 1]);
        self.group_of(size.max(2), node)
    }

    /// Lets `node` talk to some company, perhaps not to the end.
    fn converse(&mut self, node: NodeId) {
        let company = self.company(node);
        let rounds =
            self.chance(self.mood.disorder * 0.7).then(|| self.one_of(&[1, 1, 2, 2, 3, 4]));
        self.push(Step::Talk(company, rounds));
    }

    fn content(&mut self) -> Content {
        if self.mood.contents.is_empty() || self.chance(0.5) {
            return Content::New;
        }
        let content = *self.mood.contents.choose(self.rng).expect("it is not empty");
        // A design that saves and sends its whole log would spend the search's time on copying.
        let is_bulky = Step::Start(NodeId(0), content).is_bulky();
        self.mood.contents.retain(|&other| other != content || !is_bulky);
        content
    }
}
