//! A key-value service that is spread over many Raft groups: linearizable and exactly once, even
//! while keys move.
//!
//! The keys fall into ten shards. The [`Controller`] is a small service on a Raft of its own, and
//! keeps a numbered list of configurations, each of which says who owns every shard. A group of
//! [`Server`]s serves the shards that it owns. A [`Clerk`] asks the controller where to go.
//!
//! # The life of a shard
//!
//! ```text
//!               g1's log                                     g2's log
//!   ┌─ Adopt configuration 5: s3 goes to g2      Adopt configuration 5: s3 is awaited ─┐
//!   │  from here on, s3 is refused and frozen                                          │
//!   │                         ── ShardTransfer(5, s3) ──▶    Receive: s3 is served ◀───┘
//!   └▶ Release: s3 is deleted ◀───────── Done ───────────
//! ```
//!
//! Each of these steps is an entry in a group's log, so all of the group's servers take it at the
//! same place among the clerks' requests. g2 begins only after g1 has stopped, as only then is
//! the shard sent. And g1 deletes only what g2 has committed.
//!
//! # What can go wrong
//!
//! **Groups learn of a configuration at different times.** So each takes every configuration in
//! turn, and only when it has finished with the last. A transfer names its configuration: one that
//! is early is sent again, and one that is late changes nothing.
//!
//! **A shard may leave while a request for it is in the log.** So who owns it is decided when the
//! request is applied. A refused request leaves no trace, and its clerk takes it elsewhere.
//!
//! **A retry may reach the next owner.** So each shard carries its own table of clerks' writes.
//!
//! **A leader may fail halfway.** So nothing is remembered of a handover but the state: whoever
//! leads looks at what is still to be sent.
//!
//! # Limits
//!
//! A shard travels in one message, so it must stay under [`labrpc::MAX_MESSAGE_SIZE`]. No clerk is
//! ever forgotten.
//!
//! # Where to read
//!
//! The `replica` crate has what is the same as in lab 3.
//!
//! | file | job |
//! |---|---|
//! | `controller/balance.rs` | who gets which shard |
//! | `controller/history.rs` | the controller's state machine |
//! | `controller/mod.rs` | its handler and its clerk |
//! | `group/protocol.rs` | requests, replies, and commands in a group's log |
//! | `group/shard_state.rs` | a group's state machine |
//! | `group/reconfiguration.rs` | the thread that follows the controller, and sends shards away |
//! | `group/server.rs` | the handlers |
//! | `group/clerk.rs` | the client |
//! | `sessions.rs` | telling new writes from duplicates |

mod controller;
mod group;
mod sessions;

pub use controller::{Controller, ControllerClerk};
pub use group::{Clerk, Server};
