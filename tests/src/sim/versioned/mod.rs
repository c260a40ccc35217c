//! Lab 1's server under test. It has a network and threads of its own, and no Raft.

mod client;
mod lock;

use std::collections::BTreeSet;
use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use labapi::{Bytes, NodeId};
use labrpc::{Faults, Network, Server, Stage};
use labrt::harness::restricted_node;
use labrt::thread::wait_until_idle;
use labrt::time::Duration;
use labrt::{Node, channel};
use parking_lot::Mutex;

pub use self::client::VersionedClient;
pub use self::lock::LockHandle;
use super::memory;
use super::solution::{Restricted, VersionedSolution};
use crate::check::{History, progress, versioned};
use crate::model::clerk_address;
use crate::model::limits::call_limit;
use crate::sim::Lab;
use crate::trace::EventKind;

/// The one server of lab 1, on a mock network. Clones are the same server.
///
/// When the test ends, all that its clerks did is checked for linearizability.
#[derive(Clone)]
pub struct VersionedServer(Arc<Inner>);

struct Inner {
    lab: Lab,
    solution: VersionedSolution,
    network: Network,
    threads: Node,
    /// What the solution's constructor has returned.
    instance: Mutex<Option<Restricted<Box<dyn Send>>>>,
    history: History,
    clerks_made: AtomicUsize,
}

impl Lab {
    /// Starts lab 1's server on a reliable network.
    pub fn versioned_server(&self) -> VersionedServer {
        let server = VersionedServer::start(self, |_| true);
        let kept = Arc::downgrade(&server.0);
        progress::limit_operations(self.checker(), move || kept.strong_count() == 0, |_| false);
        server
    }
}

impl VersionedServer {
    /// Its place on the network.
    pub const ADDRESS: NodeId = NodeId(0);

    /// A server whose operations have no time limit. Only the stages that `is_recorded` are events.
    pub(crate) fn start(lab: &Lab, is_recorded: fn(Stage) -> bool) -> Self {
        let Some(solution) = lab.solution().versioned.clone() else {
            lab.not_applicable("the solution has no server for lab 1");
        };
        lab.shut_down_clusters();
        lab.record(EventKind::Cluster { size: 1, scripted: false, voters: BTreeSet::new() });
        lab.record(EventKind::Boot { node: Self::ADDRESS, snapshot: Bytes::new() });
        let observer = lab.clone();
        let network = Network::observed(move |message, stage| {
            if is_recorded(stage) {
                observer.record(EventKind::Message { message: message.clone(), stage });
            }
        });
        let threads = restricted_node(Self::ADDRESS.to_string());
        let rpc = Server::on(threads.clone());
        let ((done, built), build, own) =
            (channel::bounded(1), solution.server.clone(), rpc.clone());
        threads.spawn_after(Duration::ZERO, "new", move || drop(done.try_send(build(own))));
        let Ok(instance) = built.recv_timeout(call_limit()) else {
            lab.fail(versioned::did_not_start(Self::ADDRESS));
        };
        network.add_server(Self::ADDRESS, rpc);
        Self(Arc::new(Inner {
            lab: lab.clone(),
            solution,
            network,
            threads,
            instance: Mutex::new(Some(instance)),
            history: lab.checker().new_history(),
            clerks_made: 0.into(),
        }))
    }

    /// The lab that the server belongs to.
    pub fn lab(&self) -> &Lab {
        &self.0.lab
    }

    /// The network, for filters and counts of traffic.
    pub fn network(&self) -> &Network {
        &self.0.network
    }

    /// Sets the faults of the network. Panics if they are invalid.
    ///
    /// It also panics if they duplicate requests, as a clerk cannot know of such a copy.
    #[track_caller]
    pub fn set_faults(&self, faults: Faults) {
        assert!(faults.duplication == 0.0, "lab 1's network makes no copies of a request");
        if let Err(error) = self.network().set_faults(faults) {
            panic!("invalid faults: {error}");
        }
    }

    /// A new clerk.
    pub fn client(&self) -> VersionedClient {
        self.client_numbered(self.0.clerks_made.fetch_add(1, Ordering::Relaxed))
    }

    /// A new clerk that takes the place of any other with this number.
    pub(crate) fn client_numbered(&self, number: usize) -> VersionedClient {
        let server = self.network().client(clerk_address(number), Self::ADDRESS);
        VersionedClient::new(self.clone(), number, (self.0.solution.clerk)(server))
    }

    pub(crate) fn threads(&self) -> &Node {
        &self.0.threads
    }

    /// Stops the server, and returns about how many bytes of memory it held.
    ///
    /// Where that cannot be measured, the test does not apply.
    pub(crate) fn stop_and_measure(self) -> usize {
        if !memory::is_measured() {
            self.lab().not_applicable(
                "only the simulator measures memory, in a program with `measure_memory!`",
            );
        }
        let instance = self.0.instance.lock().take();
        memory::freed_by(|| {
            self.network().remove_server(Self::ADDRESS);
            self.threads().spawn_after(Duration::ZERO, "shutdown", move || drop(instance));
            wait_until_idle();
            self.threads().crash();
            wait_until_idle();
        })
    }
}

impl fmt::Debug for VersionedServer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("VersionedServer").finish_non_exhaustive()
    }
}
