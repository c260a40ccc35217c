//! Starting, calling and crashing a cluster's nodes.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use labapi::{
    Bytes, Index, KvServer, KvSetup, NodeId, Raft, RaftSetup, Slot, StartError, State, WireFormat,
};
use labrpc::Server;
use labrt::channel::{self, Receiver, RecvTimeoutError};
use labrt::harness::{observe_sends, restricted_node};
use labrt::rand::random_range;
use labrt::thread::sleep;
use labrt::time::Duration;
use labrt::{Backend, Node};
use parking_lot::MutexGuard;
use persister::{Persister, Phase, Write, WriteKind};

use super::node_faults::NodeFaults;
use super::recording::{NodeRecorder, RecordedRaft};
use super::tally::Tally;
use super::{Application, Cluster};
use crate::check::contract;
use crate::model::limits::call_limit;
use crate::model::{ms, name_of};
use crate::trace::EventKind;

/// How long a call to a slowed node is waited for. It then goes on with nobody waiting.
const SLOW_NODE_WAIT: Duration = ms(10);

pub(super) struct Machine {
    pub is_connected: bool,
    pub faults: NodeFaults,
    /// What the next start will find.
    pub disk: Persister,
    incarnation: Option<Incarnation>,
    /// How many more writes may pass before the node crashes at one, and on which side of it.
    planned_crash: Option<(usize, Phase)>,
}

impl Default for Machine {
    fn default() -> Self {
        let (faults, disk) = Default::default();
        Self { is_connected: true, faults, disk, incarnation: None, planned_crash: None }
    }
}

/// A machine from one start to the next crash.
struct Incarnation {
    threads: Node,
    recorder: NodeRecorder,
    server: Server,
    /// `None` until the constructors have returned.
    instances: Option<Instances>,
}

/// Handles on one incarnation of a node.
pub(crate) struct NodeHandles {
    pub threads: Node,
    pub recorder: NodeRecorder,
    pub raft: Arc<dyn Raft>,
}

#[derive(Clone)]
struct Instances {
    raft: Arc<dyn Raft>,
    kv: Option<Arc<dyn KvServer>>,
}

impl Instances {
    fn kill(&self) {
        self.kv.iter().for_each(|kv| kv.kill());
        self.raft.kill();
    }
}

impl Cluster {
    /// Whether `node` is running.
    pub fn is_up(&self, node: NodeId) -> bool {
        self.machine(node).incarnation.is_some()
    }

    /// Stops `node` where it stands, if it is up. Only what it has saved survives.
    pub fn crash(&self, node: NodeId) {
        let Some(Incarnation { threads, instances, recorder, .. }) = self.take_down(node) else {
            return;
        };
        if Backend::current() == Backend::Real {
            // Threads that labrt did not start can be stopped in no other way.
            let instances = instances.clone();
            self.run_on(node, &threads, "kill", move || instances.iter().for_each(Instances::kill));
        }
        threads.crash();
        // A destructor may write.
        let withheld = recorder.gates().open();
        threads.spawn("shutdown", move || drop((instances, withheld)));
    }

    /// Has `node` crash right before or right after a write, once `skipped` more have passed.
    ///
    /// The count runs on across restarts, until the crash or [`cancel_crash`](Self::cancel_crash).
    pub fn crash_at_write(&self, node: NodeId, skipped: usize, phase: Phase) {
        self.machine(node).planned_crash = Some((skipped, phase));
    }

