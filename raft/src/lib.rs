//! Raft: a log of commands that a cluster agrees on, for as long as a majority is up and connected.
//!
//! Section numbers refer to Ongaro and Ousterhout, *In Search of an Understandable Consensus
//! Algorithm (Extended Version)*, 2014. [`Peer`] is one member of a cluster.
//!
//! # The protocol
//!
//! **Terms (§5.1).** Time is cut into numbered terms, each with at most one leader. Every message
//! carries its sender's term. A peer that sees a higher term adopts it and becomes a follower; it
//! refuses a request from a lower one. That is how a deposed leader finds out.
//!
//! **Elections (§5.2).** A follower that hears from no leader for a while becomes a candidate in
//! the next term, and asks for votes. Each peer has one vote a term and any two majorities share a
//! peer, so at most one candidate wins. The wait is random, which makes ties rare.
//!
//! ```text
//!               times out                  wins a majority
//!   Follower ───────────────▶ Candidate ───────────────────▶ Leader
//!      ▲                          │                             │
//!      └── a leader, or a higher term ◀──── a higher term ──────┘
//! ```
//!
//! **Replication (§5.3).** The leader appends each command to its log and sends it on, naming the
//! index and term of the entry before it. A follower accepts only if it holds that entry. By
//! induction, two logs that share an entry share everything before it. After a refusal the leader
//! tries further back, and from where the logs agree it overwrites the follower's.
//!
//! **Commitment (§5.4).** An entry is committed once the leader that created it has it on a
//! majority, and so is every entry before it. A voter refuses a candidate whose log is behind its
//! own. A winner's majority overlaps the entry's, so every later leader holds the entry, and it is
//! safe to hand it to the service.
//!
//! **Persistence (Figure 2).** Votes and acknowledgements are promises, and must outlive a crash.
//! So a peer saves its term, vote and log before it sends anything that depends on them.
//!
//! **Snapshots (§7).** The service may trade the front of the log for a snapshot of its state. A
//! follower that needs entries which the leader has discarded is sent the snapshot instead.
//!
//! # Reading order
//!
//! `protocol` makes every decision, with no threads, clock or I/O. The rest carries them out.
//!
//! | file | what it holds |
//! |---|---|
//! | `protocol/mod.rs` | a peer's state, its roles, and the rule about terms |
//! | `protocol/log.rs` | the entries, the snapshot before them, and how much is saved |
//! | `protocol/election.rs` | `RequestVote`, from both sides; majorities are in `quorum.rs` |
//! | `protocol/replication.rs` | `AppendEntries`, from both sides, and the commit rule |
//! | `protocol/progress.rs` | what a leader sends to each follower, and when |
//! | `protocol/snapshot.rs` | compaction and `InstallSnapshot` |
//! | `protocol/output.rs` | what the core wants saved, sent and applied |
//! | `peer.rs` | the threads and locks that do it |
//! | `storage.rs` | the bytes in the persister |
//! | `protocol/extensions/` | optional, a file each: pre-vote, check-quorum, transfer, membership, ReadIndex |
//!
//! `storage/prepared.rs` and the two files named `large_snapshots.rs` are there for `kvnode`, whose
//! snapshots may take seconds to write. A solution to the lab needs none of them.
//!
//! # Departures from the paper
//!
//! - A new leader appends a no-op. §8 does that for the sake of reads; here it lets the entries of
//!   earlier terms commit without waiting for a client.
//! - A refused append says where the logs conflict, as the end of §5.3 suggests.
//! - Appends are batched and pipelined, with flow control in the manner of etcd's Raft.
//! - A failed call is not retried as such. The next heartbeat finds out what is missing.
//! - One write saves all that changed since the last, while the peer goes on working. So a peer
//!   counts its own vote and its own entries only once they are saved.
//! - A snapshot travels in one message, and not in Figure 13's chunks. Over TCP, labrpc cuts it up.
//! - While it hears a leader, a peer ignores `RequestVote` only from non-members. §6 ignores all.

mod peer;
#[doc(hidden)]
pub mod protocol;
#[doc(hidden)]
pub mod storage;

pub use peer::Peer;
