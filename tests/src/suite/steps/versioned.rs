//! The networks of lab 1, and what its server and clerks must do on them.

use labapi::versioned::PutError;

use crate::check::{Pace, versioned, wait_until};
use crate::suite::prelude::*;
pub use crate::{VersionedClient, VersionedServer};

/// A network so fast that only a caller's own pauses slow it down.
pub fn fast() -> Faults {
    let mut faults = Faults::none();
    faults.latency = ms(1) / 10..=ms(1) / 5;
    faults
}

/// Loss, and some messages that come after their caller has given up on them.
pub fn harsh() -> Faults {
    let mut faults = Faults::unreliable();
    (faults.late_requests, faults.late_replies, faults.lateness) =
        (0.03, 0.03, ms(100)..=ms(1_500));
    faults
}

/// Looks at `condition` after each `pause` until it holds or `limit` has passed, and says which.
#[must_use]
pub fn happens_within(limit: Duration, pause: Duration, condition: impl FnMut() -> bool) -> bool {
    wait_until(limit, Pace::Every(pause), condition)
}

/// Waits for clerks' calls that nothing stands in the way of any more.
///
/// `circumstance` says what they have been through, in whole sentences.
pub fn expect_return(lab: &Lab, have_returned: impl FnMut() -> bool, circumstance: &str) {
    versioned::expect_return(lab.checker(), have_returned, circumstance);
}

/// Checks now, and not only when the test ends, that the clerks' answers are linearizable.
pub fn expect_an_order(lab: &Lab) {
    versioned::expect_an_order(lab.checker());
}

/// Counts the requests of the next two seconds, in which one caller waits `circumstance`.
pub fn expect_pauses(server: &VersionedServer, rule: Rule, circumstance: &str) {
    let (began, before) = (Instant::now(), server.network().traffic().rpcs);
    let sent = || server.network().traffic().rpcs - before;
    // A tenth more, for the first requests and for those at the very end.
    let is_flooding = wait_until(secs(2), Pace::USUAL, || sent() > 2 * TRIES_A_SECOND * 11 / 10);
    ensure!(
        server.lab(),
        !is_flooding,
        rule,
        "one caller sent {} requests in {:.0?}, {circumstance}. The limit is {TRIES_A_SECOND} a second.",
        sent(),
        began.elapsed()
    );
}

/// The bytes that a new server holds once so many `clerks` have come and gone, each with one
/// put to one of so many `keys`. The test does not apply where that cannot be measured.
pub fn memory_after(lab: &Lab, clerks: usize, keys: usize) -> usize {
    let server = lab.versioned_server();
    server.set_faults(fast());
    let start = |number: usize| {
        let (server, key) = (server.clone(), format!("k{number}"));
        lab.spawn(move || {
            for version in 0..(clerks / keys) as u64 {
                let client = server.client_numbered(number);
                client.expect_put(&key, "value", version, Ok(()));
                // A call that finds no key must leave nothing behind. These keys are long, so that a few show that.
                let missing = || padded(&format!("{key}.{version}"), 200);
                match version % 16 {
                    0 => client.expect(&missing(), None),
                    1 => client.expect_put(&missing(), "value", 1, Err(PutError::NoKey)),
                    _ => {}
                }
            }
        })
    };
    Vec::from_iter((0..keys).map(start)).into_iter().for_each(Task::join);
    server.stop_and_measure()
}
