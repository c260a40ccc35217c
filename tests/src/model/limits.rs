//! The limits of the lab text, each as one constant, by the page that states it.
//!
//! A limit that only one test checks is a constant beside that test. A check that allows more than
//! the lab text does says why, where it adds the slack.

use std::time::Duration;

use super::{ms, secs};

// 1A

/// For a waiting call to return once its clerk can reach the server.
pub const RECONNECT_LIMIT: Duration = secs(2);
/// For the requests of a clerk that has no answer, and in 1B the calls of a handle that waits.
pub const TRIES_A_SECOND: u64 = 100;

// 1B

/// For `release`, and for `acquire` once the lock is free, on a reliable network.
pub const LOCK_LIMIT: Duration = secs(2);

// 2A

/// No election timeout is shorter.
pub const SHORTEST_TIMEOUT: Duration = ms(300);
/// No election timeout is longer.
pub const LONGEST_TIMEOUT: Duration = secs(1);
/// For a majority that can talk to elect a leader.
pub const ELECTION_LIMIT: Duration = secs(5);
/// For a winner's first heartbeat, or a new entry, to leave. A design may batch or poll meanwhile.
pub const BATCH_DELAY: Duration = ms(25);
/// For a method or a handler to return, and for a node to act on a message.
pub const RESPONSE_LIMIT: Duration = secs(3);
/// For a node's threads to end after `kill`. One may be in a call, which can take 7 s to fail.
pub(crate) const KILL_LIMIT: Duration = secs(10);

// 2B

/// For a command to be applied while a majority can talk.
pub const AGREEMENT_LIMIT: Duration = secs(10);

// 2D

/// Raft's saved state has fewer bytes than this soon after a snapshot.
pub const COMPACTED_STATE_LIMIT: usize = 2_000;

// 2E

/// Two of the longest election timeouts and some slack, as a design may look at its timer only
/// once in each timeout. By then a leader that hears from no majority has stepped down, and a
/// transfer has been given up.
pub const TWO_TIMEOUTS: Duration = ms(2_500);
/// For a successor to lead if it lags, or on real threads.
pub const SLOW_TRANSFER_LIMIT: Duration = secs(2);
/// For a leader to take one step of a change of membership.
pub const CHANGE_STEP_LIMIT: Duration = secs(5);
/// For a whole change of membership.
pub(crate) const CHANGE_LIMIT: Duration = secs(20);

// 3A

/// For a waiting call to return after the network heals.
pub const RETURN_LIMIT: Duration = secs(10);
/// For any one call of a clerk's. No test keeps a clerk from a majority for nearly so long.
pub(crate) const OPERATION_LIMIT: Duration = secs(30);
/// For the average append, on three servers that are all up.
pub(crate) const APPEND_LIMIT: Duration = ms(33);

// 3B

/// Raft's saved state may grow to this many times `max_raft_state`.
pub const STATE_OVERSHOOT: usize = 8;
/// A smaller `max_raft_state` counts as this in that limit, while a run goes on.
pub(crate) const SMALLEST_BOUNDED_STATE: usize = 200;
/// For a service to take a snapshot, once it has applied an entry with the state past that limit.
pub(crate) const SNAPSHOT_LIMIT: Duration = secs(2);

// 4B

/// For a handover, when nothing is in its way.
pub const HANDOVER_LIMIT: Duration = secs(2);
/// For a call to return once a majority of each cluster is up and can talk.
pub const SHARDED_RETURN_LIMIT: Duration = secs(20);

// 4C

/// For a group to delete a shard, from when the next owner serves it.
pub const DELETION_LIMIT: Duration = secs(10);

// Every part

/// For a whole test, by its own clock.
pub(crate) const TEST_LIMIT: Duration = secs(120);

/// [`RESPONSE_LIMIT`] in the simulator. Real threads may be kept waiting, so they get more.
pub(crate) fn call_limit() -> Duration {
    if labrt::Backend::current() == labrt::Backend::Sim { RESPONSE_LIMIT } else { secs(10) }
}
