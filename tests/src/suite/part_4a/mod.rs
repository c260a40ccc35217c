//! Part 4A: the shard controller. The monitors judge each configuration that a query returns.

mod changes;
mod faults;

topics!(changes, faults);
