//! 1A: one server whose keys have versions, and its clerk.

mod load;
mod losses;
mod pace;
mod versions;

use crate::search::SearchConfig;
use crate::{Rule, Scenario};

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
