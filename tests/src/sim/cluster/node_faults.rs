//! Slow disks, skewed clocks, pauses and stalls. On real threads only the disks have an effect.

use labapi::NodeId;
use labrt::time::Duration;
use persister::Phase;

use super::{Cluster, NodeHandles};
use crate::model::Pause;
use crate::sim::Stalls;

/// What is wrong with a machine. A restart changes none of it.
#[derive(Clone, Copy, Default)]
pub(super) struct NodeFaults {
    pub write_latency: Duration,
    pub clock_rate: Option<f64>,
}

impl Cluster {
    pub(crate) fn write_latency(&self, node: NodeId) -> Duration {
        self.machine(node).faults.write_latency
    }

    /// Has each write on `node` take `latency`, by the node's own clock.
    pub(crate) fn set_write_latency(&self, node: NodeId, latency: Duration) {
        self.lab().note(format!("a write on {node} now takes {latency:?}"));
        let mut machine = self.machine(node);
        machine.faults.write_latency = latency;
        machine.disk.set_latency(latency);
    }

    pub(crate) fn set_clock_rate(&self, node: NodeId, rate: f64) {
        self.lab().note(format!("{node}'s clock now runs at {rate:.2} times the true rate"));
        self.machine(node).faults.clock_rate = Some(rate);
        self.threads(node).inspect(|threads| threads.set_clock_rate(rate));
    }

    /// Makes every write instant again, and every clock true.
    pub(crate) fn clear_node_faults(&self) {
        for node in self.nodes() {
            let NodeFaults { write_latency, clock_rate, .. } = self.machine(node).faults;
            if !write_latency.is_zero() {
                self.set_write_latency(node, Duration::ZERO);
            }
            if clock_rate.is_some() {
                self.set_clock_rate(node, 1.0);
            }
        }
    }

    /// Keeps all of `node`'s threads from running until `meanwhile` returns.
    pub(crate) fn pause(&self, node: NodeId, meanwhile: impl FnOnce()) {
        self.lab().note(format!("{node} is paused"));
        self.hold(node, |handles| handles.pause(Pause::Node), meanwhile);
    }

    /// The same for one thread: the one that makes the next access but `skipped`.
    pub(crate) fn stall(&self, node: NodeId, skipped: usize, meanwhile: impl FnOnce()) {
        self.lab().note(format!("one of {node}'s threads is about to stall"));
        self.hold(node, |handles| handles.stall(&Stalls::default(), skipped), meanwhile);
    }

    /// Whether the test itself may be what keeps a call to `node` from returning.
    ///
    /// Behind even a short write, a correct node's queue may grow for as long as the load lasts.
    pub(super) fn is_slowed(&self, node: NodeId) -> bool {
        !self.write_latency(node).is_zero()
            || self.recorder(node).is_some_and(|recorder| recorder.gates().is_held_up())
    }

    fn hold(&self, node: NodeId, stop: impl FnOnce(&NodeHandles), meanwhile: impl FnOnce()) {
        self.handles(node).inspect(stop);
        meanwhile();
        self.lab().note(format!("{node} runs freely again"));
        self.handles(node)
            .inspect(|handles| handles.threads.unwatch())
            .inspect(NodeHandles::resume);
    }
}

impl NodeHandles {
    pub fn pause(&self, what: Pause) {
        let gates = self.recorder.gates();
        gates.note_held_up();
        match what {
            Pause::Node => self.threads.pause(),
            Pause::Service => gates.service.close(),
            Pause::Writes => gates.write(Phase::Before).close(),
            Pause::Syncs => gates.write(Phase::After).close(),
            Pause::Snapshots => gates.withhold_snapshots(),
        }
    }

    pub fn stall(&self, stalls: &Stalls, skipped: usize) {
        self.recorder.gates().note_held_up();
        stalls.set(&self.threads, skipped);
    }

    /// Ends every pause, and lets the threads that are held up go on.
    pub fn resume(&self) {
        self.threads.resume();
        if let Some(hand_over) = self.recorder.gates().open() {
            self.threads.spawn_after(Duration::ZERO, "snapshot", hand_over);
        }
    }
}
