//! Carries out a plan's steps on a cluster of labs 2 or 3.
//!
//! Every message is held and every clock is stopped, so nothing happens unless a step says so, and
//! each step has all its effects before the next begins.

mod calls;
mod clerks;
mod ending;
mod faults;
mod in_flight;
mod messages;

use std::sync::Arc;

use labapi::{Feature, Index, NodeId, Slot, Term};
use labrpc::Faults;
use labrt::Node;
use labrt::thread::wait_until_idle;
use labrt::time::{Duration, since_start};

use self::clerks::Clerks;
use self::in_flight::InFlight;
use super::Stepper;
use crate::check::{LockStep, Observed, RaftCall, Timing};
use crate::model::{LinkFaults, NodeSet, Past, RaftStep, Service, Setting, clerk_at, ms};
use crate::sim::{Application, Cluster, ClusterBuilder, Lab, NodeHandles, Stalls};

/// A term and an index that are about to outgrow 32 bits.
const HIGH: u64 = (1 << 32) - 2;

pub(crate) struct RaftStepper {
    pub cluster: Cluster,
    pub seen: Observed,
    pub in_flight: InFlight,
    pub clerks: Clerks,
    stalls: Stalls,
    pub link_faults: LinkFaults,
    /// `None` for a node that is down.
    handles: Vec<Option<NodeHandles>>,
    /// Who was healed when the plan ended.
    healed: Option<NodeSet>,
    /// The threads of the nodes that were killed.
    killed: Vec<(NodeId, Node)>,
}

impl Stepper for RaftStepper {
    type Step = RaftStep;

    fn start(lab: &Lab, setting: Setting, stalls: Stalls) -> Self {
        let mut builder = lab.build_cluster(setting.nodes);
        if setting.has(Feature::MembershipChange) {
            builder = builder.voters(setting.voters);
        }
        builder = setting.features.iter().copied().fold(builder, ClusterBuilder::with);
        builder.max_raft_state = setting.max_raft_state();
        (builder.service_calls_back, builder.records_holds) = (true, false);
        builder.samples_probes = false;
        let (cluster, kv) = if let Service::Tally { snapshot_every } = setting.service {
            builder.snapshot_every = snapshot_every;
            (builder.assemble(Application::Tally), None)
        } else {
            let kv = builder.assemble_kv();
            ((*kv).clone(), Some(kv))
        };
        cluster.network().set_faults(Faults::none()).expect("these faults are valid");
        let mut stepper = Self {
            seen: Observed::new(setting, Arc::new(cluster.clone())),
            in_flight: InFlight::intercepting(&cluster),
            clerks: Clerks::new(kv),
            stalls,
            link_faults: LinkFaults::default(),
            handles: cluster.nodes().map(|_| None).collect(),
            healed: None,
            killed: Vec::new(),
            cluster,
        };
        stepper.cluster.nodes().for_each(|node| stepper.boot(node));
        stepper.seen.uses_paper_rpcs = lab.checker().monitors().facts.uses_paper_rpcs;
        stepper.set_up_past();
        stepper.cluster.nodes().for_each(|node| stepper.timing().observe(node));
        stepper
    }

    fn perform(&mut self, step: RaftStep) -> bool {
        self.seen.sent.clear();
        match step {
            RaftStep::Timeout(who) => self.time_out(who),
            RaftStep::Wait(who, millis) => self.wait(who, ms(millis.into())),
            RaftStep::Elect(node, voters) => self.elect(node, voters),
            RaftStep::Talk(group, rounds) => self.talk(group, rounds),
            RaftStep::Messages(action, selector) => self.handle(action, selector),
            RaftStep::Cut(from, to) => self.cut(from, to),
            RaftStep::Heal => self.heal(),
            RaftStep::Start(node, content) => self.give_commands(node, content),
            RaftStep::Snapshot(node, behind) => self.take_snapshot(node, behind),
            RaftStep::Pause(node, what) => self.pause(node, what),
            RaftStep::Stall(node, steps) => self.stall(node, steps),
            RaftStep::FinishWrite(node, age) => self.finish_write(node, age),
            RaftStep::Resume(node) => self.resume(node),
            RaftStep::Crash(node) => self.crash(node),
            RaftStep::Restart(node) => self.restart(node),
            RaftStep::Audit(node) => self.timing().probe(node),
            RaftStep::Change(node, voters) => self.change(node, voters),
            RaftStep::Transfer(node, to) => self.transfer(node, to),
            RaftStep::State(node) => {
                self.timing().begin_call(node, "state", |raft| raft.state()).is_some()
            }
            RaftStep::Read(node) => self.read(node),
            RaftStep::Call(clerk, operation) => self.call(clerk, operation),
            RaftStep::Reach(clerk, node) => self.reach(clerk, node),
            RaftStep::Load(node, group, rounds, millis) => {
                self.load(node, group, rounds, ms(millis.into()))
            }
            RaftStep::Jam(kind) => self.jam(kind),
            RaftStep::Kill(node) => self.kill(node),
            RaftStep::End(group) => self.end(group),
            RaftStep::Check(check) => self.check(check),
        }
    }

