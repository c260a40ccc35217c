//! Limits on the calls that a server has in progress.

use std::sync::{Arc, Mutex};

use super::system::lock;
use crate::MAX_MESSAGE_SIZE;

/// The most calls under way on one connection.
pub(super) const MAX_CALLS: usize = 1024;

/// The most bytes held for one direction of a connection: two snapshots, and heartbeats besides.
pub(super) const MAX_BYTES: usize = 2 * MAX_MESSAGE_SIZE + (1 << 20);

/// What is left to hand out.
pub(super) struct Budget(Mutex<Left>);

struct Left {
    calls: usize,
    bytes: usize,
}

/// One call's part of a budget, given back when dropped.
pub(super) struct Share {
    budget: Arc<Budget>,
    bytes: usize,
}

impl Budget {
    /// Enough for this many connections at their limits.
    pub fn for_connections(count: usize) -> Arc<Self> {
        Arc::new(Self(Mutex::new(Left { calls: count * MAX_CALLS, bytes: count * MAX_BYTES })))
    }

    pub fn take(self: &Arc<Self>, bytes: usize) -> Option<Share> {
        let mut left = lock(&self.0);
        *left = Left { calls: left.calls.checked_sub(1)?, bytes: left.bytes.checked_sub(bytes)? };
        Some(Share { budget: self.clone(), bytes })
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        let mut left = lock(&self.budget.0);
        left.calls += 1;
        left.bytes += self.bytes;
    }
}
