//! The persister, as its users see it. Each test runs on both back ends.

mod crashes;
mod writes;

use labrt::Runtime;
use persister::{Bytes, Persister};

fn on_both(body: fn()) {
    for runtime in (0..20).map(Runtime::sim).chain([Runtime::real(1)]) {
        if let Err(failure) = runtime.run(body) {
            panic!("{:?}, seed {}: {failure}", runtime.backend(), runtime.seed());
        }
    }
}

/// The state and the snapshot.
fn contents(persister: &Persister) -> [Bytes; 2] {
    [persister.read_state(), persister.read_snapshot()]
}
