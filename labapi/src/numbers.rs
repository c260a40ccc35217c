//! Terms and log indexes, as types that cannot be mixed up.

use std::fmt;
use std::ops::{Add, AddAssign, Sub, SubAssign};

use serde::{Deserialize, Serialize};

/// An election term (§5.1). A new peer is in term 0.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Term(pub u64);

impl Term {
    /// The term after this one.
    #[must_use]
    pub const fn next(self) -> Term {
        Term(self.0 + 1)
    }
}

impl fmt::Display for Term {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A position in the log. The first entry is at 1; index 0, with term 0, comes before it.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Index(pub u64);

impl Add<u64> for Index {
    type Output = Index;

    #[inline]
    fn add(self, entries: u64) -> Index {
        Index(self.0 + entries)
    }
}

impl AddAssign<u64> for Index {
    #[inline]
    fn add_assign(&mut self, entries: u64) {
        *self = *self + entries;
    }
}

/// Panics below index 0, in every build profile.
impl Sub<u64> for Index {
    type Output = Index;

    #[inline]
    #[track_caller]
    fn sub(self, entries: u64) -> Index {
        Index(self - Index(entries))
    }
}

impl SubAssign<u64> for Index {
    #[inline]
    #[track_caller]
    fn sub_assign(&mut self, entries: u64) {
        *self = *self - entries;
    }
}

/// The number of entries after `earlier`, up to and including `self`. Panics if negative.
impl Sub<Index> for Index {
    type Output = u64;

    #[inline]
    #[track_caller]
    fn sub(self, earlier: Index) -> u64 {
        match self.0.checked_sub(earlier.0) {
            Some(distance) => distance,
            None => panic!("log index {self} minus {earlier} is below 0"),
        }
    }
}

impl fmt::Display for Index {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
