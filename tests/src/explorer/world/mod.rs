//! Carries out a plan's steps on a cluster.
//!
//! Every message is held and every clock is stopped, so nothing happens unless a step says so, and
//! each step has all its effects before the next begins.

mod checkups;
mod clerks;
mod ending;
mod faults;
mod messages;
mod past;

use std::ops::RangeInclusive;
use std::sync::Arc;

use labapi::{Bytes, Feature, Index, Membership, NodeId, Raft, Slot, State};
use labrpc::Faults;
use labrt::Node;
use labrt::thread::wait_until_idle;
use labrt::time::{Duration, since_start};
use parking_lot::Mutex;

use self::clerks::Clerks;
pub(super) use self::messages::LONGEST_TIMEOUT;
use super::duties::Conduct;
use super::plan::{Content, Group, Hindrance, Kind, Service, Setting, Step};
use super::post::{Letter, Post, is_clerk};
use crate::cluster::{Controls, Stalls, snapshot_of};
use crate::inputs::{MIB, binary, padded};
use crate::{Cluster, Failure, Lab, Rule, ms, secs};

/// How long a node that nothing hinders has for what it should do at once.
pub(super) const PATIENCE: Duration = secs(3);
/// Time enough for a design that batches or polls. Nothing is demanded within it.
pub(super) const MOMENT: Duration = ms(25);

const MANY: usize = 300;

pub(super) struct World {
    pub setting: Setting,
    pub cluster: Cluster,
    pub post: Post,
    pub members: Vec<Member>,
    pub clerks: Clerks,
    /// What has been sent during this step, the oldest first.
    pub news: Vec<Letter>,
    /// The node to which something last happened that is worth striking after.
    pub focus: Option<NodeId>,
    /// The first voters, and those of each change that may have been accepted.
    pub wanted_voters: Vec<Group>,
    pub stalls: Stalls,
    pub cuts: Vec<(NodeId, NodeId)>,
    pub jammed: Vec<Kind>,
    /// Who was healed when the plan ended.
    healed: Option<Group>,
    /// The threads of the nodes that were killed.
    killed: Vec<(NodeId, Node)>,
    pub speaks_paper: bool,
    /// Whether any peer has sent a message of its own making.
    pub has_own_rpcs: bool,
}

/// What the world knows of one node.
#[derive(Default)]
pub(super) struct Member {
    /// `None` while it is down.
    pub life: Option<Controls>,
    /// What it last said of itself.
    pub state: Option<State>,
    /// With membership change, what it last said that it goes by.
    pub membership: Option<Membership>,
    /// How long its own clock has run.
    pub clock: Duration,
    pub hindrances: Vec<Hindrance>,
    pub has_stall: bool,
    /// Whether it was sent a snapshot in this life, which may have to wait for its service.
    pub has_had_snapshot: bool,
    pub conduct: Conduct,
}

impl Member {
    /// Whether it is up and nothing keeps it from doing its duty.
    pub fn is_free(&self) -> bool {
        let is_harmless = |what: &Hindrance| *what == Hindrance::Service && !self.has_had_snapshot;
        self.life.is_some() && !self.has_stall && self.hindrances.iter().all(is_harmless)
    }

    pub fn leads(&self) -> bool {
        self.state.is_some_and(|state| state.is_leader)
    }
}

impl World {
    pub fn new(lab: &Lab, setting: Setting, stalls: Stalls) -> Self {
        let mut builder = lab.build_cluster(setting.nodes);
        if setting.has(Feature::MembershipChange) {
            builder = builder.voters(setting.voters);
        }
        builder = setting.features.iter().fold(builder, |builder, &feature| builder.with(feature));
        let (cluster, kv) = match setting.service {
            Service::Tally { snapshot_every } => (builder.assemble_for_plan(snapshot_every), None),
            Service::Kv { max_raft_state } => {
                let kv = builder.assemble_kv_for_plan(max_raft_state);
                ((*kv).clone(), Some(kv))
            }
            Service::Shards { .. } => unreachable!("lab 4 has a world of its own"),
        };
        cluster.network().set_faults(Faults::none()).expect("these faults are valid");
        let mut world = Self {
            post: Post::intercepting(&cluster),
            members: cluster.nodes().map(|_| Member::default()).collect(),
            clerks: Clerks::new(kv),
            news: Vec::new(),
            focus: None,
            wanted_voters: vec![(0..setting.voters).map(NodeId).collect()],
            stalls,
            cuts: Vec::new(),
            jammed: Vec::new(),
            healed: None,
            killed: Vec::new(),
            speaks_paper: false,
            has_own_rpcs: false,
            setting,
            cluster,
        };
        world.cluster.nodes().for_each(|node| world.boot(node));
        world.speaks_paper = lab.recorder().monitors.roster.speaks_paper;
        world.recall_past();
        world.cluster.nodes().for_each(|node| world.observe(node));
        world
    }

