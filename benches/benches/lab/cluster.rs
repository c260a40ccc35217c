//! Whole clusters of the reference.

use std::time::Duration;

use criterion::{BenchmarkId, Criterion, SamplingMode, Throughput};
use labapi::{Clerk, NodeId};
use labbench::{KvService, RaftCluster, simulate, time};
use labrt::thread::sleep;

/// On real threads. An iteration is one commit by each writer, so its time is a commit's latency.
pub fn commits(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("commits");
    group.sampling_mode(SamplingMode::Flat);
    for size in [3, 5] {
        for writers in [1, 16, 256] {
            let mut running = None;
            group.throughput(Throughput::Elements(writers));
            let name = BenchmarkId::new(format!("{size} nodes"), format!("{writers} writers"));
            group.bench_function(name, |bencher| {
                let cluster = &*running.get_or_insert_with(|| RaftCluster::new(size));
                let leader = cluster.leader();
                bencher.iter_custom(|rounds| {
                    let write = || (0..rounds).for_each(|_| _ = cluster.commit(leader, 1));
                    time(|| std::thread::scope(|s| (0..writers).for_each(|_| _ = s.spawn(write))))
                });
            });
        }
    }
}

/// On real threads: one clerk, three servers.
pub fn kv(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("kv");
    let service = KvService::new(Some(100_000));
    let mut clerk = service.clerk();
    group.bench_function("put", |b| b.iter(|| clerk.put("key", "sixteen bytes...").unwrap()));
    group.bench_function("append", |b| b.iter(|| clerk.append("list", "x").unwrap()));
}

/// On real threads, with three servers. An iteration is one get by each clerk.
pub fn reads(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("reads");
    group.sampling_mode(SamplingMode::Flat);
    for clerks in [1, 64] {
        for (way, read_index) in [("through the log", false), ("by ReadIndex", true)] {
            let mut running = None;
            let start = || {
                let service = KvService::with(|setup| {
                    (setup.max_raft_state, setup.read_index) = (Some(100_000), read_index);
                });
                let mut clerks: Vec<_> = (0..clerks).map(|_| service.clerk()).collect();
                clerks.iter_mut().for_each(|clerk| clerk.put("key", "sixteen bytes...").unwrap());
                (clerks, service)
            };
            group.throughput(Throughput::Elements(clerks));
            group.bench_function(BenchmarkId::new(way, format!("{clerks} clerks")), |bencher| {
                let (clerks, _) = running.get_or_insert_with(start);
                bencher.iter_custom(|rounds| {
                    let read = |clerk: &mut kvraft::Clerk| {
                        (0..rounds).for_each(|_| _ = clerk.get("key").unwrap());
                    };
                    let all = clerks.iter_mut();
                    time(|| std::thread::scope(|s| all.for_each(|it| _ = s.spawn(|| read(it)))))
                });
            });
        }
    }
}

/// Simulated, so that the time is the work done and not the wait for a heartbeat.
pub fn catch_up(criterion: &mut Criterion) {
    const MISSED: u64 = 20_000;
    let measure = |snapshot_size: Option<usize>| {
        let cluster = RaftCluster::new(3);
        let leader = cluster.leader();
        let [laggard, other] = [1, 2].map(|offset| NodeId((leader.0 + offset) % 3));
        cluster.network.isolate(laggard);
        let last = cluster.commit(leader, MISSED);
        cluster.wait_for(other, last);
        if let Some(size) = snapshot_size {
            [leader, other].into_iter().for_each(|node| cluster.compact(node, last, size));
        }
        sleep(Duration::from_millis(200));
        cluster.network.rejoin(laggard);
        time(|| cluster.wait_for(laggard, last))
    };
    let mut group = criterion.benchmark_group("catch up 20000 entries");
    group.sampling_mode(SamplingMode::Flat);
    for (name, size) in [("by log", None), ("by snapshot", Some(16 * MISSED as usize))] {
        group.bench_function(name, |bencher| {
            bencher
                .iter_custom(|rounds| (0..rounds).map(|_| simulate(move || measure(size))).sum());
        });
    }
}
