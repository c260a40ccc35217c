//! A nemesis, as Jepsen calls it, injects faults. The seed picks them, their rates and their
//! timing.
//!
//! With every fault on at once, little gets done and little can go wrong. Leaving a random half
//! out lets each seed reach states that the others cannot.

use labtrace::labs::Allowed;

use super::cluster::{keep_busy, mute};
use super::service::with_busy_clerks;
use crate::suite::prelude::*;

/// A fault that lasts for the whole run.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Condition {
    Loss,
    Duplicates,
    LateRequests,
    LateReplies,
    SlowService,
    SkewedClocks,
    SlowWrites,
}

/// A fault that comes and goes.
#[derive(Clone, Copy, Debug)]
enum Fault {
    Isolation,
    LeaderIsolation,
    Split,
    Bridge,
    OneWayCut,
    LostReplies,
    Pause,
    Stalls,
    Crash,
    CrashAtWrite,
    Blackout,
    StuckDisk,
}

use Condition::*;
use Fault::*;

const CONDITIONS: [Condition; 6] =
    [Loss, Duplicates, LateRequests, LateReplies, SlowService, SkewedClocks];
const FAULTS: [Fault; 8] =
    [Isolation, LeaderIsolation, Split, Bridge, OneWayCut, LostReplies, Pause, Stalls];
const FAULTS_WITH_CRASHES: [Fault; 4] = [Crash, CrashAtWrite, Blackout, StuckDisk];

/// A random choice of network conditions and faults.
pub struct Nemesis {
    conditions: Vec<Condition>,
    faults: Vec<Fault>,
    /// How likely it is to inject a fault rather than end them all.
    fault_rate: f64,
}

impl Nemesis {
    /// Chooses among those that the test's part allows.
    pub fn pick(lab: &Lab) -> Self {
        let (mut conditions, mut possible) = (CONDITIONS.to_vec(), FAULTS.to_vec());
        if lab.part().allows(Allowed::Crashes) {
            conditions.push(SlowWrites);
            possible.extend(FAULTS_WITH_CRASHES);
        }
        conditions.retain(|_| random_bool(0.5));
        let mut faults: Vec<_> = possible.iter().copied().filter(|_| random_bool(0.5)).collect();
        if faults.is_empty() {
            faults.extend(possible.choose(&mut rng()));
        }
        lab.note(format!("this seed's faults: {conditions:?} throughout, {faults:?} at times"));
        Self { conditions, faults, fault_rate: random_range(0.5..0.8) }
    }

    /// A cluster with the chosen conditions.
    pub fn cluster(&self, lab: &Lab) -> ClusterBuilder {
        let rate = |fault, most| if self.has(fault) { random_range(0.02..most) } else { 0.0 };
        let mut faults = calm();
        (faults.request_loss, faults.reply_loss) = (rate(Loss, 0.25), rate(Loss, 0.25));
        faults.duplication = rate(Duplicates, 0.5);
        faults.late_requests = rate(LateRequests, 0.25);
        faults.late_replies = rate(LateReplies, 0.5);
        faults.lateness = ms(10)..=ms(random_range(500..=3000));
        let delay = ms(if self.has(SlowService) { random_range(1..=5) } else { 0 });
        lab.build_cluster(random_range(2..=5)).faults(faults).slow_service(delay)
    }

    /// Injects faults and ends them, with `pass` filling the time between. Then ends them all.
    pub fn run(&self, cluster: &Cluster, pass: impl Fn(Duration)) {
        for node in cluster.nodes() {
            if self.has(SkewedClocks) {
                cluster.set_clock_rate(node, random_range(0.3..2.0));
            }
            if self.has(SlowWrites) {
                cluster.set_write_latency(node, ms(random_range(1..=15)));
            }
        }
        // Time within a fault does not count, so that long ones do not crowd out the rest.
        let mut left = secs(10);
        // A clerk may wait for all this time, and its call has a limit.
        let latest = Instant::now() + secs(14);
        while !left.is_zero() && Instant::now() < latest {
            let pause = ms(random_range(50..1000));
            pass(pause);
            left = left.saturating_sub(pause);
            match self.faults.choose(&mut rng()) {
                Some(&fault) if random_bool(self.fault_rate) => inject(cluster, fault, &pass),
                _ => heal_and_restart(cluster),
            }
        }
        cluster.nodes().for_each(|node| _ = cluster.cancel_crash(node));
        cluster.clear_node_faults();
        cluster.set_faults(calm());
        heal_and_restart(cluster);
    }

