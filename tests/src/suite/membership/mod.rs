//! Membership change by joint consensus (§6): part 2E, and under a KV service part 3C.

mod changes;
mod churn;
mod phases;
mod recovery;
mod steps;

use crate::Scenario;

pub(super) fn scenarios() -> Vec<Scenario> {
    [changes::scenarios(), phases::scenarios(), recovery::scenarios(), churn::scenarios()].concat()
}
