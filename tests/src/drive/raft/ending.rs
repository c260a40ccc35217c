//! The steps that end a plan's faults, and what follows its last step.

use labapi::NodeId;

use super::RaftStepper;
use crate::check::{Recovery, contract, set_latency};
use crate::model::{NodeSet, RecoveryCheck, ms};
use crate::trace::Outcome;

impl RaftStepper {
    pub(super) fn end(&mut self, group: NodeSet) -> bool {
        if self.killed.iter().any(|&(node, _)| group.contains(node)) {
            return false;
        }
        self.end_faults(group);
        self.healed = Some(group);
        self.recovery(group).await_progress();
        true
    }

    pub(super) fn check(&mut self, check: RecoveryCheck) -> bool {
        let Some(group) = self.healed else { return false };
        if check == RecoveryCheck::Restart {
            group.nodes().for_each(|node| _ = self.crash(node));
            for node in group.nodes() {
                self.cluster.restart(node);
                self.take_handles(node);
            }
        }
        self.recovery(group).check(check)
    }

    /// Settles the verdict, and lets the nodes run freely so that they can be shut down.
    pub(super) fn conclude(mut self) {
        if !self.killed.is_empty() {
            self.await_the_killed();
        }
        self.cluster.lab().checker().recorder().close(Outcome::Passed);
        self.cluster.network().set_filter(|_| labrpc::Verdict::Hold);
        self.clerks.stop();
        for node in self.cluster.nodes() {
            let Some(threads) = self.threads(node) else { continue };
            threads.unwatch();
            self.release(node);
            threads.set_clock_rate(1.0);
        }
    }

    fn recovery(&mut self, group: NodeSet) -> Recovery<'_> {
        let Self { cluster, seen, clerks, .. } = self;
        Recovery { cluster, setting: &seen.setting, clerks, group }
    }

    /// Heals `group`, cuts off the other nodes, and starts every clock.
    fn end_faults(&mut self, group: NodeSet) {
        self.heal();
        for node in self.cluster.nodes() {
            match (group.contains(node), self.seen.is_up(node)) {
                (true, false) => _ = self.restart(node),
                // A clerk may wait for good on a server that is cut off, but not on one that is
                // down.
                (false, true) if self.seen.setting.is_kv() => _ = self.crash(node),
                _ => _ = self.resume(node),
            }
        }
        set_latency(self.cluster.network(), ms(1)..=ms(2));
        let cluster = &self.cluster;
        let is_left_out = |node: &NodeId| !group.contains(*node) && cluster.is_up(*node);
        cluster.nodes().filter(is_left_out).for_each(|node| cluster.disconnect(node));
        cluster.network().clear_filter();
        group.nodes().filter_map(|node| self.threads(node)).for_each(|it| it.set_clock_rate(1.0));
        self.clerks.start_clocks();
        self.in_flight.waiting.clear();
        cluster.release_held();
    }

    fn await_the_killed(&mut self) {
        // Or a thread that retries for a while would spin.
        set_latency(self.cluster.network(), ms(1)..=ms(2));
        self.cluster.nodes().for_each(|node| _ = self.resume(node));
        let network = self.cluster.network();
        let lose_messages =
            || network.held().iter().for_each(|message| _ = network.discard(message));
        for (node, threads) in &self.killed {
            threads.set_clock_rate(1.0);
            let checked = contract::expect_threads_end(*node, threads, lose_messages);
            self.cluster.lab().checker().enforce(checked);
        }
    }
}