    /// Carries out `step`, and says whether there was anything for it to act on.
    pub fn perform(&mut self, step: Step) -> bool {
        self.news.clear();
        match step {
            Step::Timeout(who) => self.time_out(who),
            Step::Wait(who, millis) => self.wait(who, ms(millis.into())),
            Step::Elect(node, voters) => self.elect(node, voters),
            Step::Talk(group, rounds) => self.talk(group, rounds),
            Step::Post(handling, pick) => self.handle(handling, pick),
            Step::Cut(from, to) => self.cut(from, to),
            Step::Heal => self.heal(),
            Step::Start(node, content) => self.start(node, content),
            Step::Snapshot(node, behind) => self.take_snapshot(node, behind),
            Step::Hinder(node, what) => self.hinder(node, what),
            Step::Stall(node, steps) => self.stall(node, steps),
            Step::FinishWrite(node, age) => self.finish_write(node, age),
            Step::Resume(node) => self.resume(node),
            Step::Crash(node) => self.crash(node),
            Step::Restart(node) => self.restart(node),
            Step::Audit(node) => self.audit(node),
            Step::Change(node, voters) => {
                let change =
                    move |raft: &dyn Raft| raft.change_membership(voters.nodes().collect());
                let answer = self.ask(node, "change_membership", change);
                let is_taken = answer.is_none_or(|answer| answer.is_ok()) && self.is_up(node);
                self.wanted_voters.extend(is_taken.then_some(voters));
                self.observe(node);
                is_taken
            }
            Step::Transfer(node, to) => self.transfer(node, to),
            Step::Look(node) => self.begin(node, "state", |raft| raft.state()).is_some(),
            Step::Read(node) => self.read(node),
            Step::Call(clerk, operation) => self.call(clerk, operation),
            Step::Reach(clerk, node) => self.reach(clerk, node),
            Step::Load(node, group, rounds, millis) => {
                self.load(node, group, rounds, ms(millis.into()))
            }
            Step::Jam(kind) => self.jam(kind),
            Step::Kill(node) => self.kill(node),
            Step::End(group) => self.end(group),
            Step::Check(checkup) => self.check(checkup),
            Step::Shards(_) => false,
        }
    }

    pub fn is_up(&self, node: NodeId) -> bool {
        self.members.get(node.0).is_some_and(|member| member.life.is_some())
    }

    pub fn is_free(&self, node: NodeId) -> bool {
        self.members.get(node.0).is_some_and(Member::is_free)
    }

    pub fn fail(&self, node: NodeId, rule: Rule, message: String) -> ! {
        self.cluster.lab().fail(Failure::new(rule, message).on(node))
    }

    /// Lets every thread run until it waits, and takes note of what was sent.
    fn settle(&mut self) {
        wait_until_idle();
        let (known, members) = (self.news.len(), &self.members);
        let clock = |node: NodeId| members.get(node.0).map(|it| it.clock).unwrap_or_default();
        self.post.collect(&self.cluster, clock, &mut self.news);
        for position in known..self.news.len() {
            self.note_sent(self.news[position]);
        }
    }

    fn threads(&self, who: NodeId) -> Option<Node> {
        match is_clerk(who) {
            true => self.clerks.threads(who),
            false => Some(self.members[who.0].life.as_ref()?.threads.clone()),
        }
    }

    /// Runs one clock until `is_done` or for `limit`, and says which. Looks ever less often.
    pub fn run_clock(
        &mut self,
        who: NodeId,
        limit: Duration,
        is_done: impl Fn(&World) -> bool,
    ) -> bool {
        self.run_clock_in_spells(who, ms(2)..=limit, is_done)
    }

    /// The same if only a message can make `is_done` true, so that it need look only at each.
    pub fn run_clock_until_sent(
        &mut self,
        who: NodeId,
        limit: Duration,
        is_done: impl Fn(&World) -> bool,
    ) -> bool {
        self.run_clock_in_spells(who, limit..=limit, is_done)
    }

    fn run_clock_in_spells(
        &mut self,
        who: NodeId,
        spells: RangeInclusive<Duration>,
        is_done: impl Fn(&World) -> bool,
    ) -> bool {
        if is_done(self) {
            return true;
        }
        let Some(threads) = self.threads(who) else { return false };
        let (mut pause, limit) = spells.into_inner();
        let (mut spent, mut has_happened) = (Duration::ZERO, false);
        while !has_happened && spent < limit {
            let began = since_start();
            threads.set_clock_rate(1.0);
            self.post.listen(pause.min(limit - spent));
            threads.set_clock_rate(0.0);
            let passed = since_start() - began;
            self.members.get_mut(who.0).into_iter().for_each(|member| member.clock += passed);
            (spent, pause) = (spent + passed, (4 * pause).min(limit));
            self.settle();
            has_happened = is_done(self);
        }
        has_happened
    }

