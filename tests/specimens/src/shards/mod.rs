//! The sharded service of lab 4: the controller, the groups, and what the two have in common.

mod caller;
pub mod controller;
pub mod group;
mod replicated;

use serde::{Deserialize, Serialize};

/// The answer to every request in lab 4.
type Reply<T> = Result<T, Refusal>;

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
enum Refusal {
    /// Another server may do better, or this one later.
    TryElsewhere,
    /// As far as this server knows, its group does not serve the shard.
    WrongGroup,
}
