//! Your sharded service. Search for `4A`, `4B` and the optional `4C` to find what to fill in.
//!
//! The tests need only the four types below, each with its `new` and its trait from `labapi`;
//! rearrange the rest as you like. Much is as in lab 3, and you may move that to the `replica` crate.

mod controller;
mod group;

pub use controller::clerk::ControllerClerk;
pub use controller::server::Controller;
pub use group::clerk::Clerk;
pub use group::server::Server;
