//! Random numbers from the run's seed, shaped like the `rand` crate.
//!
//! The generator is xoshiro256++, which gives the same numbers on every machine. In the simulator
//! each [`Node`](crate::Node) has a stream of its own. Outside a run, the operating system seeds it.

use std::convert::Infallible;

use rand::TryRng;
use rand::distr::uniform::{SampleRange, SampleUniform};
use rand::distr::{Distribution, StandardUniform};
pub use rand::rngs::Xoshiro256PlusPlus;
pub use rand::seq::{IndexedRandom, SliceRandom};
pub use rand::{Rng, RngExt, SeedableRng};

use crate::sys;

/// A handle on the current run's generator.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RunRng;

/// The current run's generator, for use with the traits in this module.
pub fn rng() -> RunRng {
    RunRng
}

/// A random value.
pub fn random<T>() -> T
where
    StandardUniform: Distribution<T>,
{
    rng().random()
}

/// A value from `range`, each as likely as any other. Panics if the range is empty.
#[track_caller]
pub fn random_range<T: SampleUniform>(range: impl SampleRange<T>) -> T {
    assert!(!range.is_empty(), "cannot pick from an empty range");
    rng().random_range(range)
}

/// True with the given probability. Panics if that is outside 0 to 1.
#[track_caller]
pub fn random_bool(probability: f64) -> bool {
    rng().random_bool(probability)
}

fn draw<T>(from: impl FnOnce(&mut Xoshiro256PlusPlus) -> T) -> Result<T, Infallible> {
    Ok(sys::with_rng(from))
}

impl TryRng for RunRng {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        draw(Rng::next_u32)
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        draw(Rng::next_u64)
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        draw(|rng| rng.fill_bytes(bytes))
    }
}
