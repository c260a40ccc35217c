//! Part 4A: the service that says which group owns each shard.

pub mod clerk;
mod messages;
pub mod server;
