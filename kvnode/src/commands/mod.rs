//! The subcommands, and what only they need.

pub mod client;
pub mod demo;
pub mod dump;
mod folder;
mod guard;
mod health;
mod identity;
pub mod logger;
pub mod options;
pub mod replace;
pub mod restore;
pub mod serve;
mod standing;
pub mod status;
mod value;
