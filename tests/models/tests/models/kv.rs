//! The KV server's handlers against its apply thread.

use std::sync::Arc;

use labapi::{Apply, Bytes, Clerk, Index, KvSetup, NodeId, NotLeader, Raft, Slot, State, Term};
use labrpc::{Network, Server};
use labrt::channel::{self, Sender};
use labrt::sync::Mutex;
use labrt::{model, thread};
use persister::Persister;

const TERM: Term = Term(1);

/// A Raft that commits within `start`, which is as early as any can. It needs no threads.
struct InstantRaft(Mutex<Log>);

struct Log {
    last: Index,
    /// `None` once killed.
    apply: Option<Sender<Apply>>,
}

impl Raft for InstantRaft {
    fn start(&self, command: Bytes) -> Result<Slot, NotLeader> {
        let mut log = self.0.lock();
        let index = log.last + 1;
        log.last = index;
        let apply = log.apply.as_ref().ok_or(NotLeader)?;
        apply.send(Apply::Command { index, term: TERM, command }).map_err(|_| NotLeader)?;
        Ok(Slot { index, term: TERM })
    }

    fn state(&self) -> State {
        State::new(TERM, true)
    }

    fn snapshot(&self, _index: Index, _data: Bytes) {}

    fn kill(&self) {
        self.0.lock().apply = None;
    }
}

/// Rules out a command that is applied before its handler has begun to wait, so that the answer
/// goes to nobody, or to another handler. Fails if `handle` calls `start` before `register`.
#[test]
fn a_waiter_always_gets_its_own_answer() {
    model::check(2, || {
        let (id, network, handlers) = (NodeId(0), Network::new(), Server::new());
        let (apply, applied) = channel::unbounded();
        let raft = Arc::new(InstantRaft(Mutex::new(Log { last: Index(0), apply: Some(apply) })));
        let setup = KvSetup::new(id, raft.clone(), applied, handlers.clone(), Persister::new());
        let server = kvraft::Server::new(setup).unwrap();
        network.add_server(id, handlers);
        let [mut first, mut second] =
            [1, 2].map(|from| kvraft::Clerk::new(vec![network.client(NodeId(from), id)]));
        model::set_up(|| first.put("written", "value")).unwrap();

        let other = thread::spawn(move || second.get("missing"));
        assert_eq!(first.get("written").unwrap(), "value");
        assert_eq!(other.join().unwrap().unwrap(), "");

        model::set_up(|| {
            raft.kill();
            drop((server, network));
        });
    });
}