    /// Undoes [`crash_at_write`](Self::crash_at_write), and says whether that was still to come.
    pub fn cancel_crash(&self, node: NodeId) -> bool {
        self.machine(node).planned_crash.take().is_some()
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

    /// Crashes every node, and then starts them all from what they have saved.
    pub fn restart_all(&self) {
        self.crash_all();
        self.start_all();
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
        self.machine(node)
            .incarnation
            .as_ref()
            .map_or(Index(0), |incarnation| incarnation.recorder.applied())
    }

    /// A handle on what `node` has saved.
    pub fn persister(&self, node: NodeId) -> Persister {
        self.machine(node).disk.clone()
    }

    /// Ends the test's use of the cluster, as a service would: by calling `kill`.
    pub(crate) fn shut_down(&self) {
        self.0.is_shut_down.store(true, Ordering::SeqCst);
        let incarnations: Vec<_> =
            self.nodes().filter_map(|node| Some((node, self.detach(node)?))).collect();
        let mut killed = Vec::new();
        for (node, Incarnation { threads, instances, .. }) in incarnations {
            self.run_on(node, &threads, "kill", move || instances.iter().for_each(Instances::kill));
            killed.push(threads);
        }
        // A thread that ends by itself costs far less than one that is unwound.
        labrt::thread::wait_until_idle();
        killed.iter().for_each(Node::crash);
    }

    /// Takes `node` off the network and calls `kill`, without waiting. Its threads are left to end.
    pub(crate) fn begin_kill(&self, node: NodeId) {
        if let Some(Incarnation { threads, instances, .. }) = self.take_down(node) {
            threads.spawn_after(Duration::ZERO, "kill", move || {
                instances.iter().for_each(Instances::kill)
            });
        }
    }

    /// What the harness holds of `node`, if it has started and is up.
    pub(crate) fn handles(&self, node: NodeId) -> Option<NodeHandles> {
        let machine = self.machine(node);
        let Incarnation { threads, recorder, instances, .. } = machine.incarnation.as_ref()?;
        let raft = instances.as_ref()?.raft.clone();
        Some(NodeHandles { threads: threads.clone(), recorder: recorder.clone(), raft })
    }

    pub(super) fn server(&self, node: NodeId) -> Option<Server> {
        self.machine(node).incarnation.as_ref().map(|incarnation| incarnation.server.clone())
    }

    pub(super) fn threads(&self, node: NodeId) -> Option<Node> {
        self.machine(node).incarnation.as_ref().map(|incarnation| incarnation.threads.clone())
    }

    pub(super) fn recorder(&self, node: NodeId) -> Option<NodeRecorder> {
        self.machine(node).incarnation.as_ref().map(|incarnation| incarnation.recorder.clone())
    }

    #[track_caller]
    pub(super) fn machine(&self, node: NodeId) -> MutexGuard<'_, Machine> {
        match self.0.machines.get(node.0) {
            Some(machine) => machine.lock(),
            None => panic!("there is no {node} in a cluster of {}", self.size()),
        }
    }

    /// Makes sure that nothing more of `node` is seen, though its threads may run on for a moment.
    fn detach(&self, node: NodeId) -> Option<Incarnation> {
        let incarnation = self.machine(node).incarnation.take()?;
        self.network().remove_server(node);
        if let Application::Solution(servers) = &self.0.application {
            servers.detach(node);
        }
        incarnation.recorder.stop_recording();
        Some(incarnation)
    }

    fn take_down(&self, node: NodeId) -> Option<Incarnation> {
        labrt::without_preemption(|| {
            let _switch = self.0.attaching.lock();
            // In this order, a write that is lost can have had no effect that anyone saw.
            let incarnation = self.detach(node)?;
            let disk = self.persister(node).reopen();
            let old = std::mem::replace(&mut self.machine(node).disk, disk);
            // On real threads, `kill` may have to wait for a queue of writes.
            old.set_latency(Duration::ZERO);
            self.lab().record(EventKind::Crash { node });
            Some(incarnation)
        })
    }

    fn boot(&self, node: NodeId) {
        let threads = restricted_node(name_of(self.lab().checker().cluster_id, node));
        let recorder = NodeRecorder::new(self.lab().clone(), node, self.0.is_shut_down.clone());
        let disk = self.persister(node);
        let NodeFaults { write_latency, clock_rate, .. } = self.machine(node).faults;
        disk.set_latency(write_latency);
        clock_rate.inspect(|&rate| threads.set_clock_rate(rate));
        recorder.record(EventKind::Boot { node, snapshot: disk.read_snapshot() });
        let (cluster, server) = (self.clone(), Server::on(threads.clone()));
        self.machine(node).incarnation = Some(Incarnation {
            threads: threads.clone(),
            recorder: recorder.clone(),
            server: server.clone(),
            instances: None,
        });
        self.run_on(node, &threads, "new", move || {
            let construct = || cluster.construct(node, &recorder, server.clone(), &disk);
            // The node's threads must not fail a test that it has not attempted.
            let built = match cluster.needs_features() {
                true => cluster.lab().checker().authority().without_preemption(construct),
                false => construct(),
            };
            match built {
                Ok(instances) => {
                    let _switch = cluster.0.attaching.lock();
                    if recorder.is_stopped() {
                        return;
                    }
                    cluster.network().add_server(node, server);
                    if let Some(incarnation) = &mut cluster.machine(node).incarnation {
                        incarnation.instances = Some(instances);
                    }
                }
                Err(error) => cluster.lab().fail(contract::could_not_start(node, error).on(node)),
            }
        });
    }

    fn needs_features(&self) -> bool {
        let of_servers =
            matches!(&self.0.application, Application::Solution(it) if !it.features().is_empty());
        of_servers || !self.0.settings.features.is_empty()
    }

