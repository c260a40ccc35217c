//! A new term that arrives between a node's check of its role and what it then does (§5.1).
//!
//! The gap is a few instructions wide, so replies come at once and each script has many rounds.
//! The monitors see whatever n0 does in a term that is not its own.

use crate::suite::prelude::*;

const ROUNDS: u64 = 40;

/// Runs `round` with one new term after another.
pub fn race(lab: &Lab, round: impl Fn(&Script, u64)) {
    // Each peer is one more thread that the first reply can overtake.
    let script = &lab.script(15);
    let mut faults = Faults::reliable();
    faults.latency = Duration::from_micros(1)..=Duration::from_micros(10);
    script.cluster().set_faults(faults);
    (1..=ROUNDS).for_each(|number| round(script, 100 * number));
}

/// Has every played peer answer with `term` from now on.
pub fn raise_all(script: &Script, term: u64) {
    script.peers().into_iter().for_each(|peer| script.raise_term(peer, term));
}
