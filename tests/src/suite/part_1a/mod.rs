//! 1A: one server whose keys have versions, and its clerk.

mod load;
mod losses;
pub(super) mod pace;
mod versions;

use labrpc::Faults;

use crate::search::SearchConfig;
use crate::{Rule, Scenario, ms};

pub(super) fn scenarios() -> Vec<Scenario> {
    let searches = vec![
        Scenario::search(
            "explore_1a",
            "Short plans in which clerks' requests and replies are lost or come late.",
            SearchConfig::of(3_000),
        )
        .aimed_at(&[Rule::VERSIONS, Rule::MAYBE, Rule::CLERK_PROGRESS]),
        Scenario::search(
            "schedules_1a",
            "A handler is held up while the server gets other requests.",
            SearchConfig::of(4_000).with_races(),
        )
        .aimed_at(&[Rule::VERSIONS]),
    ];
    [versions::scenarios(), losses::scenarios(), pace::scenarios(), load::scenarios(), searches]
        .concat()
}

/// A network so fast that only a caller's own pauses slow it down.
pub(super) fn fast() -> Faults {
    let mut faults = Faults::none();
    faults.latency = ms(1) / 10..=ms(1) / 5;
    faults
}

/// Loss, and some messages that come after their caller has given up on them.
pub(super) fn harsh() -> Faults {
    let mut faults = Faults::unreliable();
    (faults.late_requests, faults.late_replies, faults.lateness) =
        (0.03, 0.03, ms(100)..=ms(1_500));
    faults
}
