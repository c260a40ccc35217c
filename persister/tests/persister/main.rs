//! The persister, as its users see it. Tests that need no virtual clock run on both back ends.

mod crashes;
mod writes;

use std::collections::BTreeSet;

use labrt::Runtime;
use labrt::time::Duration;
use persister::{Bytes, Persister};

const LATENCY: Duration = Duration::from_secs(1);

fn on_both(body: fn()) {
    for runtime in (0..20).map(Runtime::sim).chain([Runtime::real(1)]) {
        if let Err(failure) = runtime.run(body) {
            panic!("{:?}, seed {}: {failure}", runtime.backend(), runtime.seed());
        }
    }
}

/// The different results of `body` over some seeds of the simulator, in order.
fn outcomes<T: Ord + Send + 'static>(body: fn() -> T) -> Vec<T> {
    let results = (0..20).map(|seed| Runtime::sim(seed).run(body).unwrap());
    Vec::from_iter(BTreeSet::from_iter(results))
}

/// The state and the snapshot.
fn contents(persister: &Persister) -> [Bytes; 2] {
    [persister.read_state(), persister.read_snapshot()]
}
