//! Part 4C, which is optional: deleting shards, and serving while they move.

mod deletion;
mod serving;

topics!(deletion, serving);
