//! A key-value service on Raft: get, put and append, linearizable and exactly once.
//!
//! # The life of a request
//!
//! A [`Clerk`] tries one [`Server`] after another until it finds the leader. The leader's handler
//! does not touch the data. It gives the request to Raft as a command, and waits. On every server,
//! one apply thread takes the committed commands from Raft in order and runs them on its own copy
//! of the store, so all copies go through the same states. On the leader, that thread also wakes
//! the handler, which replies. The order of the log is the order in which operations take effect.
//!
//! ```text
//! clerk ── request ──▶ handler ── start ──▶ Raft ── committed ──▶ apply thread ──▶ store
//!   ▲                   │   ▲                                          │
//!   └────── reply ──────┘   └───────────────── answer ─────────────────┘
//! ```
//!
//! # What can go wrong
//!
//! **A leader may have been deposed without knowing it**, so an answer from its memory may be
//! stale. Gets therefore go through the log too: to commit one takes a majority (§8 of the paper).
//!
//! **A command may never commit**, and a new leader may put another in its slot. So a handler
//! waits for its request's id, never for an index. It stops waiting when an entry of a later term
//! is applied, when its Raft no longer leads, or after a second. The clerk then tries elsewhere.
//!
//! **A request may commit twice**, because a clerk that hears nothing must send it again. Each
//! clerk numbers its requests, and the store remembers each clerk's latest write. The check is
//! made when a command is applied: any earlier, the first copy might still be on its way.
//!
//! **Clerks come and go**, so that table has to forget some. A write from a forgotten clerk is
//! refused unless it is provably new; `sessions.rs` has the argument.
//!
//! **The log grows.** When Raft's state reaches `max_raft_state`, the apply thread hands Raft a
//! snapshot (§7). The table of clerks is part of it, or a restart would let duplicates through.
//!
//! **Raft may be blocked on the apply channel** while a handler is calling it. So the two locks here,
//! on the store and on the list of waiting handlers, are never held across a call into Raft.
//!
//! # Where to read
//!
//! | file | job |
//! |---|---|
//! | `protocol.rs` | requests, replies, and commands in the log |
//! | `clerk.rs` | finding the leader and retrying |
//! | `server.rs` | the handlers |
//! | `waiters.rs` | where handlers wait for the apply thread |
//! | `applier.rs` | the apply thread |
//! | `store.rs` | the replicated state machine |
//! | `sessions.rs` | telling new writes from duplicates |
//! | `snapshot.rs` | the store as bytes |
//! | `reads.rs` | optional: gets that skip the log |

mod applier;
mod clerk;
mod protocol;
mod reads;
mod server;
mod sessions;
mod snapshot;
mod store;
mod waiters;

pub use clerk::Clerk;
pub use server::Server;