    fn has(&self, condition: Condition) -> bool {
        self.conditions.contains(&condition)
    }
}

fn calm() -> Faults {
    let mut faults = Faults::reliable();
    // Also on real threads, where clerks would otherwise run as fast as the machine can.
    faults.latency = ms(1)..=ms(5);
    faults
}

fn inject(cluster: &Cluster, fault: Fault, pass: impl Fn(Duration)) {
    let mut nodes: Vec<_> = cluster.nodes().collect();
    nodes.shuffle(&mut rng());
    let middle = nodes.len() / 2;
    let leaders = || nodes.iter().copied().filter(|&node| cluster.leads(node));
    let often_a_leader = || leaders().find(|_| random_bool(0.5)).unwrap_or(cluster.random_node());
    match fault {
        Isolation => cluster.disconnect(nodes[0]),
        LeaderIsolation => leaders().for_each(|leader| cluster.disconnect(leader)),
        Split => cluster.partition(&[&nodes[..middle], &nodes[middle..]]),
        Bridge => cluster.partition(&[&nodes[..=middle], &nodes[middle..]]),
        OneWayCut => cluster.cut(nodes[0], nodes[1]),
        LostReplies => {
            mute(cluster, nodes[usize::from(cluster.leads(nodes[0]))]);
            pass(ms(random_range(1000..2500)));
            cluster.heal();
        }
        Pause => cluster.pause(often_a_leader(), || pass(ms(random_range(50..1500)))),
        Stalls => (0..6).for_each(|_| {
            let (node, skipped) = (often_a_leader(), random_range(0..10));
            cluster.stall(node, skipped, || pass(ms(random_range(15..250))));
        }),
        Crash if random_bool(0.5) => cluster.restart(nodes[0]),
        Crash => cluster.crash(nodes[0]),
        CrashAtWrite => {
            let phase = if random_bool(0.5) { Phase::Before } else { Phase::After };
            cluster.crash_at_write(nodes[0], random_range(0..5), phase);
        }
        Blackout => {
            cluster.restart_all();
        }
        StuckDisk => stick_disk(cluster, often_a_leader(), pass),
    }
}

/// Writes outlast many round trips, and the node may crash during one.
fn stick_disk(cluster: &Cluster, node: NodeId, pass: impl Fn(Duration)) {
    let usual = cluster.write_latency(node);
    cluster.set_write_latency(node, ms(random_range(20..=200)));
    pass(ms(random_range(100..1000)));
    cluster.set_write_latency(node, usual);
    if random_bool(0.5) {
        cluster.restart(node);
    }
}

fn heal_and_restart(cluster: &Cluster) {
    cluster.heal();
    cluster.start_all();
}

/// A whole test: commands under a [`Nemesis`], and then an agreement on every node.
pub fn replicate_under_random_faults(lab: &Lab, settings: fn(ClusterBuilder) -> ClusterBuilder) {
    let nemesis = Nemesis::pick(lab);
    let cluster = settings(nemesis.cluster(lab)).start();
    nemesis.run(&cluster, |duration| keep_busy(&cluster, duration));
    cluster.agree(cluster.size());
}

/// A whole test: busy clerks under a [`Nemesis`].
pub fn serve_under_random_faults(lab: &Lab, settings: fn(ClusterBuilder) -> ClusterBuilder) {
    let nemesis = Nemesis::pick(lab);
    let cluster = settings(nemesis.cluster(lab)).start_kv();
    with_busy_clerks(&cluster, || nemesis.run(&cluster, sleep));
}
