//! Your key-value service. Search for `3A` and `3B` to find the places to fill in.
//!
//! The tests need only [`Server::new`], [`Clerk::new`] and their traits from `labapi`; rearrange
//! the rest as you like.

mod clerk;
mod messages;
mod server;

pub use clerk::Clerk;
pub use server::Server;
