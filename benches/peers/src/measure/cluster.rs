//! Three peers on real threads, with writers that each wait for one command at a time.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Barrier};
use std::thread;
use std::time::{Duration, Instant};

use labapi::{Apply, Bytes, NodeId, Raft, RaftSetup, StartError};
use labrpc::{Network, Server};
use labrt::channel::{self, Receiver};
use labrt::sync::{Condvar, Mutex};
use persister::Persister;

use super::{COMMAND_SIZE, NODES};

/// How long a writer waits before it takes its command to be lost with a deposed leader.
const PATIENCE: Duration = Duration::from_secs(2);
const ELECTION_POLL: Duration = Duration::from_millis(5);

pub struct Cluster<R> {
    peers: Vec<R>,
    /// One for each writer.
    receipts: Arc<[Receipt]>,
    next_serial: AtomicU64,
    _network: Network,
}

impl<R: Raft> Cluster<R> {
    pub fn start(new: fn(RaftSetup) -> Result<R, StartError>, writers: usize) -> Self {
        let network = Network::new();
        let receipts: Arc<[_]> = (0..writers).map(|_| Receipt::default()).collect();
        let start_peer = |id| {
            let clients = (0..NODES).map(|to| network.client(id, NodeId(to))).collect();
            let (server, (apply, applied)) = (Server::new(), channel::bounded(0));
            let peer = new(RaftSetup::new(id, clients, server.clone(), Persister::new(), apply));
            network.add_server(id, server);
            let receipts = receipts.clone();
            thread::spawn(move || serve(id, &applied, &receipts));
            peer.expect("the persister is empty")
        };
        let peers = (0..NODES).map(NodeId).map(start_peer).collect();
        Self { peers, receipts, next_serial: AtomicU64::new(1), _network: network }
    }

    /// The time that the writers take to have `commands` commands applied between them.
    pub fn run(&self, commands: usize) -> Duration {
        let writers = self.receipts.len();
        assert!(commands.is_multiple_of(writers), "the writers must have equal shares");
        let leader = self.find_leader();
        let all_ready = &Barrier::new(writers + 1);
        let start = thread::scope(|scope| {
            for writer in 0..writers {
                scope.spawn(move || {
                    all_ready.wait();
                    self.write(writer, leader, commands / writers);
                });
            }
            all_ready.wait();
            Instant::now()
        });
        start.elapsed()
    }

    fn write(&self, writer: usize, mut leader: NodeId, commands: usize) {
        for _ in 0..commands {
            while !self.try_write(writer, leader) {
                leader = self.find_leader();
            }
        }
    }

    fn try_write(&self, writer: usize, leader: NodeId) -> bool {
        let serial = self.next_serial.fetch_add(1, Ordering::Relaxed);
        self.peers[leader.0].start(Command { serial, writer, leader }.encode()).is_ok()
            && self.receipts[writer].wait_for(serial)
    }

    fn find_leader(&self) -> NodeId {
        loop {
            match self.peers.iter().position(|peer| peer.state().is_leader) {
                Some(leader) => return NodeId(leader),
                None => thread::sleep(ELECTION_POLL),
            }
        }
    }
}

/// Drains a node's apply channel, and answers the writers that came to this node.
fn serve(id: NodeId, applied: &Receiver<Apply>, receipts: &[Receipt]) {
    for message in applied.iter() {
        if let Apply::Command { command, .. } = message {
            let Command { serial, writer, leader } = Command::decode(&command);
            if leader == id {
                receipts[writer].sign(serial);
            }
        }
    }
}

/// The serial number of a writer's last applied command. It is no channel, because a receiver
/// spins before it sleeps, and hundreds of spinning writers would be most of what is measured.
#[derive(Default)]
struct Receipt {
    applied: Mutex<u64>,
    changed: Condvar,
}

impl Receipt {
    fn sign(&self, serial: u64) {
        let mut applied = self.applied.lock();
        *applied = serial.max(*applied);
        drop(applied);
        self.changed.notify_one();
    }

    fn wait_for(&self, serial: u64) -> bool {
        let mut applied = self.applied.lock();
        !self
            .changed
            .wait_while_for(&mut applied, |applied| *applied < serial, PATIENCE)
            .timed_out()
    }
}

struct Command {
    serial: u64,
    writer: usize,
    leader: NodeId,
}

impl Command {
    fn encode(&self) -> Bytes {
        let bits =
            u128::from(self.serial) << 64 | (self.writer as u128) << 32 | self.leader.0 as u128;
        Bytes::copy_from_slice(&bits.to_le_bytes())
    }

    fn decode(bytes: &[u8]) -> Self {
        let bytes: [u8; COMMAND_SIZE] = bytes.try_into().expect("a writer made the command");
        let bits = u128::from_le_bytes(bytes);
        let (writer, leader) = ((bits >> 32) as u32 as usize, NodeId(bits as u32 as usize));
        Self { serial: (bits >> 64) as u64, writer, leader }
    }
}
