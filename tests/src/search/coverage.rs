//! Which shapes of state a search has reached, and how often it has tried each shape of arrival.

use std::hash::{Hash, Hasher};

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

    /// Notes that a state was reached, and says whether it is new.
    pub fn visit(&mut self, shape: u64) -> bool {
        let bit = shape as usize % STATE_BITS;
        let (word, mask) = (&mut self.states[bit / 64], 1 << (bit % 64));
        let is_new = *word & mask == 0;
        // Without this branch, a release build by Rust 1.95 leaves the count at 0.
        if is_new {
            *word |= mask;
            self.states_reached += 1;
        }
        is_new
    }

    /// How often an arrival of this `shape` has been picked.
    pub fn arrivals(&mut self, shape: u64) -> &mut u16 {
        &mut self.arrivals[shape as usize % ARRIVAL_SLOTS]
    }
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
