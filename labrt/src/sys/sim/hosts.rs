//! What the simulator keeps for a node: its random stream, its clock, and whether it may run.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;

use super::threads::NEVER;
use crate::sys::task::{NodeState, ThreadId, Watcher};

pub(super) struct Host {
    node: Arc<NodeState>,
    pub rng: Xoshiro256PlusPlus,
    pub clock: Clock,
    pub is_paused: bool,
    pub watcher: Option<Watcher>,
    /// The threads that wait to be resumed, the earliest first.
    pub held: Vec<ThreadId>,
}

/// A node's clock, as a function of the run's. Times are in nanoseconds.
#[derive(Clone, Copy)]
pub(super) struct Clock {
    rate: f64,
    /// The two clocks' readings when the rate was set.
    own: u64,
    run: u64,
}

impl Clock {
    pub fn read(self, now: u64) -> u64 {
        self.own.saturating_add(((now - self.run) as f64 * self.rate) as u64)
    }

    /// The run's time at which this clock will have reached `deadline`.
    pub fn reaches(self, deadline: u64, now: u64) -> u64 {
        match deadline.saturating_sub(self.read(now)) {
            _ if deadline == NEVER => NEVER,
            0 => now,
            // A rate of 0 gives infinity, and so `NEVER`. The extra nanosecond outweighs rounding.
            left => now.saturating_add(((left + 1) as f64 / self.rate).ceil() as u64),
        }
    }

    pub fn set_rate(&mut self, rate: f64, now: u64) {
        *self = Clock { rate, own: self.read(now), run: now };
    }

    /// Even a stopped clock counts its node's own work, so that no two readings are equal.
    pub fn spend(&mut self, cost: u64) {
        if self.rate == 0.0 {
            self.own += cost;
        }
    }
}

/// A node gets its host when it first needs one, which most never do.
pub(super) struct Hosts {
    seed: u64,
    all: Vec<Host>,
    /// How many lives there have been under each name.
    lives: BTreeMap<u64, u64>,
}

impl Hosts {
    pub fn new(seed: u64) -> Self {
        Self { seed, all: Vec::new(), lives: BTreeMap::new() }
    }

    #[inline]
    pub fn find(&mut self, node: Option<&Arc<NodeState>>) -> Option<&mut Host> {
        let node = node?;
        // A node may come from another run, with that run's number.
        let host = self.all.get_mut(node.host.load(Ordering::Relaxed))?;
        Arc::ptr_eq(&host.node, node).then_some(host)
    }

    pub fn of(&mut self, node: &Arc<NodeState>) -> &mut Host {
        if self.find(Some(node)).is_none() {
            node.host.store(self.all.len(), Ordering::Relaxed);
            let rng = self.stream_for(&node.name);
            let clock = Clock { rate: 1.0, own: 0, run: 0 };
            let node = node.clone();
            self.all.push(Host {
                node,
                rng,
                clock,
                is_paused: false,
                watcher: None,
                held: Vec::new(),
            });
        }
        &mut self.all[node.host.load(Ordering::Relaxed)]
    }

    /// Depends only on the seed, the name and the life, so no other node's draws can shift it.
    fn stream_for(&mut self, name: &str) -> Xoshiro256PlusPlus {
        let mix = |hash: u64, word: u64| {
            (hash ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(29)
        };
        let name = name.bytes().map(u64::from).fold(mix(1, self.seed), mix);
        let lives = self.lives.entry(name).or_default();
        *lives += 1;
        Xoshiro256PlusPlus::seed_from_u64(mix(name, *lives))
    }
}
