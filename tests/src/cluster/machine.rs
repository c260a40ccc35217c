//! Starting, calling and crashing a cluster's nodes.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use labapi::{
    Bytes, Index, KvServer, KvSetup, NodeId, Raft, RaftSetup, Slot, StartError, State, WireFormat,
};
use labrpc::Server;
use labrt::channel::{self, RecvTimeoutError};
use labrt::rand::random_range;
use labrt::thread::sleep;
use labrt::time::Duration;
use labrt::{Backend, Node};
use parking_lot::MutexGuard;
use persister::{Persister, Phase, Write};

use super::service::Tally;
use super::tap::{Tap, Witness};
use super::{Cluster, Service};
use crate::{EventKind, Failure, Rule, secs};

pub(super) struct Machine {
    pub is_connected: bool,
    /// What the next start will find.
    disk: Persister,
    life: Option<Life>,
    /// How many more writes may pass before the node crashes at one, and on which side of it.
    tripwire: Option<(usize, Phase)>,
}

impl Default for Machine {
    fn default() -> Self {
        Self { is_connected: true, disk: Persister::new(), life: None, tripwire: None }
    }
}

/// A machine from one start to the next crash.
struct Life {
    threads: Node,
    witness: Witness,
    /// `None` until the constructors have returned.
    software: Option<Software>,
}

#[derive(Clone)]
struct Software {
    raft: Arc<dyn Raft>,
    kv: Option<Arc<dyn KvServer>>,
}

impl Software {
    fn kill(&self) {
        self.kv.iter().for_each(|kv| kv.kill());
        self.raft.kill();
    }
}

impl Cluster {
    /// Whether `node` is running.
    pub fn is_up(&self, node: NodeId) -> bool {
        self.machine(node).life.is_some()
    }

    /// Stops `node` where it stands, if it is up. Only what it has saved survives.
    pub fn crash(&self, node: NodeId) {
        let Some(Life { threads, software, .. }) = self.cut_power(node) else { return };
        if Backend::current() == Backend::Real {
            // Threads that labrt did not start can be stopped in no other way.
            let software = software.clone();
            self.run_on(node, &threads, "kill", move || software.iter().for_each(Software::kill));
        }
        threads.crash();
        threads.spawn("shutdown", move || drop(software));
    }

    /// Has `node` crash right before or right after a write, once `skipped` more have passed.
    ///
    /// The count runs on across restarts, until the crash or [`cancel_crash`](Self::cancel_crash).
    pub fn crash_at_write(&self, node: NodeId, skipped: usize, phase: Phase) {
        self.machine(node).tripwire = Some((skipped, phase));
    }

    /// Undoes [`crash_at_write`](Self::crash_at_write), and says whether that was still to come.
    pub fn cancel_crash(&self, node: NodeId) -> bool {
        self.machine(node).tripwire.take().is_some()
    }

    /// Starts `node` from what it has saved, after crashing it if it is up, and connects it.
    pub fn restart(&self, node: NodeId) {
        self.crash(node);
        self.connect(node);
        self.boot(node);
    }

    /// Crashes every node.
    pub fn crash_all(&self) {
        self.nodes().for_each(|node| self.crash(node));
    }

    /// Starts every node that is down, and connects them all.
    pub fn start_all(&self) {
        for node in self.nodes() {
            if self.is_up(node) { self.connect(node) } else { self.restart(node) }
        }
    }

    /// Calls [`Raft::start`] on `node`. `None` if it is down or does not lead.
    pub fn start(&self, node: NodeId, command: Bytes) -> Option<Slot> {
        self.ask(node, "start", move |raft| raft.start(command))?.ok()
    }

    /// Calls [`Raft::state`] on `node`. `None` if it is down.
    pub fn state(&self, node: NodeId) -> Option<State> {
        self.ask(node, "state", |raft| raft.state())
    }

    /// The last index that reached the service on `node` since it started; 0 if it is down.
    pub fn applied(&self, node: NodeId) -> Index {
        self.machine(node).life.as_ref().map_or(Index(0), |life| life.witness.applied())
    }

    /// A handle on what `node` has saved.
    pub fn persister(&self, node: NodeId) -> Persister {
        self.machine(node).disk.clone()
    }

    /// Ends the test's use of the cluster, as a service would: by calling `kill`.
    pub(crate) fn shut_down(&self) {
        self.0.is_retired.store(true, Ordering::SeqCst);
        let lives: Vec<_> =
            self.nodes().filter_map(|node| Some((node, self.unplug(node)?))).collect();
        for (node, Life { threads, software, .. }) in lives {
            self.run_on(node, &threads, "kill", move || software.iter().for_each(Software::kill));
            threads.crash();
        }
    }