    fn construct(
        &self,
        node: NodeId,
        recorder: &NodeRecorder,
        server: Server,
        disk: &Persister,
    ) -> Result<Instances, StartError> {
        let (cluster, writer, saved) = (Arc::downgrade(&self.0), recorder.clone(), disk.clone());
        let observer = move |write| {
            if let Some(cluster) = cluster.upgrade() {
                Cluster(cluster).on_write(&writer, &saved, write);
            }
        };
        let persister = self.lab().checker().authority().exercise(|| disk.observed(observer));
        let snapshot = disk.read_snapshot();
        let peers = self.nodes().map(|peer| self.network().client(node, peer)).collect();
        let ((mut apply, applied), sender) = (channel::bounded(0), recorder.clone());
        observe_sends(&mut apply, move |apply, at| sender.note_sending(apply, at));
        let settings = &self.0.settings;
        let (receiver, delay) = (recorder.clone(), settings.service_delay);
        let is_solution = matches!(self.0.application, Application::Solution(_));
        let limit = settings.max_raft_state.filter(|_| is_solution);
        let cluster = Arc::downgrade(&self.0);
        let applied = applied.inspect(move |apply| {
            receiver.record_apply(apply);
            if let Some(max) = limit.filter(|&max| receiver.snapshots().note_apply(apply, max)) {
                let cluster = cluster.upgrade().map(Cluster);
                cluster.inspect(|it| it.await_snapshot(&receiver, apply.slot().index, max));
            }
            receiver.gates().service.pass();
            if !delay.is_zero() {
                sleep(random_range(Duration::ZERO..=delay));
            }
            if is_solution {
                receiver.reach(apply.slot().index);
            }
        });
        let state_size = disk.state_size();
        recorder.snapshots().note_state_size(state_size);
        recorder.check_saved_snapshot(&snapshot);
        let raft =
            self.build_raft(RaftSetup::new(node, peers, server.clone(), persister.clone(), apply))?;
        self.require(&settings.features, |feature| raft.supports(feature));
        let raft: Arc<dyn Raft> = Arc::new(RecordedRaft::new(raft, recorder.clone(), limit));

        let uses_paper_rpcs = raft.wire_format() == WireFormat::Paper;
        self.lab().checker().monitors().facts.uses_paper_rpcs = uses_paper_rpcs;

        let Application::Solution(servers) = &self.0.application else {
            Tally::new(Arc::downgrade(&raft), recorder.clone(), settings).serve(&snapshot, applied);
            return Ok(Instances { raft, kv: None });
        };
        let mut setup = KvSetup::new(node, raft.clone(), applied, server, persister);
        setup.max_raft_state = limit;
        let kv = servers.build(setup)?;
        self.require(servers.features(), |feature| kv.supports(feature));
        Ok(Instances { raft, kv: Some(kv) })
    }

    /// Runs on the writing thread.
    fn on_write(
        &self,
        writer: &NodeRecorder,
        disk: &Persister,
        Write { kind, size, phase, .. }: Write,
    ) {
        let node = writer.node();
        if phase == Phase::After {
            let state_size = labrt::without_preemption(|| disk.state_size());
            writer.snapshots().note_state_size(state_size);
            writer.record(EventKind::Save { node, kind, size });
        }
        if (phase, kind) == (Phase::After, WriteKind::StateAndSnapshot) {
            writer.check_saved_snapshot(&labrt::without_preemption(|| disk.read_snapshot()));
        }
        writer.gates().write(phase).pass();
        let mut machine = self.machine(node);
        match &mut machine.planned_crash {
            Some((_, side)) if *side != phase || writer.is_stopped() => {}
            Some((0, _)) => {
                machine.planned_crash = None;
                drop(machine);
                // A `kill` or a destructor might wait for this very write, so neither runs here.
                if let Some(Incarnation { threads, instances, .. }) = self.take_down(node) {
                    labrt::without_preemption(|| {
                        threads.spawn("shutdown", move || drop(instances))
                    });
                    threads.crash();
                }
            }
            Some((skipped, _)) => *skipped -= 1,
            None => {}
        }
    }

    /// Calls a method of `node`'s Raft. `None` if the node is down, or crashes meanwhile, or is
    /// slowed by a fault and does not answer at once.
    pub fn ask<T: Send + 'static>(
        &self,
        node: NodeId,
        method: &'static str,
        call: impl FnOnce(&dyn Raft) -> T + Send + 'static,
    ) -> Option<T> {
        let NodeHandles { threads, raft, .. } = self.handles(node)?;
        let call = move || call(&*raft);
        if self.is_slowed(node) {
            return begin_on(&threads, method, call).recv_timeout(SLOW_NODE_WAIT).ok();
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
        let limit = call_limit();
        match begin_on(threads, method, call).recv_timeout(limit) {
            Ok(result) => Some(result),
            Err(RecvTimeoutError::Disconnected) => None,
            Err(RecvTimeoutError::Timeout) => {
                self.lab().fail(contract::did_not_return(node, method, limit))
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
