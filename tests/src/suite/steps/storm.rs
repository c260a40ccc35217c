//! Storms, in which the seed picks the faults as well as their timing.
//!
//! With every fault on at once, little gets done and little can go wrong. Leaving a random half
//! out lets each seed reach states that the others cannot.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use labrpc::Faults;
use labrt::rand::{IndexedRandom, SliceRandom, random_bool, random_range, rng};
use labrt::thread::sleep;
use labrt::time::{Duration, Instant};
use persister::Phase;

use super::cluster::keep_busy;
use crate::{Cluster, ClusterBuilder, Lab, Part, ms, secs};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Trouble {
    Loss,
    Duplicates,
    LateRequests,
    LateReplies,
    SlowService,
    Isolation,
    LeaderIsolation,
    Split,
    Bridge,
    OneWayCut,
    Crash,
    CrashAtWrite,
    Blackout,
}

use Trouble::*;

/// These last for the whole storm.
const CONDITIONS: [Trouble; 5] = [Loss, Duplicates, LateRequests, LateReplies, SlowService];
const CUTS: [Trouble; 5] = [Isolation, LeaderIsolation, Split, Bridge, OneWayCut];
const CRASHES: [Trouble; 3] = [Crash, CrashAtWrite, Blackout];

pub struct Storm {
    conditions: Vec<Trouble>,
    strikes: Vec<Trouble>,
}

impl Storm {
    pub fn pick(lab: &Lab) -> Self {
        let about_half =
            |all: &[Trouble]| all.iter().copied().filter(|_| random_bool(0.5)).collect();
        let crashes: &[Trouble] = if lab.part() >= Part::Persistence { &CRASHES } else { &[] };
        let possible = [&CUTS, crashes].concat();
        let mut storm =
            Self { conditions: about_half(&CONDITIONS), strikes: about_half(&possible) };
        if storm.strikes.is_empty() {
            storm.strikes.extend(possible.choose(&mut rng()));
        }
        lab.note(format!(
            "this seed's faults: {:?}",
            [&storm.conditions[..], &storm.strikes].concat()
        ));
        storm
    }

    pub fn cluster(&self, lab: &Lab) -> ClusterBuilder {
        let rate = |trouble, rate| if self.conditions.contains(&trouble) { rate } else { 0.0 };
        let mut faults = Faults::reliable();
        // Also on real threads, where clerks would otherwise run as fast as the machine can.
        faults.latency = ms(1)..=ms(5);
        (faults.request_loss, faults.reply_loss) = (rate(Loss, 0.1), rate(Loss, 0.1));
        faults.duplication = rate(Duplicates, 0.2);
        faults.late_requests = rate(LateRequests, 0.1);
        faults.late_replies = rate(LateReplies, 0.2);
        faults.lateness = ms(10)..=secs(3);
        let delay = if self.conditions.contains(&SlowService) { ms(3) } else { Duration::ZERO };
        lab.build_cluster(random_range(2..=5)).faults(faults).slow_service(delay)
    }

    /// Strikes and relents in turn for 10 s, with `pass` filling the time between. Then calms down.
    pub fn rage(&self, cluster: &Cluster, pass: impl Fn(Duration)) {
        let end = Instant::now() + secs(10);
        while Instant::now() < end {
            pass(ms(random_range(50..1000)));
            match self.strikes.choose(&mut rng()) {
                Some(&trouble) if random_bool(0.6) => strike(cluster, trouble),
                _ => relent(cluster),
            }
        }
        cluster.nodes().for_each(|node| _ = cluster.cancel_crash(node));
        let mut calm = Faults::reliable();
        calm.latency = ms(1)..=ms(5);
        cluster.set_faults(calm);
        relent(cluster);
    }
}

fn strike(cluster: &Cluster, trouble: Trouble) {
    let mut nodes: Vec<_> = cluster.nodes().collect();
    nodes.shuffle(&mut rng());
    let middle = nodes.len() / 2;
    match trouble {
        Isolation => cluster.disconnect(nodes[0]),
        LeaderIsolation => {
            nodes.retain(|&node| cluster.state(node).is_some_and(|state| state.is_leader));
            nodes.into_iter().for_each(|leader| cluster.disconnect(leader));
        }
        Split => cluster.partition(&[&nodes[..middle], &nodes[middle..]]),
        Bridge => cluster.partition(&[&nodes[..=middle], &nodes[middle..]]),
        OneWayCut => cluster.cut(nodes[0], nodes[1]),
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
        Loss | Duplicates | LateRequests | LateReplies | SlowService => {
            unreachable!("not a strike")
        }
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
    const KEYS: [&str; 2] = ["a", "b"];
    let storm = Storm::pick(lab);
    let cluster = settings(storm.cluster(lab)).start_kv();
    let stop = Arc::new(AtomicBool::new(false));
    let clerks = [(); 3].map(|()| {
        let (mut client, stop) = (cluster.client(), stop.clone());
        lab.spawn(move || {
            for n in (1..).take_while(|_| !stop.load(Ordering::SeqCst)) {
                let (key, value) =
                    (KEYS[random_range(0..KEYS.len())], format!("({}.{n})", client.number()));
                match random_range(0..10) {
                    0 => client.put(key, &value),
                    1..5 => client.append(key, &value),
                    _ => drop(client.get(key)),
                }
            }
        })
    });
    storm.rage(&cluster, sleep);
    stop.store(true, Ordering::SeqCst);
    clerks.into_iter().for_each(|clerk| clerk.join());
    let mut auditor = cluster.client();
    KEYS.into_iter().for_each(|key| drop(auditor.get(key)));
}
