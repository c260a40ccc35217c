//! tikv's `raft` crate (raft-rs) behind the lab's contract.
//!
//! It serves as an opponent in benchmarks, and as a correct Raft of another design, which the lab's
//! tests must pass.
//!
//! | file | what it holds |
//! |---|---|
//! | `replica.rs` | a `RawNode`, its settings, and the handling of one `Ready` |
//! | `store.rs` | raft-rs's `Storage`, saved in a persister |
//! | `adapter.rs` | the contract's methods, and the applier thread |
//! | `event_loop.rs` | the thread that owns the replica, and its inbox |
//! | `wire.rs` | the one RPC |

mod adapter;
mod event_loop;
mod replica;
mod store;
mod wire;

pub use adapter::Adapter;
pub use replica::{Replica, node_id};
