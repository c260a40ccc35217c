//! Plain data that every other layer uses: parts, rules, limits, addresses, link faults and plans.

mod address;
mod inputs;
pub(crate) mod limits;
mod link;
mod part;
mod plan;
mod rule;
mod tally;
mod text;

use std::time::Duration;

pub use self::address::*;
pub use self::inputs::*;
pub use self::link::*;
pub use self::part::Part;
pub use self::plan::*;
pub use self::rule::Rule;
pub use self::tally::*;
pub use self::text::*;

/// So many milliseconds.
pub const fn ms(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

/// So many seconds.
pub const fn secs(seconds: u64) -> Duration {
    Duration::from_secs(seconds)
}
