//! `cargo bench -p labbench --bench lab [FILTER]`

mod cluster;
mod framework;
mod protocol;

use std::time::Duration;

use criterion::{Criterion, SamplingMode, Throughput};
use labtest::linearizability::{self, Verdict};
use labtest::{Options, Solution};

fn main() {
    let mut criterion = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(300))
        .measurement_time(Duration::from_secs(1))
        .configure_from_args();
    framework::simulator(&mut criterion);
    framework::rpc(&mut criterion);
    protocol::core(&mut criterion);
    cluster::commits(&mut criterion);
    cluster::kv(&mut criterion);
    cluster::reads(&mut criterion);
    cluster::catch_up(&mut criterion);
    checker(&mut criterion);
    explorer(&mut criterion);
    criterion.final_summary();
}

fn checker(criterion: &mut Criterion) {
    let history = labbench::linearizable_history(10_000);
    let mut group = criterion.benchmark_group("checker");
    group.throughput(Throughput::Elements(history.len() as u64));
    group.bench_function("10000 operations", |bencher| {
        bencher.iter(|| assert!(matches!(linearizability::check(&history), Verdict::Linearizable)));
    });
}

/// An element is 100 steps of a search on the reference, with their share of starting and ending.
fn explorer(criterion: &mut Criterion) {
    let solution = Solution::new(raft::Peer::new).with_kv(kvraft::Server::new, kvraft::Clerk::new);
    let mut group = criterion.benchmark_group("explorer");
    group.sampling_mode(SamplingMode::Flat);
    for test in labtest::suite().iter().filter(|test| test.name().starts_with("explore_")) {
        let search = || {
            let report = test.run(&solution, &Options::sim(1));
            assert!(report.passed(), "{report}");
            report.searched.expect("it is a search").steps
        };
        group.throughput(Throughput::Elements(search() / 100));
        group.bench_function(test.name(), |bencher| bencher.iter(search));
    }
}
