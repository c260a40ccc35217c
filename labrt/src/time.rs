//! The clock: virtual in the simulator, the wall clock on real threads.

use std::ops::{Add, AddAssign, Sub, SubAssign};
use std::panic::Location;
pub use std::time::Duration;

use crate::sys::{self, Deadline};

/// What the clock reads at its start, so that there is room to subtract from an early instant.
const ORIGIN: Duration = Duration::from_secs(1_000_000_000);

/// A reading of the clock, shaped like `std::time::Instant`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Instant(Duration);

impl Instant {
    /// The time now.
    #[track_caller]
    pub fn now() -> Self {
        // A loop that only watches the clock must let it move.
        sys::private_step(Location::caller());
        Self::read()
    }

    /// The time that has passed since this instant.
    #[track_caller]
    pub fn elapsed(&self) -> Duration {
        Self::now() - *self
    }

    /// The time from `earlier` to this instant; zero if `earlier` is later.
    pub fn duration_since(&self, earlier: Instant) -> Duration {
        self.saturating_duration_since(earlier)
    }

    /// The same as [`duration_since`](Self::duration_since).
    pub fn saturating_duration_since(&self, earlier: Instant) -> Duration {
        self.0.saturating_sub(earlier.0)
    }

    /// The time from `earlier` to this instant; `None` if `earlier` is later.
    pub fn checked_duration_since(&self, earlier: Instant) -> Option<Duration> {
        self.0.checked_sub(earlier.0)
    }

    pub(crate) fn read() -> Self {
        Self(ORIGIN + sys::now())
    }

    pub(crate) fn after(timeout: Duration) -> Self {
        Self(Self::read().0.saturating_add(timeout))
    }

    pub(crate) fn as_deadline(self) -> Deadline {
        self.0.saturating_sub(ORIGIN)
    }
}

/// The time since the current run began, or outside a run since labrt's first use.
///
/// Unlike [`Instant::now`], this never lets another thread run, so it suits time stamps.
pub fn since_start() -> Duration {
    sys::since_start()
}

impl Add<Duration> for Instant {
    type Output = Instant;

    fn add(self, duration: Duration) -> Instant {
        Instant(self.0 + duration)
    }
}

impl AddAssign<Duration> for Instant {
    fn add_assign(&mut self, duration: Duration) {
        self.0 += duration;
    }
}

impl Sub<Duration> for Instant {
    type Output = Instant;

    fn sub(self, duration: Duration) -> Instant {
        Instant(self.0 - duration)
    }
}

impl SubAssign<Duration> for Instant {
    fn sub_assign(&mut self, duration: Duration) {
        self.0 -= duration;
    }
}

impl Sub<Instant> for Instant {
    type Output = Duration;

    fn sub(self, earlier: Instant) -> Duration {
        self.duration_since(earlier)
    }
}