    /// Calls a method of `node`'s Raft. `None` if it is down, or so hindered that the call goes on.
    pub fn ask<T: Send + 'static>(
        &mut self,
        node: NodeId,
        method: &'static str,
        call: impl FnOnce(&dyn Raft) -> T + Send + 'static,
    ) -> Option<T> {
        let result = self.begin(node, method, call)?;
        if self.is_free(node) && !self.run_clock(node, PATIENCE, |_| result.lock().is_some()) {
            let message =
                format!("a call to `{method}` on {node} has not returned in {PATIENCE:?}.");
            self.fail(node, Rule::CALLS_RETURN, message);
        }
        result.lock().take()
    }

    fn begin<T: Send + 'static>(
        &mut self,
        node: NodeId,
        method: &'static str,
        call: impl FnOnce(&dyn Raft) -> T + Send + 'static,
    ) -> Option<Arc<Mutex<Option<T>>>> {
        let Controls { threads, raft, .. } = self.members[node.0].life.as_ref()?;
        let (raft, result) = (raft.clone(), Arc::new(Mutex::new(None)));
        let slot = result.clone();
        threads.spawn_after(Duration::ZERO, method, move || {
            let value = call(&*raft);
            *slot.lock() = Some(value);
        });
        self.settle();
        Some(result)
    }

    /// Asks a free node for its state, and judges that.
    pub fn observe(&mut self, node: NodeId) {
        let may_change = self.setting.has(Feature::MembershipChange);
        let look =
            move |raft: &dyn Raft| (raft.state(), may_change.then(|| raft.membership().ok()));
        if self.is_free(node)
            && let Some((state, membership)) = self.ask(node, "state", look)
        {
            self.note_membership(node, membership.flatten(), state);
            let old = self.members[node.0].state.replace(state);
            if old != Some(state) {
                self.focus = Some(node);
            }
            self.judge_state(node, state);
        }
    }

    /// Whether `who` has sent a request during this step, from position `since` in the news on.
    pub fn has_asked(&self, who: NodeId, since: usize) -> bool {
        self.news[since..].iter().any(|letter| letter.from == who && letter.is_request())
    }

    fn wait(&mut self, who: NodeId, time: Duration) -> bool {
        self.run_clock_until_sent(who, time, |_| false);
        self.observe(who);
        self.threads(who).is_some()
    }

    fn start(&mut self, node: NodeId, content: Content) -> bool {
        let new = || self.cluster.new_command();
        let commands: Vec<Bytes> = match content {
            Content::New => vec![new()],
            Content::Same => vec!["same".into()],
            Content::Empty => vec![Bytes::new()],
            Content::Odd => vec![binary(&new())],
            Content::Huge => vec![padded(&String::from_utf8_lossy(&new()), MIB).into()],
            Content::Many => (0..MANY).map(|_| new()).collect(),
        };
        let (since, idle_peers) = (self.news.len(), self.idle_followers(node));
        let start_all = |raft: &dyn Raft| {
            commands.into_iter().try_fold(Slot::default(), |_, command| raft.start(command))
        };
        let answer = self.ask(node, "start", start_all);
        if let Some(Ok(_)) = answer {
            self.await_sending(node, since, idle_peers);
        }
        self.observe(node);
        answer.into_iter().for_each(|answer| self.judge_start(node, answer.ok()));
        self.is_up(node) && answer.is_none_or(|answer| answer.is_ok())
    }

    fn load(&mut self, node: NodeId, group: Group, rounds: u8, interval: Duration) -> bool {
        for round in 0..rounds {
            if !self.members[node.0].leads() {
                return round > 0;
            }
            self.news.clear();
            self.start(node, Content::New);
            self.wait(node, interval);
            self.talk(group.with(node), Some(1));
        }
        true
    }

    fn take_snapshot(&mut self, node: NodeId, behind: u8) -> bool {
        let index = Index(self.cluster.applied(node).0.saturating_sub(behind.into()));
        if self.cluster.lab().recorder().monitors.applies.first_applied(index).is_none() {
            return false;
        }
        self.ask(node, "snapshot", move |raft| raft.snapshot(index, snapshot_of(index, index.0)));
        self.focus = Some(node);
        self.judge_snapshot(node, index);
        true
    }

    fn transfer(&mut self, node: NodeId, to: NodeId) -> bool {
        self.expect_transfer(node);
        let answer =
            self.ask(node, "transfer_leadership", move |raft| raft.transfer_leadership(to));
        if answer == Some(Ok(())) {
            self.note_transfer(node, to);
        }
        self.observe(node);
        self.is_up(node) && answer.is_none_or(|answer| answer.is_ok())
    }

    /// The read goes on in the background. What it returns is judged like any other's.
    fn read(&mut self, node: NodeId) -> bool {
        let result = self.begin(node, "read_index", |raft| raft.read_index());
        result.is_some_and(|result| result.lock().is_none_or(|result| result.is_ok()))
    }
}
