//! One server on a Raft that commits only what the test tells it to.

use std::sync::Arc;

use labapi::{
    Apply, Bytes, Index, KvSetup, NodeId, NotLeader, Raft, Slot, StartError, State, Term,
};
use labrpc::Network;
use labrt::channel::{self, Receiver, Sender};
use labrt::sync::Mutex;
use labrt::thread;
use labrt::time::Duration;
use persister::Persister;

/// Long enough for a request or a reply to arrive, and shorter than any of the server's timers.
pub const MOMENT: Duration = Duration::from_millis(20);

pub struct FakeRaft {
    pub script: Mutex<Script>,
    started: Sender<Bytes>,
}

pub struct Script {
    pub state: State,
    pub accepts_snapshots: bool,
    /// What the service has passed to `snapshot`.
    pub snapshots: Vec<(Index, Bytes)>,
    last_applied: Index,
}

impl Raft for FakeRaft {
    fn start(&self, command: Bytes) -> Result<Slot, NotLeader> {
        self.started.send(command).map_err(|_| NotLeader)?;
        let script = self.script.lock();
        Ok(Slot { index: script.last_applied + 1, term: script.state.term })
    }

    fn state(&self) -> State {
        self.script.lock().state
    }

    fn snapshot(&self, index: Index, data: Bytes) {
        self.script.lock().snapshots.push((index, data));
    }

    fn cond_install_snapshot(&self, _: Index, _: Term, _: &Bytes) -> bool {
        self.script.lock().accepts_snapshots
    }

    fn kill(&self) {}
}

pub struct Fixture {
    pub server: kvraft::Server,
    pub raft: Arc<FakeRaft>,
    network: Network,
    pub persister: Persister,
    pub started: Receiver<Bytes>,
    pub apply: Sender<Apply>,
}

impl Fixture {
    /// A leader of term 1 with nothing saved, which takes no snapshots.
    pub fn new() -> Self {
        Self::start(Persister::new(), None).unwrap()
    }

    pub fn start(persister: Persister, max_raft_state: Option<usize>) -> Result<Self, StartError> {
        Self::start_with(persister, |setup| setup.max_raft_state = max_raft_state)
    }

    pub fn start_with(
        persister: Persister,
        edit: impl FnOnce(&mut KvSetup),
    ) -> Result<Self, StartError> {
        let (start, started) = channel::unbounded();
        let (apply, applied) = channel::bounded(0);
        let script = Script {
            state: State::new(Term(1), true),
            accepts_snapshots: true,
            snapshots: Vec::new(),
            last_applied: Index(0),
        };
        let raft = Arc::new(FakeRaft { script: Mutex::new(script), started: start });

        let rpc = labrpc::Server::new();
        let mut setup =
            KvSetup::new(NodeId(0), raft.clone(), applied, rpc.clone(), persister.clone());
        edit(&mut setup);
        let server = kvraft::Server::new(setup)?;
        let network = Network::new();
        network.add_server(NodeId(0), rpc);
        Ok(Self { server, raft, network, persister, started, apply })
    }

    pub fn clerk(&self) -> kvraft::Clerk {
        kvraft::Clerk::new(vec![self.network.client(NodeId(1), NodeId(0))])
    }

    /// Runs `work` with a new clerk on a thread of its own. The result arrives on the channel.
    pub fn spawn<T: Send + 'static>(&self, work: fn(&mut kvraft::Clerk) -> T) -> Receiver<T> {
        let (done, result) = channel::bounded(1);
        let mut clerk = self.clerk();
        thread::spawn_named("clerk", move || drop(done.send(work(&mut clerk))));
        result
    }

    /// Commits every command that is started until `result` arrives.
    pub fn serve<T>(&self, result: &Receiver<T>) -> T {
        loop {
            if let Ok(result) = result.recv_timeout(MOMENT) {
                return result;
            }
            while let Ok(command) = self.started.try_recv() {
                self.commit(command);
            }
        }
    }

    pub fn run<T: Send + 'static>(&self, work: fn(&mut kvraft::Clerk) -> T) -> T {
        self.serve(&self.spawn(work))
    }

    pub fn next_command(&self) -> Bytes {
        self.started.recv_timeout(Duration::from_secs(5)).expect("no command was started")
    }

    /// Applies `command` in the next slot.
    pub fn commit(&self, command: Bytes) {
        let Slot { index, term } = self.next_slot();
        self.apply.send(Apply::Command { index, term, command }).unwrap();
    }

    pub fn commit_noop(&self) {
        let Slot { index, term } = self.next_slot();
        self.apply.send(Apply::Noop { index, term }).unwrap();
    }

    /// Makes the log go on after `index`, as it does after a snapshot.
    pub fn skip_to(&self, index: Index) {
        self.raft.script.lock().last_applied = index;
    }

    fn next_slot(&self) -> Slot {
        let mut script = self.raft.script.lock();
        script.last_applied += 1;
        Slot { index: script.last_applied, term: script.state.term }
    }
}
