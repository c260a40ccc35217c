//! A `RawNode` with its store: raft-rs with no threads, clock or network.

use labapi::{Apply, Bytes, Index, NodeId, StartError, State, Term};
use persister::Persister;
use raft_rs::prelude::{ConfState, Config, Entry, Message, MessageType, RawNode};
use raft_rs::{SnapshotStatus, StateRole};

use crate::store::Store;

// A tick is 10 ms, as it does in the reference.
const HEARTBEAT_TICKS: usize = 10;
const ELECTION_TICKS: std::ops::Range<usize> = 30..60;
const MESSAGE_BYTES: u64 = 256 * 1024;
/// A narrow window makes for full appends, which the network seldom reorders. Under many writers,
/// raft-rs is much slower with its default of 256.
const APPENDS_IN_FLIGHT: usize = 2;

/// The context that tells an empty command from a new leader's no-op.
const EMPTY_COMMAND: Bytes = Bytes::from_static(b"c");

/// raft-rs counts its nodes from 1.
fn raft_id(node: NodeId) -> u64 {
    node.0 as u64 + 1
}

/// The node that raft-rs calls `raft_id`.
pub fn node_id(raft_id: u64) -> NodeId {
    NodeId(raft_id as usize - 1)
}

/// One raft-rs node that saves its state in a persister.
pub struct Replica {
    node: RawNode<Store>,
    /// The election timeout in ticks, and the term that it was drawn for.
    timeout: Option<(u64, usize)>,
}

impl Replica {
    /// Node `id` of a cluster of `size`, restored from `persister`.
    pub fn open(id: NodeId, size: usize, persister: Persister) -> Result<Self, StartError> {
        let voters = (0..size).map(NodeId).map(raft_id).collect();
        let store = Store::open(persister, ConfState { voters, ..Default::default() })?;
        let config = Config {
            id: raft_id(id),
            heartbeat_tick: HEARTBEAT_TICKS,
            election_tick: ELECTION_TICKS.start,
            max_election_tick: ELECTION_TICKS.end,
            // The service restores the saved snapshot by itself.
            applied: store.snapshot_index(),
            max_size_per_msg: MESSAGE_BYTES,
            max_inflight_msgs: APPENDS_IN_FLIGHT,
            // As in the reference, followers learn of a commit from the next append or heartbeat.
            skip_bcast_commit: true,
            ..Config::default()
        };
        let logger = slog::Logger::root(slog::Discard, slog::o!());
        Ok(Self { node: RawNode::new(&config, store, &logger)?, timeout: None })
    }

    /// The current term, and whether this node leads it.
    pub fn state(&self) -> State {
        State::new(Term(self.node.raft.term), self.node.raft.state == StateRole::Leader)
    }

    /// Where the log ends.
    pub fn last_index(&self) -> Index {
        Index(self.node.raft.raft_log.last_index())
    }

    /// Lets 10 ms pass.
    pub fn tick(&mut self) {
        // raft-rs draws its timeouts from a generator that the run's seed does not reach.
        let term = self.node.raft.term;
        let ticks = match self.timeout {
            Some((drawn_for, ticks)) if drawn_for == term => ticks,
            _ => labrt::rand::random_range(ELECTION_TICKS),
        };
        self.timeout = Some((term, ticks));
        self.node.raft.set_randomized_election_timeout(ticks);
        self.node.tick();
    }

    /// Appends `commands` to a leader's log as one proposal, so that they share their messages.
    pub fn propose(&mut self, commands: impl Iterator<Item = Bytes>) {
        let entry = |data: Bytes| {
            let context = if data.is_empty() { EMPTY_COMMAND } else { Bytes::new() };
            Entry { data, context, ..Default::default() }
        };
        let proposal = Message {
            msg_type: MessageType::MsgPropose,
            from: self.node.raft.id,
            entries: commands.map(entry).collect(),
            ..Default::default()
        };
        self.node.raft.step(proposal).expect("a leader with no limits set takes every proposal");
    }

    /// Takes in a message from another node.
    pub fn step(&mut self, message: Message) {
        // An error means that raft-rs has no use for the message.
        let _ = self.node.step(message);
    }

    /// Notes that a call to `peer` failed.
    pub fn report_unreachable(&mut self, peer: NodeId) {
        self.node.report_unreachable(raft_id(peer));
    }

    /// Notes that a snapshot has left for `peer`. Should it be lost, the next probe finds out.
    pub fn report_snapshot_sent(&mut self, peer: NodeId) {
        self.node.report_snapshot(raft_id(peer), SnapshotStatus::Finish);
    }

    /// Trades the log up to `index` for the service's snapshot. No `Ready` may be outstanding.
    pub fn compact(&mut self, index: Index, data: Bytes) {
        self.node.mut_store().compact(index.0, data);
    }

    /// Handles all that is ready, in the order that raft-rs documents. A leader's messages leave
    /// before its own write, and so do entries that are already committed.
    pub fn handle_ready(
        &mut self,
        mut send: impl FnMut(Vec<Message>),
        mut apply: impl FnMut(&mut dyn ExactSizeIterator<Item = Apply>),
    ) {
        while self.node.has_ready() {
            let mut ready = self.node.ready();
            send(ready.take_messages());
            apply(&mut ready.take_committed_entries().into_iter().map(to_apply));

            let entries = ready.take_entries();
            let snapshot = Some(ready.snapshot()).filter(|snapshot| !snapshot.is_empty());
            self.node.mut_store().save(ready.hs(), snapshot, entries);
            if let Some(snapshot) = snapshot {
                let last = snapshot.get_metadata();
                let (index, term, data) =
                    (Index(last.index), Term(last.term), snapshot.data.clone());
                apply(&mut std::iter::once(Apply::Snapshot { index, term, data }));
            }
            send(ready.take_persisted_messages());

            let mut rest = self.node.advance(ready);
            send(rest.take_messages());
            apply(&mut rest.take_committed_entries().into_iter().map(to_apply));
            self.node.advance_apply();
        }
    }
}

fn to_apply(entry: Entry) -> Apply {
    let (index, term) = (Index(entry.index), Term(entry.term));
    if entry.data.is_empty() && entry.context.is_empty() {
        Apply::Noop { index, term }
    } else {
        Apply::Command { index, term, command: entry.data }
    }
}
