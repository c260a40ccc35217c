//! What is new: a cluster's state, or a message's arrival, with all but their shape left out.

use std::hash::{Hash, Hasher};

use labapi::{NodeId, Slot, Term};
use xxhash_rust::xxh3::xxh3_64;

use super::post::Letter;
use super::world::World;
use crate::monitors::Monitors;

/// Both tables have a fixed size, so a search's memory does not grow. Shapes may share a place.
const STATE_BITS: usize = 1 << 25;
const ARRIVAL_SLOTS: usize = 1 << 15;

pub(super) struct Coverage {
    states: Vec<u64>,
    pub states_reached: u64,
    arrivals: Vec<u16>,
}

impl Coverage {
    pub fn new() -> Self {
        Self {
            states: vec![0; STATE_BITS / 64],
            states_reached: 0,
            arrivals: vec![0; ARRIVAL_SLOTS],
        }
    }

    /// Notes the state of `world`, and says whether it is new.
    pub fn visit(&mut self, world: &World) -> bool {
        self.visit_shape(state_shape(world))
    }

    pub fn visit_shape(&mut self, shape: u64) -> bool {
        let bit = shape as usize % STATE_BITS;
        let (word, mask) = (&mut self.states[bit / 64], 1 << (bit % 64));
        let is_new = *word & mask == 0;
        *word |= mask;
        self.states_reached += u64::from(is_new);
        is_new
    }

    /// How often a message like `letter` has been picked for a node like its receiver.
    pub fn arrivals_like(&mut self, letter: &Letter, world: &World) -> &mut u16 {
        &mut self.arrivals[arrival_shape(letter, world) as usize % ARRIVAL_SLOTS]
    }
}

fn state_shape(world: &World) -> u64 {
    let recorder = world.cluster.lab().recorder();
    let monitors = &recorder.monitors;
    let terms = world.members.iter().filter_map(|member| Some(member.state?.term));
    let top_term = terms.max().unwrap_or_default();
    let ends = world.cluster.nodes().map(|node| monitors.followers.least_end(node));
    let best = ends.max_by_key(|end| (end.term, end.index)).unwrap_or_default();
    // A sum, as it does not matter which node is which.
    let nodes = world.cluster.nodes().map(|node| {
        let (member, end) = (&world.members[node.0], monitors.followers.least_end(node));
        let log = (end.index.cmp(&best.index), end.term == best.term, end.term == top_term);
        let state = member.state.map(|state| (state.is_leader, state.term == top_term));
        shape((state, log, standing(node, end, world, monitors)))
    });
    let is_stale = |letter: &&Letter| letter.asked_in < top_term;
    let stale = world.post.letters().filter(is_stale);
    let in_flight = stale.fold(0_u32, |all, it| all | 1 << (2 * it.kind as u32 + it.half() as u32));
    shape((nodes.fold(0, u64::wrapping_add), in_flight))
}

/// How far `node` has applied and compacted a log that reaches `end`, and what hinders it.
fn standing(node: NodeId, end: Slot, world: &World, monitors: &Monitors) -> impl Hash + use<> {
    let member = &world.members[node.0];
    let applied = member.life.as_ref().map(|life| life.witness.applied() >= end.index);
    let compacted = monitors.followers.compacted(node);
    (applied, (compacted.0 > 0).then_some(compacted >= end.index), member.is_free())
}

fn arrival_shape(letter: &Letter, world: &World) -> u64 {
    let message = (letter.kind, letter.half(), letter.agrees);
    let Some(member) = world.members.get(letter.to.0) else { return shape(message) };
    let recorder = world.cluster.lab().recorder();
    let followers = &recorder.monitors.followers;
    let (end, compacted) = (followers.least_end(letter.to), followers.compacted(letter.to));
    let term: Term = member.state.map(|state| state.term).unwrap_or_default();
    let terms = (letter.term.cmp(&term), letter.asked_in.cmp(&term), member.leads());
    let log = (
        letter.last.index.cmp(&end.index),
        letter.last.term.cmp(&end.term),
        letter.is_append().then(|| followers.holds(letter.to, letter.prev)),
        (compacted.0 > 0)
            .then(|| (letter.prev.index < compacted, letter.last.index.cmp(&compacted))),
    );
    shape((message, terms, log, member.is_free(), member.life.is_some()))
}

/// What was sent during the last step, in any order.
pub(super) fn news_shape(world: &World) -> u64 {
    let of = |it: &Letter| {
        shape((it.from, it.to, it.kind, it.half(), it.term, it.agrees, it.prev, it.last, it.commit))
    };
    world.news.iter().map(of).fold(0, u64::wrapping_add)
}

/// All that can be seen of `node`.
pub(super) fn node_shape(world: &World, node: NodeId) -> u64 {
    let state = world.members[node.0].state.map(|state| (state.term, state.is_leader));
    let disk = world.cluster.persister(node);
    let saved = [disk.read_state(), disk.read_snapshot()].map(|bytes| xxh3_64(&bytes));
    shape((state, saved[0], saved[1], world.cluster.applied(node)))
}

/// A hash that is the same on every machine.
pub(super) fn shape(features: impl Hash) -> u64 {
    struct Mixer(u64);

    impl Hasher for Mixer {
        fn write(&mut self, bytes: &[u8]) {
            bytes.iter().for_each(|&byte| self.write_u64(byte.into()));
        }

        fn write_u64(&mut self, number: u64) {
            self.0 = (self.0 ^ number).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(29);
        }

        fn write_u32(&mut self, number: u32) {
            self.write_u64(number.into());
        }

        fn write_usize(&mut self, number: usize) {
            self.write_u64(number as u64);
        }

        fn finish(&self) -> u64 {
            self.0.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 16
        }
    }

    let mut mixer = Mixer(1);
    features.hash(&mut mixer);
    mixer.finish()
}
