//! Storms, in which the seed picks the faults, their rates and their timing.
//!
//! With every fault on at once, little gets done and little can go wrong. Leaving a random half
//! out lets each seed reach states that the others cannot.

use labapi::NodeId;
use labrpc::Faults;
use labrt::rand::{IndexedRandom, SliceRandom, random_bool, random_range, rng};
use labrt::thread::sleep;
use labrt::time::{Duration, Instant};
use persister::Phase;

use super::cluster::{keep_busy, leads, mute};
use super::service::amid_busy_clerks;
use crate::{Cluster, ClusterBuilder, Lab, Part, ms, secs};

/// A trouble that lasts for the whole storm.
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

/// A trouble that comes and goes.
#[derive(Clone, Copy, Debug)]
enum Strike {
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
use Strike::*;

const CONDITIONS: [Condition; 6] =
    [Loss, Duplicates, LateRequests, LateReplies, SlowService, SkewedClocks];
const STRIKES: [Strike; 8] =
    [Isolation, LeaderIsolation, Split, Bridge, OneWayCut, LostReplies, Pause, Stalls];
const STRIKES_FROM_2C: [Strike; 4] = [Crash, CrashAtWrite, Blackout, StuckDisk];

pub struct Storm {
    conditions: Vec<Condition>,
    strikes: Vec<Strike>,
    /// How likely it is to strike rather than relent.
    fury: f64,
}

impl Storm {
    pub fn pick(lab: &Lab) -> Self {
        let (mut conditions, mut possible) = (CONDITIONS.to_vec(), STRIKES.to_vec());
        if lab.part() >= Part::Persistence {
            conditions.push(SlowWrites);
            possible.extend(STRIKES_FROM_2C);
        }
        conditions.retain(|_| random_bool(0.5));
        let mut strikes: Vec<_> = possible.iter().copied().filter(|_| random_bool(0.5)).collect();
        if strikes.is_empty() {
            strikes.extend(possible.choose(&mut rng()));
        }
        lab.note(format!("this seed's faults: {conditions:?} throughout, {strikes:?} at times"));
        Self { conditions, strikes, fury: random_range(0.5..0.8) }
    }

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

    /// Strikes and relents in turn, with `pass` filling the time between. Then calms down.
    pub fn rage(&self, cluster: &Cluster, pass: impl Fn(Duration)) {
        for node in cluster.nodes() {
            if self.has(SkewedClocks) {
                cluster.set_clock_rate(node, random_range(0.3..2.0));
            }
            if self.has(SlowWrites) {
                cluster.set_write_latency(node, ms(random_range(1..=15)));
            }
        }
        // Time within a strike does not count, so that long ones do not crowd out the rest.
        let mut left = secs(10);
        // A clerk may wait out the whole storm, and its call has a limit.
        let latest = Instant::now() + secs(14);
        while !left.is_zero() && Instant::now() < latest {
            let lull = ms(random_range(50..1000));
            pass(lull);
            left = left.saturating_sub(lull);
            match self.strikes.choose(&mut rng()) {
                Some(&trouble) if random_bool(self.fury) => strike(cluster, trouble, &pass),
                _ => relent(cluster),
            }
        }
        cluster.nodes().for_each(|node| _ = cluster.cancel_crash(node));
        cluster.lift_handicaps();
        cluster.set_faults(calm());
        relent(cluster);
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

fn strike(cluster: &Cluster, trouble: Strike, pass: impl Fn(Duration)) {
    let mut nodes: Vec<_> = cluster.nodes().collect();
    nodes.shuffle(&mut rng());
    let middle = nodes.len() / 2;
    let leaders = || nodes.iter().copied().filter(|&node| leads(cluster, node));
    let often_a_leader = || leaders().find(|_| random_bool(0.5)).unwrap_or(cluster.random_node());
    match trouble {
        Isolation => cluster.disconnect(nodes[0]),
        LeaderIsolation => leaders().for_each(|leader| cluster.disconnect(leader)),
        Split => cluster.partition(&[&nodes[..middle], &nodes[middle..]]),
        Bridge => cluster.partition(&[&nodes[..=middle], &nodes[middle..]]),
        OneWayCut => cluster.cut(nodes[0], nodes[1]),
        LostReplies => {
            mute(cluster, nodes[usize::from(leads(cluster, nodes[0]))]);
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
            cluster.crash_all();
            cluster.start_all();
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

fn relent(cluster: &Cluster) {
    cluster.heal();
    cluster.start_all();
}

pub fn replicate_through_a_storm(lab: &Lab, settings: fn(ClusterBuilder) -> ClusterBuilder) {
    let storm = Storm::pick(lab);
    let cluster = settings(storm.cluster(lab)).start();
    storm.rage(&cluster, |duration| keep_busy(&cluster, duration));
    cluster.agree(cluster.size());
}

pub fn serve_through_a_storm(lab: &Lab, settings: fn(ClusterBuilder) -> ClusterBuilder) {
    let storm = Storm::pick(lab);
    let cluster = settings(storm.cluster(lab)).start_kv();
    amid_busy_clerks(&cluster, || storm.rage(&cluster, sleep));
}
