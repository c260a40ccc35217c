//! Your server, clerk and lock. Search for `1A:` and `1B:` to find what to fill in.
//!
//! The tests need only [`Server::new`], [`Clerk::new`], [`Lock::new`] and the traits in
//! [`labapi::versioned`]; rearrange the rest as you like.

mod clerk; // 1A
mod lock; // 1B
mod messages; // 1A
mod server; // 1A

pub use clerk::Clerk;
pub use lock::Lock;
pub use server::Server;
