//! The steps that hinder a node, crash it, or cut it off.

use labapi::NodeId;
use labrt::time::Duration;
use persister::Phase;

use super::{Member, World};
use crate::cluster::Controls;
use crate::explorer::plan::{Age, Hindrance, Kind};
use crate::explorer::post::Letter;
use crate::{EventKind, Outcome, Part, Rule, ms, secs};

/// A thread may be in a call, which can take 7 s to fail.
const KILL_LIMIT: Duration = secs(10);

const PHASES: [Phase; 2] = [Phase::Before, Phase::After];

impl World {
    pub(super) fn cut(&mut self, from: NodeId, to: NodeId) -> bool {
        let is_new = !self.cuts.contains(&(from, to));
        if is_new {
            self.cuts.push((from, to));
            self.record_links(format!("messages from {from} no longer reach {to}"));
        }
        is_new
    }

    pub(super) fn jam(&mut self, kind: Kind) -> bool {
        self.jammed.push(kind);
        true
    }

    pub(super) fn is_blocked(&self, letter: &Letter) -> bool {
        self.cuts.contains(&(letter.from, letter.to)) || self.jammed.contains(&letter.kind)
    }

    pub(super) fn heal(&mut self) -> bool {
        let had_cuts = !std::mem::take(&mut self.cuts).is_empty();
        if had_cuts {
            self.record_links("the network heals".into());
        }
        !std::mem::take(&mut self.jammed).is_empty() || had_cuts
    }

    fn record_links(&self, change: String) {
        self.cluster.lab().record(EventKind::Links { change, cut: self.cuts.clone() });
    }

    pub(super) fn hinder(&mut self, node: NodeId, what: Hindrance) -> bool {
        let member = &mut self.members[node.0];
        let Some(Controls { threads, witness, .. }) = &member.life else { return false };
        match what {
            Hindrance::Node => threads.pause(),
            Hindrance::Service => witness.gates().service.close(),
            Hindrance::Writes => witness.gates().write(Phase::Before).close(),
            Hindrance::Syncs => witness.gates().write(Phase::After).close(),
        }
        member.hindrances.push(what);
        if !member.is_free() {
            member.conduct.lose_track();
        }
        true
    }

    pub(super) fn stall(&mut self, node: NodeId, skipped: u8) -> bool {
        let member = &mut self.members[node.0];
        let Some(life) = &member.life else { return false };
        self.stalls.set(&life.threads, skipped.into());
        member.has_stall = true;
        member.conduct.lose_track();
        true
    }

    pub fn writes_waiting(&self, node: NodeId) -> usize {
        let member = &self.members[node.0];
        let life = member.life.iter().filter(|_| !member.hindrances.is_empty());
        life.flat_map(|life| PHASES.map(|phase| life.witness.gates().write(phase).waiting())).sum()
    }

    pub(super) fn finish_write(&mut self, node: NodeId, age: Age) -> bool {
        let Some(life) = &self.members[node.0].life else { return false };
        let gates = PHASES.map(|phase| life.witness.gates().write(phase));
        let Some(gate) = gates.into_iter().find(|gate| gate.waiting() > 0) else { return false };
        gate.admit(if age == Age::Oldest { 0 } else { gate.waiting() - 1 });
        self.settle();
        self.focus = Some(node);
        true
    }

    pub(super) fn resume(&mut self, node: NodeId) -> bool {
        let was_free = self.is_free(node);
        let was_killed = self.killed.iter().find(|(killed, _)| *killed == node);
        let Some(threads) = self.threads(node).or(was_killed.map(|(_, threads)| threads.clone()))
        else {
            return false;
        };
        let is_stalled = self.members[node.0].has_stall || was_killed.is_some();
        if !is_stalled && self.members[node.0].hindrances.is_empty() {
            return false;
        } else if is_stalled {
            self.stalls.lift(&threads);
        }
        self.members[node.0].release();
        threads.resume();
        self.settle();
        threads.unwatch();
        if !was_free {
            self.members[node.0].conduct.lose_track();
        }
        self.observe(node);
        self.focus = Some(node);
        true
    }

