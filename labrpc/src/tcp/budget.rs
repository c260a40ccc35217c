//! Limits on the calls and the bytes that a connection or a server holds.

use std::sync::{Arc, Mutex};

use super::MAX_MESSAGE_SIZE;
use super::frame::MAX_FRAME_SIZE;
use super::system::lock;

/// What one direction of a connection may hold: two full frames, and heartbeats besides.
pub(super) const CONNECTION: Amount = Amount {
    calls: 1024,
    bytes: 2 * MAX_FRAME_SIZE as u64 + (1 << 20),
    huge_bytes: MAX_MESSAGE_SIZE,
};

/// One connection alone cannot starve the rest.
pub(super) const SERVER: Amount = Amount {
    calls: 4 * CONNECTION.calls,
    bytes: 4 * CONNECTION.bytes,
    huge_bytes: 2 * CONNECTION.huge_bytes,
};

#[derive(Clone, Copy, Default)]
pub(super) struct Amount {
    pub calls: usize,
    bytes: u64,
    /// Of messages that fit no frame. They count apart, so that they cannot crowd out heartbeats.
    huge_bytes: u64,
}

impl Amount {
    pub const CALL: Self = Self { calls: 1, bytes: 0, huge_bytes: 0 };

    pub fn bytes(count: usize) -> Self {
        Self { bytes: count as u64, ..Self::default() }
    }

    /// `count` of the bytes of a message that has `size` in all.
    pub fn part_of(size: usize, count: usize) -> Self {
        match size > MAX_FRAME_SIZE {
            true => Self { huge_bytes: count as u64, ..Self::default() },
            false => Self::bytes(count),
        }
    }

    pub fn plus(self, other: Self) -> Self {
        Self {
            calls: self.calls + other.calls,
            bytes: self.bytes + other.bytes,
            huge_bytes: self.huge_bytes + other.huge_bytes,
        }
    }

    pub fn minus(self, other: Self) -> Self {
        Self {
            calls: self.calls - other.calls,
            bytes: self.bytes - other.bytes,
            huge_bytes: self.huge_bytes - other.huge_bytes,
        }
    }

    pub fn fits(self, limit: Self) -> bool {
        self.calls <= limit.calls
            && self.bytes <= limit.bytes
            && self.huge_bytes <= limit.huge_bytes
    }
}

pub(super) struct Budget {
    left: Mutex<Amount>,
    /// A larger budget, from which all that this one hands out is taken too.
    within: Option<Arc<Budget>>,
}

/// One call's part of a budget, given back when dropped.
pub(super) struct Share {
    budget: Arc<Budget>,
    amount: Amount,
}

impl Budget {
    pub fn new(limit: Amount, within: Option<Arc<Budget>>) -> Arc<Self> {
        Arc::new(Self { left: Mutex::new(limit), within })
    }

    /// A share for one call that holds `amount`.
    pub fn take(self: &Arc<Self>, amount: Amount) -> Option<Share> {
        let amount = amount.plus(Amount::CALL);
        self.withdraw(amount).then(|| Share { budget: self.clone(), amount })
    }

    fn withdraw(&self, amount: Amount) -> bool {
        let mut left = lock(&self.left);
        let granted = amount.fits(*left) && self.within.iter().all(|outer| outer.withdraw(amount));
        if granted {
            *left = left.minus(amount);
        }
        granted
    }

    fn give_back(&self, amount: Amount) {
        let mut left = lock(&self.left);
        *left = left.plus(amount);
        self.within.iter().for_each(|outer| outer.give_back(amount));
    }
}

impl Share {
    /// Returns false if there is no room.
    pub fn grow(&mut self, amount: Amount) -> bool {
        let granted = self.budget.withdraw(amount);
        if granted {
            self.amount = self.amount.plus(amount);
        }
        granted
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        self.budget.give_back(self.amount);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Fills a server with messages of `size`, a MiB at a time. Returns each connection's MiBs.
    fn fill(server: &Arc<Budget>, size: usize) -> (Vec<usize>, Vec<Share>) {
        let fill_connection = |_| {
            let connection = Budget::new(CONNECTION, Some(server.clone()));
            let mut share = connection.take(Amount::default()).unwrap();
            let granted = (0..9_999).filter(|_| share.grow(Amount::part_of(size, 1 << 20)));
            (granted.count(), share)
        };
        (0..5).map(fill_connection).unzip()
    }

    #[test]
    fn bytes_are_bounded_for_a_connection_and_a_server_and_come_back() {
        let server = Budget::new(SERVER, None);
        for _ in 0..2 {
            let (huge, _held) = fill(&server, MAX_FRAME_SIZE + 1);
            assert_eq!(huge, [4096, 4096, 0, 0, 0]);
            assert_eq!(fill(&server, MAX_FRAME_SIZE).0, [129, 129, 129, 129, 0]);
        }
    }
}
