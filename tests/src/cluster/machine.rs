//! Starting, calling and crashing a cluster's nodes.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use labapi::{
    Bytes, Index, KvServer, KvSetup, NodeId, Raft, RaftSetup, Slot, StartError, State, WireFormat,
};
use labrpc::Server;
use labrt::channel::{self, Receiver, RecvTimeoutError};
use labrt::harness::restricted_node;
use labrt::rand::random_range;
use labrt::thread::sleep;
use labrt::time::Duration;
use labrt::{Backend, Node};
use parking_lot::MutexGuard;
use persister::{Persister, Phase, Write, WriteKind};

use super::handicaps::Handicaps;
use super::service::Tally;
use super::tap::{Tap, Witness};
use super::{Cluster, Service};
use crate::sharded::{Whole, name_of};
use crate::{EventKind, Failure, Rule, ms, secs};

/// How long a call to a hindered node is waited for. It then goes on with nobody waiting.
const GLANCE: Duration = ms(10);

pub(super) struct Machine {
    pub is_connected: bool,
    pub handicaps: Handicaps,
    /// What the next start will find.
    pub disk: Persister,
    life: Option<Life>,
    /// How many more writes may pass before the node crashes at one, and on which side of it.
    tripwire: Option<(usize, Phase)>,
}

impl Default for Machine {
    fn default() -> Self {
        let (handicaps, disk) = Default::default();
        Self { is_connected: true, handicaps, disk, life: None, tripwire: None }
    }
}

/// A machine from one start to the next crash.
struct Life {
    threads: Node,
    witness: Witness,
    /// `None` until the constructors have returned.
    software: Option<Software>,
}

