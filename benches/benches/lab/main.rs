//! `cargo bench -p labbench --bench lab [FILTER]`

mod cluster;
mod framework;
mod protocol;

use std::time::Duration;

use criterion::{Criterion, Throughput};
use labtest::linearizability::{self, Verdict};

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