    fn stalls(&self) -> &Stalls {
        &self.stalls
    }

    fn finish(self) {
        self.conclude();
    }
}

impl LockStep for RaftStepper {
    fn observed(&self) -> &Observed {
        &self.seen
    }

    fn observed_mut(&mut self) -> &mut Observed {
        &mut self.seen
    }

    fn has_open_call(&self, caller: NodeId, callee: NodeId) -> bool {
        self.in_flight.has_open_call(caller, callee)
    }

    fn settle(&mut self) {
        wait_until_idle();
        let Observed { sent, nodes, .. } = &mut self.seen;
        let clock = |node: NodeId| nodes.get(node.0).map(|it| it.clock).unwrap_or_default();
        let known = sent.len();
        self.in_flight.collect(&self.cluster, clock, sent);
        for position in known..self.seen.sent.len() {
            let info = self.seen.sent[position];
            self.timing().note_sent(info);
        }
    }

    fn run_clock(
        &mut self,
        who: NodeId,
        first_look: Duration,
        limit: Duration,
        is_done: &dyn Fn(&Observed) -> bool,
    ) -> bool {
        if is_done(&self.seen) {
            return true;
        }
        let Some(threads) = self.threads(who) else { return false };
        let (mut spent, mut pause, mut has_happened) = (Duration::ZERO, first_look, false);
        while !has_happened && spent < limit {
            let began = since_start();
            threads.set_clock_rate(1.0);
            self.in_flight.listen(pause.min(limit - spent));
            threads.set_clock_rate(0.0);
            let passed = since_start() - began;
            self.seen.nodes.get_mut(who.0).into_iter().for_each(|status| status.clock += passed);
            (spent, pause) = (spent + passed, (4 * pause).min(limit));
            self.settle();
            has_happened = is_done(&self.seen);
        }
        has_happened
    }

    fn begin_call(&mut self, node: NodeId, method: &'static str, call: RaftCall) -> bool {
        let Some(NodeHandles { threads, raft, .. }) = &self.handles[node.0] else { return false };
        let raft = raft.clone();
        threads.spawn_after(Duration::ZERO, method, move || call(&*raft));
        self.settle();
        true
    }
}

impl RaftStepper {
    fn timing(&mut self) -> Timing<'_> {
        Timing(self)
    }

    fn threads(&self, who: NodeId) -> Option<Node> {
        match clerk_at(who) {
            Some(number) => self.clerks.threads(number),
            None => Some(self.handles[who.0].as_ref()?.threads.clone()),
        }
    }

    /// Every node gets the same message from before the plan began, of which nothing else is left.
    fn set_up_past(&mut self) {
        let (past, last) = (self.seen.setting.past, Slot { index: Index(HIGH), term: Term(HIGH) });
        if past == Past::Nothing || !self.seen.uses_paper_rpcs {
            return;
        }
        let snapshot = (past == Past::HighIndexes).then(|| self.cluster.declare_old_snapshot(last));
        for node in self.cluster.nodes() {
            self.seen.nodes[node.0].timing.allow_term(last.term);
            let Some(data) = &snapshot else {
                self.cluster.send_old_vote_request(node, last.term);
                self.settle();
                continue;
            };
            self.seen.nodes[node.0].has_had_snapshot = true;
            self.cluster.send_old_snapshot(node, last, data.clone());
            self.settle();
            self.timing().judge_old_snapshot(node, last.index, data);
        }
    }
}
