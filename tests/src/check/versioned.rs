//! What a test of lab 1 can ask for: one answer, an order of all answers, and calls that return.
//!
//! A lock cannot work on a faulty clerk or server, so those are judged before a lock is.

use labapi::NodeId;
use labapi::versioned::PutError;
use labrt::Backend;
use labrt::time::Duration;

use super::{Checker, Pace, progress, wait_until};
use crate::model::limits::{RECONNECT_LIMIT, call_limit};
use crate::model::{Rule, secs};
use crate::trace::{Action, EventKind, Failure};

pub(crate) fn did_not_start(server: NodeId) -> Failure {
    let message = format!("`Server::new` has not returned in {:?}.", call_limit());
    Failure::new(Rule::CLERK_PROGRESS, message).on(server)
}

/// Fails the test unless all that the clerks were told so far is linearizable.
pub(crate) fn expect_an_order(checker: &Checker) {
    let failure = checker.latest_history().and_then(|history| history.check());
    checker.enforce(failure.map_or(Ok(()), |failure| Err(Box::new(failure))));
}

/// A call by `client` on `key` has ended as `seen`, and the test knows how it must end.
pub(crate) fn expect_answer(
    checker: &Checker,
    client: usize,
    key: &str,
    seen: &Action,
    expected: &Action,
) {
    let is_maybe =
        |it: &Action| matches!(it, Action::VersionedPut { result: Err(PutError::Maybe), .. });
    // A real thread may be kept waiting for so long that any put is sent again.
    if seen == expected || (is_maybe(seen) && Backend::current() == Backend::Real) {
        return;
    }
    let call = EventKind::Call { client, key: key.into(), action: seen.clone() };
    let message =
        format!("{call}, which returns {}. It must return {}.", seen.answer(), expected.answer());
    let failure = match checker.latest_history().and_then(|history| history.check()) {
        Some(failure) => Failure { message, ..failure },
        None if is_maybe(seen) || is_maybe(expected) => Failure::new(Rule::MAYBE, message),
        None => Failure::new(Rule::VERSIONS, message),
    };
    // The test's later calls would be wrong too, so this cannot be postponed.
    checker.fail(failure)
}

/// Waits for clerks' calls that nothing stands in the way of any more.
pub(crate) fn expect_return(
    checker: &Checker,
    have_returned: impl FnMut() -> bool,
    circumstance: &str,
) {
    let patience = (with_slack(RECONNECT_LIMIT), Pace::USUAL);
    progress::expect_return(checker, patience, have_returned, || circumstance.into());
}

/// Waits for up to `limit` for calls to locks. `expected` says what they must do, after "expected".
pub(crate) fn expect_of_locks(
    checker: &Checker,
    limit: Duration,
    is_done: impl FnMut() -> bool,
    expected: &str,
) {
    if wait_until(with_slack(limit), Pace::USUAL, is_done) {
        return;
    }
    expect_an_order(checker);
    let overdue = checker.latest_history().and_then(|it| it.overdue(limit, |_| false));
    let waiting = checker.monitors().holders.of_a_waiter();
    checker.fail(match overdue {
        Some(call) => Failure::new(Rule::CLERK_PROGRESS, format!("{call}, and has had no answer.")),
        None => Failure::new(Rule::LOCK_PROGRESS, format!("expected {expected} within {limit:?}."))
            .shown_by(&waiting),
    })
}

/// The `acquire` of a lock has returned, and that is about to be recorded.
pub(crate) fn before_granting(checker: &Checker, name: &str) {
    let is_held = checker.monitors().holders.is_held(name);
    if is_held {
        expect_an_order(checker);
    }
}

/// Real threads may be kept waiting, so they get more.
fn with_slack(limit: Duration) -> Duration {
    if Backend::current() == Backend::Sim { limit } else { limit + secs(8) }
}