    pub(super) fn crash(&mut self, node: NodeId) -> bool {
        let member = &mut self.members[node.0];
        let Some(life) = member.life.take() else { return false };
        member.conduct.lose_track();
        let conduct = std::mem::take(&mut member.conduct);
        *member = Member { clock: member.clock, conduct, ..Member::default() };
        self.cluster.crash(node);
        // A destructor may write.
        life.witness.gates().open();
        // The last handle on the peer must be dropped on its own node's threads.
        life.threads.clone().spawn("shutdown", move || drop(life));
        self.settle();
        self.post.unanswered.retain(|request| request.to != node);
        let unwanted = self.post.letters().filter(|it| it.to == node && !it.is_request());
        for id in unwanted.map(|letter| letter.id).collect::<Vec<_>>() {
            self.lose(id);
        }
        true
    }

    /// What a killed node says is its own affair, so it is heard no more.
    pub(super) fn kill(&mut self, node: NodeId) -> bool {
        let Some(life) = self.members[node.0].life.take() else { return false };
        self.members[node.0] = Member::default();
        self.cluster.begin_kill(node);
        self.killed.push((node, life.threads.clone()));
        life.witness.gates().open();
        life.threads.clone().spawn("shutdown", move || drop(life));
        self.settle();
        true
    }

    fn await_the_killed(&mut self) {
        // Or a thread that retries for a while would spin.
        self.set_latency(ms(1)..=ms(2));
        self.cluster.nodes().for_each(|node| _ = self.resume(node));
        let network = self.cluster.network();
        for (node, threads) in self.killed.clone() {
            threads.set_clock_rate(1.0);
            let have_ended = || {
                network.held().iter().for_each(|message| _ = network.discard(message));
                // One is the service's, which waits for as long as the apply channel is open.
                threads.thread_count() <= 1
            };
            if !self.watch(KILL_LIMIT, have_ended) {
                let message = format!(
                    "{node} was killed {KILL_LIMIT:?} ago, and not all of its threads have ended. Wake those that wait, and have every loop look whether its node was killed."
                );
                self.fail(node, Rule::THREADS_END, message);
            }
        }
    }

    pub(super) fn restart(&mut self, node: NodeId) -> bool {
        if self.killed.iter().any(|&(killed, _)| killed == node) {
            return false;
        }
        self.crash(node);
        self.boot(node);
        self.observe(node);
        self.judge_membership(node);
        self.focus = Some(node);
        true
    }

    pub(super) fn boot(&mut self, node: NodeId) {
        self.cluster.restart(node);
        let life = self.cluster.controls(node);
        life.iter().for_each(|life| life.threads.set_clock_rate(0.0));
        self.members[node.0].life = life;
        self.settle();
    }

    pub fn audit(&mut self, node: NodeId) -> bool {
        let is_due = self.setting.part >= Part::Persistence && self.speaks_paper;
        if is_due {
            self.cluster.question(node, self.term_of_free_vote(node));
            self.settle();
        }
        is_due
    }

    /// Settles the verdict, and lets the nodes run freely so that they can be shut down.
    pub fn conclude(mut self) {
        if !self.killed.is_empty() {
            self.await_the_killed();
        }
        self.cluster.lab().recorder().close(Outcome::Passed);
        self.cluster.network().set_filter(|_| labrpc::Verdict::Hold);
        self.clerks.dismiss();
        for member in &mut self.members {
            member.life.iter().for_each(|life| life.threads.unwatch());
            member.release();
            member.life.iter().for_each(|life| life.threads.set_clock_rate(1.0));
        }
    }
}

impl Member {
    /// Lifts every hindrance.
    fn release(&mut self) {
        let Some(Controls { threads, witness, .. }) = &self.life else { return };
        threads.resume();
        witness.gates().open();
        (self.hindrances, self.has_stall) = (Vec::new(), false);
    }
}
