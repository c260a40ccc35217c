//! Parts 4B and 4C: the groups that serve the shards.

pub mod clerk;
mod messages;
pub mod server;
