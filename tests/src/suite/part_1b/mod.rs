//! 1B: a lock on the clerk of 1A.

mod load;
mod losses;
mod turns;

use crate::search::SearchConfig;
use crate::{Rule, Scenario};

pub(super) fn scenarios() -> Vec<Scenario> {
    let search = Scenario::search(
        "explore_1b",
        "Short plans in which handles acquire and release while messages are lost or come late.",
        SearchConfig::of(6_000),
    )
    .aimed_at(&[Rule::ONE_HOLDER, Rule::LOCK_PROGRESS]);
    [turns::scenarios(), losses::scenarios(), load::scenarios(), vec![search]].concat()
}