/// Handles on one life of a node.
pub(crate) struct Controls {
    pub threads: Node,
    pub witness: Witness,
    pub raft: Arc<dyn Raft>,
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
        let mut killed = Vec::new();
        for (node, Life { threads, software, .. }) in lives {
            self.run_on(node, &threads, "kill", move || software.iter().for_each(Software::kill));
            killed.push(threads);
        }
        // A thread that ends by itself costs far less than one that is unwound.
        labrt::thread::wait_until_idle();
        killed.iter().for_each(Node::crash);
    }

    /// Takes `node` off the network and calls `kill`, without waiting. Its threads are left to end.
    pub(crate) fn begin_kill(&self, node: NodeId) {
        if let Some(Life { threads, software, .. }) = self.cut_power(node) {
            threads.spawn_after(Duration::ZERO, "kill", move || {
                software.iter().for_each(Software::kill)
            });
        }
    }

    /// What the harness holds of `node`, if it has started and is up.
    pub(crate) fn controls(&self, node: NodeId) -> Option<Controls> {
        let machine = self.machine(node);
        let Life { threads, witness, software } = machine.life.as_ref()?;
        let raft = software.as_ref()?.raft.clone();
        Some(Controls { threads: threads.clone(), witness: witness.clone(), raft })
    }

    pub(super) fn threads(&self, node: NodeId) -> Option<Node> {
        self.machine(node).life.as_ref().map(|life| life.threads.clone())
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
        self.0.whole.iter().for_each(|whole| whole.unplug(self.lab(), node));
        life.witness.fall_silent();
        Some(life)
    }

    fn cut_power(&self, node: NodeId) -> Option<Life> {
        labrt::without_preemption(|| {
            let _switch = self.0.power_switch.lock();
            // In this order, a write that is lost can have had no effect that anyone saw.
            let life = self.unplug(node)?;
            let disk = self.persister(node).reopen();
            let old = std::mem::replace(&mut self.machine(node).disk, disk);
            // On real threads, `kill` may have to wait for a queue of writes.
            old.set_latency(Duration::ZERO);
            self.lab().record(EventKind::Crash { node });
            Some(life)
        })
    }

    fn boot(&self, node: NodeId) {
        let threads = restricted_node(name_of(self.lab().cohort(), node));
        let witness = Witness::new(self.lab().clone(), node, self.0.is_retired.clone());
        let disk = self.persister(node);
        let Handicaps { write_latency, clock_rate, .. } = self.machine(node).handicaps;
        disk.set_latency(write_latency);
        clock_rate.inspect(|&rate| threads.set_clock_rate(rate));
        witness.record(EventKind::Boot { node, snapshot: disk.read_snapshot() });
        let life = Life { threads: threads.clone(), witness: witness.clone(), software: None };
        self.machine(node).life = Some(life);

        let (cluster, server) = (self.clone(), Server::on(threads.clone()));
        self.run_on(node, &threads, "new", move || {
            let construct = || cluster.construct(node, &witness, server.clone(), &disk);
            // Raft's threads must not fail a test that the group has not attempted.
            let built = match cluster.0.whole.as_ref().is_some_and(Whole::needs_features) {
                true => cluster.lab().authority().without_preemption(construct),
                false => construct(),
            };
            match built {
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
        let (cluster, writer, saved) = (Arc::downgrade(&self.0), witness.clone(), disk.clone());
        let observer = move |write| {
            if let Some(cluster) = cluster.upgrade() {
                Cluster(cluster).on_write(&writer, &saved, write);
            }
        };
        let persister = self.lab().authority().exercise(|| disk.observed(observer));
        let snapshot = disk.read_snapshot();
        let peers = self.nodes().map(|peer| self.network().client(node, peer)).collect();
        let (apply, applied) = channel::bounded(0);
        let (receiver, delay) = (witness.clone(), self.0.service_delay);
        let is_kv = matches!(self.0.service, Service::Kv { .. });
        let applied = applied.inspect(move |apply| {
            receiver.record_apply(apply);
            receiver.gates().service.pass();
            if !delay.is_zero() {
                sleep(random_range(Duration::ZERO..=delay));
            }
            if is_kv {
                receiver.reach(apply.slot().index);
            }
        });
        let limit = match self.0.service {
            Service::Kv { max_raft_state } => max_raft_state,
            Service::Tally { .. } => None,
        };
        witness.note_state_size(disk.state_size());
        witness.check_saved_snapshot(&snapshot);
        let setup = RaftSetup::new(node, peers, server.clone(), persister.clone(), apply);
        let raft: Arc<dyn Raft> =
            Arc::new(Tap::new(self.build_raft(setup)?, witness.clone(), limit));

        let speaks_paper = raft.wire_format() == WireFormat::Paper;
        self.lab().monitors().roster.speaks_paper = speaks_paper;

        let kv = match self.0.service {
            Service::Kv { max_raft_state } => {
                let mut setup = KvSetup::new(node, raft.clone(), applied, server, persister);
                setup.max_raft_state = max_raft_state;
                Some(self.build_kv(setup)?)
            }
            Service::Tally { snapshot_every } => {
                Tally::new(Arc::downgrade(&raft), witness.clone(), snapshot_every)
                    .calling_back(!delay.is_zero() || self.0.is_planned)
                    .serve(&snapshot, applied);
                None
            }
        };
        Ok(Software { raft, kv })
    }

    /// Runs on the writing thread.
    fn on_write(&self, writer: &Witness, disk: &Persister, Write { kind, size, phase, .. }: Write) {
        let node = writer.node();
        if phase == Phase::After {
            writer.note_state_size(labrt::without_preemption(|| disk.state_size()));
            writer.record(EventKind::Save { node, kind, size });
        }
        if (phase, kind) == (Phase::After, WriteKind::StateAndSnapshot) {
            writer.check_saved_snapshot(&labrt::without_preemption(|| disk.read_snapshot()));
        }
        writer.gates().write(phase).pass();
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

    /// Calls a method of `node`'s Raft. `None` if the node is down, or crashes meanwhile, or is
    /// hindered and does not answer at once.
    pub(crate) fn ask<T: Send + 'static>(
        &self,
        node: NodeId,
        method: &'static str,
        call: impl FnOnce(&dyn Raft) -> T + Send + 'static,
    ) -> Option<T> {
        let Controls { threads, raft, .. } = self.controls(node)?;
        let call = move || call(&*raft);
        if self.is_hindered(node) {
            return begin_on(&threads, method, call).recv_timeout(GLANCE).ok();
        }
        self.run_on(node, &threads, method, call)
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
        match begin_on(threads, method, call).recv_timeout(limit) {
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

fn begin_on<T: Send + 'static>(
    threads: &Node,
    method: &'static str,
    call: impl FnOnce() -> T + Send + 'static,
) -> Receiver<T> {
    let (done, result) = channel::bounded(1);
    threads.spawn_after(Duration::ZERO, method, move || drop(done.try_send(call())));
    result
}
