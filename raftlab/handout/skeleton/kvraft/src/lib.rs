//! Your key-value service. Search for `3A`, `3B` and the optional `3C` to find what to fill in.
//!
//! The tests need only [`Server::new`], [`Clerk::new`] and their traits from `labapi`; rearrange
//! the rest as you like.

mod clerk;
mod messages;
mod server;

pub use clerk::Clerk;
pub use server::Server;
