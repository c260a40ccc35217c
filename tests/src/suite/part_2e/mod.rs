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

topics!(
    polls,
    pre_vote,
    check_quorum,
    transfer,
    membership_changes,
    membership_phases,
    membership_recovery,
    membership_histories,
    membership_churn
);
