//! The steps that hold a node up, crash it, or cut it off.

use labapi::NodeId;
use persister::Phase;

use super::RaftStepper;
use crate::check::{LockStep, NodeStatus};
use crate::model::{Age, Endpoint, LinkFault, LinkFaults, Links, Pause, RpcKind};
use crate::trace::MessageInfo;

const PHASES: [Phase; 2] = [Phase::Before, Phase::After];

impl RaftStepper {
    pub(super) fn cut(&mut self, from: NodeId, to: NodeId) -> bool {
        let fault = (Links::Between(Endpoint::One(from), Endpoint::One(to)), LinkFault::Lose);
        let is_new = !self.link_faults.0.contains(&fault);
        if is_new {
            self.link_faults.0.push(fault);
            self.record_links(format!("messages from {from} no longer reach {to}"));
        }
        is_new
    }

    pub(super) fn jam(&mut self, kind: RpcKind) -> bool {
        self.link_faults.0.push((Links::Carrying(kind), LinkFault::Lose));
        true
    }

    pub(super) fn is_blocked(&self, info: &MessageInfo) -> bool {
        self.link_faults.stopping(info.from, info.to, Some(info.kind)).is_some()
    }

    pub(super) fn heal(&mut self) -> bool {
        let LinkFaults(ended) = std::mem::take(&mut self.link_faults);
        if ended.iter().any(|(links, _)| matches!(links, Links::Between(..))) {
            self.record_links("the network heals".into());
        }
        !ended.is_empty()
    }

    fn record_links(&self, change: String) {
        let is_cut = |from, to| self.link_faults.stopping(from, to, None).is_some();
        self.cluster.lab().record_links(change, self.cluster.nodes(), is_cut);
    }

    /// Takes hold of `node` as it is now, after a start.
    pub(super) fn take_handles(&mut self, node: NodeId) {
        self.handles[node.0] = self.cluster.handles(node);
        self.seen.nodes[node.0].is_up = self.handles[node.0].is_some();
    }

    /// Ends every pause of `node`.
    pub(super) fn release(&mut self, node: NodeId) {
        let Some(handles) = &self.handles[node.0] else { return };
        handles.resume();
        let status = &mut self.seen.nodes[node.0];
        (status.pauses, status.has_stall) = (Vec::new(), false);
    }

    pub(super) fn pause(&mut self, node: NodeId, what: Pause) -> bool {
        let status = &mut self.seen.nodes[node.0];
        let Some(handles) = &self.handles[node.0] else { return false };
        handles.pause(what);
        status.pauses.push(what);
        if !status.is_free() {
            status.timing.forget_recent();
        }
        true
    }

    pub(super) fn stall(&mut self, node: NodeId, skipped: u8) -> bool {
        let status = &mut self.seen.nodes[node.0];
        let Some(handles) = &self.handles[node.0] else { return false };
        handles.stall(&self.stalls, skipped.into());
        status.has_stall = true;
        status.timing.forget_recent();
        true
    }

    pub(super) fn writes_waiting(&self, node: NodeId) -> usize {
        let status = &self.seen.nodes[node.0];
        let handles = self.handles[node.0].iter().filter(|_| !status.pauses.is_empty());
        handles
            .flat_map(|handles| PHASES.map(|phase| handles.recorder.gates().write(phase).waiting()))
            .sum()
    }

    pub(super) fn finish_write(&mut self, node: NodeId, age: Age) -> bool {
        let Some(handles) = &self.handles[node.0] else { return false };
        let gates = PHASES.map(|phase| handles.recorder.gates().write(phase));
        let Some(gate) = gates.into_iter().find(|gate| gate.waiting() > 0) else { return false };
        gate.admit(if age == Age::Oldest { 0 } else { gate.waiting() - 1 });
        self.settle();
        self.seen.last_changed = Some(node);
        true
    }

    pub(super) fn resume(&mut self, node: NodeId) -> bool {
        let was_free = self.seen.is_free(node);
        let was_killed = self.killed.iter().find(|(killed, _)| *killed == node);
        let Some(threads) = self.threads(node).or(was_killed.map(|(_, threads)| threads.clone()))
        else {
            return false;
        };
        let is_stalled = self.seen.nodes[node.0].has_stall || was_killed.is_some();
        if !is_stalled && self.seen.nodes[node.0].pauses.is_empty() {
            return false;
        } else if is_stalled {
            self.stalls.lift(&threads);
        }
        self.release(node);
        threads.resume();
        self.settle();
        threads.unwatch();
        if !was_free {
            self.seen.nodes[node.0].timing.forget_recent();
        }
        self.timing().observe(node);
        self.seen.last_changed = Some(node);
        true
    }

    pub(super) fn crash(&mut self, node: NodeId) -> bool {
        let status = &mut self.seen.nodes[node.0];
        let Some(handles) = self.handles[node.0].take() else { return false };
        status.timing.forget_recent();
        let timing = std::mem::take(&mut status.timing);
        *status = NodeStatus { clock: status.clock, timing, ..NodeStatus::default() };
        self.cluster.crash(node);
        // The last handle on the peer must be dropped on its own node's threads.
        handles.threads.clone().spawn("shutdown", move || drop(handles));
        self.settle();
        self.in_flight.unanswered.retain(|request| request.to != node);
        let unwanted = self.in_flight.infos().filter(|it| it.to == node && !it.is_request());
        for id in unwanted.map(|info| info.id).collect::<Vec<_>>() {
            self.lose(id);
        }
        true
    }

    /// What a killed node says is its own affair, so it is heard no more.
    pub(super) fn kill(&mut self, node: NodeId) -> bool {
        let Some(handles) = self.handles[node.0].take() else { return false };
        self.seen.nodes[node.0] = NodeStatus::default();
        self.cluster.begin_kill(node);
        self.killed.push((node, handles.threads.clone()));
        handles.recorder.gates().open();
        handles.threads.clone().spawn("shutdown", move || drop(handles));
        self.settle();
        true
    }

    pub(super) fn restart(&mut self, node: NodeId) -> bool {
        if self.killed.iter().any(|&(killed, _)| killed == node) {
            return false;
        }
        self.crash(node);
        self.boot(node);
        self.timing().observe(node);
        self.timing().judge_membership(node);
        self.seen.last_changed = Some(node);
        true
    }

    pub(super) fn boot(&mut self, node: NodeId) {
        self.cluster.restart(node);
        self.take_handles(node);
        self.threads(node).inspect(|threads| threads.set_clock_rate(0.0));
        self.settle();
    }
}
