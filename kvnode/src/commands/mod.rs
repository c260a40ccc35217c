//! The subcommands, and what only they need.

pub mod client;
pub mod demo;
mod health;
mod identity;
pub mod logger;
pub mod options;
pub mod serve;
pub mod status;
mod value;
