//! Part 2E: pre-vote, check-quorum, leadership transfer and membership change (§6).

mod check_quorum;
mod membership_changes;
mod membership_churn;
mod membership_histories;
mod membership_phases;
mod membership_recovery;
mod polls;
mod pre_vote;
mod transfer;

use crate::Scenario;

pub(super) fn scenarios() -> Vec<Scenario> {
    [
        polls::scenarios(),
        pre_vote::scenarios(),
        check_quorum::scenarios(),
        transfer::scenarios(),
        membership_changes::scenarios(),
        membership_phases::scenarios(),
        membership_recovery::scenarios(),
        membership_histories::scenarios(),
        membership_churn::scenarios(),
    ]
    .concat()
}