    #[track_caller]
    pub(super) fn machine(&self, node: NodeId) -> MutexGuard<'_, Machine> {
        match self.0.machines.get(node.0) {
            Some(machine) => machine.lock(),
            None => panic!("there is no {node} in a cluster of {}", self.size()),
        }
    }

    /// Makes sure that nothing more of `node` is seen, though its threads may run on for a moment.
    fn unplug(&self, node: NodeId) -> Option<Life> {
        let life = self.machine(node).life.take()?;
        self.network().remove_server(node);
        life.witness.fall_silent();
        Some(life)
    }

    fn cut_power(&self, node: NodeId) -> Option<Life> {
        labrt::without_preemption(|| {
            let _switch = self.0.power_switch.lock();
            // In this order, a write that is lost can have had no effect that anyone saw.
            let life = self.unplug(node)?;
            let disk = self.persister(node).reopen();
            self.machine(node).disk = disk;
            self.lab().record(EventKind::Crash { node });
            Some(life)
        })
    }

    fn boot(&self, node: NodeId) {
        let threads = Node::new(node.to_string());
        let witness = Witness::new(self.lab().clone(), node);
        let disk = self.persister(node);
        witness.record(EventKind::Boot { node, snapshot: disk.read_snapshot() });
        let life = Life { threads: threads.clone(), witness: witness.clone(), software: None };
        self.machine(node).life = Some(life);

        let (cluster, server) = (self.clone(), Server::on(threads.clone()));
        self.run_on(node, &threads, "new", move || {
            match cluster.construct(node, &witness, server.clone(), &disk) {
                Ok(software) => {
                    let _switch = cluster.0.power_switch.lock();
                    if witness.is_silent() {
                        return;
                    }
                    cluster.network().add_server(node, server);
                    if let Some(life) = &mut cluster.machine(node).life {
                        life.software = Some(software);
                    }
                }
                Err(error) => {
                    let message = format!("{node} could not start: {error}");
                    cluster.lab().fail(Failure::new(Rule::RESTART, message).on(node));
                }
            }
        });
    }

    fn construct(
        &self,
        node: NodeId,
        witness: &Witness,
        server: Server,
        disk: &Persister,
    ) -> Result<Software, StartError> {
        let solution = self.lab().solution();
        let (cluster, writer) = (Arc::downgrade(&self.0), witness.clone());
        let persister = disk.observed(move |write| {
            if let Some(cluster) = cluster.upgrade() {
                Cluster(cluster).on_write(&writer, write);
            }
        });
        let snapshot = disk.read_snapshot();
        let peers = self.nodes().map(|peer| self.network().client(node, peer)).collect();
        let (apply, applied) = channel::bounded(0);
        let (receiver, delay) = (witness.clone(), self.0.service_delay);
        let is_kv = matches!(self.0.service, Service::Kv { .. });
        let applied = applied.inspect(move |apply| {
            receiver.record_apply(apply);
            if !delay.is_zero() {
                sleep(random_range(Duration::ZERO..=delay));
            }
            if is_kv {
                receiver.reach(apply.slot().index);
            }
        });
        let setup = RaftSetup::new(node, peers, server.clone(), persister.clone(), apply);
        let raft: Arc<dyn Raft> = Arc::new(Tap::new(self.build_raft(setup)?, witness.clone()));

        let speaks_paper = raft.wire_format() == WireFormat::Paper;
        self.lab().recorder().monitors.roster.speaks_paper = speaks_paper;

        let kv = match (self.0.service, &solution.kv) {
            (Service::Kv { max_raft_state }, Some(kv)) => {
                let mut setup = KvSetup::new(node, raft.clone(), applied, server, persister);
                setup.max_raft_state = max_raft_state;
                Some(self.build_kv(kv, setup)?)
            }
            (Service::Tally { snapshot_every }, _) => {
                Tally::new(raft.clone(), witness.clone(), snapshot_every)
                    .calling_back(!delay.is_zero())
                    .serve(&snapshot, applied);
                None
            }
            (Service::Kv { .. }, None) => unreachable!("a KV cluster checks for its solution"),
        };
        Ok(Software { raft, kv })
    }

    /// Runs on the writing thread.
    fn on_write(&self, writer: &Witness, Write { kind, size, phase, .. }: Write) {
        let node = writer.node();
        if phase == Phase::After {
            writer.record(EventKind::Save { node, kind, size });
        }
        let mut machine = self.machine(node);
        match &mut machine.tripwire {
            Some((_, side)) if *side != phase || writer.is_silent() => {}
            Some((0, _)) => {
                machine.tripwire = None;
                drop(machine);
                // A `kill` or a destructor might wait for this very write, so neither runs here.
                if let Some(Life { threads, software, .. }) = self.cut_power(node) {
                    labrt::without_preemption(|| threads.spawn("shutdown", move || drop(software)));
                    threads.crash();
                }
            }
            Some((skipped, _)) => *skipped -= 1,
            None => {}
        }
    }

    /// Calls a method of `node`'s Raft. `None` if the node is down, or crashes meanwhile.
    pub(crate) fn ask<T: Send + 'static>(
        &self,
        node: NodeId,
        method: &'static str,
        call: impl FnOnce(&dyn Raft) -> T + Send + 'static,
    ) -> Option<T> {
        let machine = self.machine(node);
        let life = machine.life.as_ref()?;
        let (threads, raft) = (life.threads.clone(), life.software.as_ref()?.raft.clone());
        drop(machine);
        self.run_on(node, &threads, method, move || call(&*raft))
    }

    /// Runs a solution's code on one of its node's threads, so that a crash stops that too.
    fn run_on<T: Send + 'static>(
        &self,
        node: NodeId,
        threads: &Node,
        method: &'static str,
        call: impl FnOnce() -> T + Send + 'static,
    ) -> Option<T> {
        let limit = if Backend::current() == Backend::Sim { secs(3) } else { secs(10) };
        let (done, result) = channel::bounded(1);
        threads.spawn_after(Duration::ZERO, method, move || drop(done.try_send(call())));
        match result.recv_timeout(limit) {
            Ok(result) => Some(result),
            Err(RecvTimeoutError::Disconnected) => None,
            Err(RecvTimeoutError::Timeout) => {
                let message =
                    format!("a call to `{method}` on {node} has not returned in {limit:?}.");
                self.lab().fail(Failure::new(Rule::CALLS_RETURN, message).on(node))
            }
        }
    }
}
