//! A key-value service on Raft: get, put and append, linearizable and exactly once.
//!
//! A [`Clerk`] tries one [`Server`] after another until it finds the leader, whose handler has the
//! request committed to the log. The order of the log is the order in which operations take effect.
//! The `replica` crate does that much for any service, so read its front page first.
//!
//! # What can go wrong
//!
//! **A leader may have been deposed without knowing it**, so an answer from its memory may be
//! stale. Gets therefore go through the log too: to commit one takes a majority (§8 of the paper).
//!
//! **A request may commit twice**, because a clerk that hears nothing must send it again. Each
//! clerk numbers its requests, and the store remembers each clerk's latest write. The check is
//! made when a command is applied: any earlier, the first copy might still be on its way.
//!
//! **Clerks come and go**, so that table has to forget some. A write from a forgotten clerk is
//! refused unless it is provably new; `sessions.rs` has the argument.
//!
//! **A snapshot replaces the log** (§7). The table of clerks is part of it, or a restart would let
//! duplicates through.
//!
//! # Where to read
//!
//! | file | job |
//! |---|---|
//! | `protocol.rs` | requests, replies, and commands in the log |
//! | `clerk.rs` | the client |
//! | `server.rs` | the handlers |
//! | `store.rs` | the replicated state machine, and what its snapshot holds |
//! | `sessions.rs` | telling new writes from duplicates |
//!
//! `quota.rs` and `store/values.rs` are there for `kvnode`, whose store may hold gigabytes. A
//! solution to the lab needs neither.

mod clerk;
mod protocol;
mod quota;
mod server;
mod sessions;
mod store;

pub use clerk::Clerk;
pub use server::Server;
