//! `cargo bench -p labbench --bench sharding`: what lab 4's tests cost, and what more groups gain.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use labapi::shards::SHARDS;
use labbench::time;
use labrt::rand::random_range;
use labrt::thread::sleep;
use labtest::{Lab, Options, Scenario, Solution, ms, secs, sharded_suite};

const CLERKS: usize = 200;
const SECONDS: u64 = 3;

// A scenario is a plain function, so these carry its argument and its result.
static GROUPS: AtomicU64 = AtomicU64::new(0);
static PUTS: AtomicU64 = AtomicU64::new(0);

/// The simulator has no processor to run out of, so each service takes 1 ms an entry on average.
fn put_at_full_speed(lab: &Lab) {
    let groups = GROUPS.load(Ordering::Relaxed);
    let cluster = lab.build_cluster(3).slow_service(ms(2)).start_sharded(groups as usize);
    cluster.admin().join(&Vec::from_iter(1..=groups));
    let done = Arc::new(AtomicU64::new(0));
    for clerk in 0..CLERKS {
        let done = done.clone();
        cluster.client().begin(move |client| {
            loop {
                let first = char::from(b'a' + random_range(0..SHARDS) as u8);
                client.put(&format!("{first}{clerk}"), "value");
                done.fetch_add(1, Ordering::Relaxed);
            }
        });
    }
    sleep(secs(2));
    let before = done.load(Ordering::Relaxed);
    sleep(secs(SECONDS));
    PUTS.store(done.load(Ordering::Relaxed) - before, Ordering::Relaxed);
}

fn main() {
    let solution = Solution::new(raft::Peer::new)
        .with_controller(shardkv::Controller::new, shardkv::ControllerClerk::new)
        .with_shards(shardkv::Server::new, shardkv::Clerk::new);
    let run = |test: &Scenario| {
        let report = test.run(&solution, &Options::sim(1));
        assert!(report.passed(), "{report}");
    };
    let tests = sharded_suite();
    let best = (0..3).map(|_| time(|| tests.iter().for_each(run))).min().expect("there are rounds");
    println!("lab 4's {} tests, on one thread: {best:.2?}", tests.len());

    for groups in 1..=SHARDS as u64 {
        GROUPS.store(groups, Ordering::Relaxed);
        run(&Scenario::new("throughput_4b", "", put_at_full_speed));
        let rate = PUTS.load(Ordering::Relaxed) / SECONDS;
        println!("{groups:>2} groups: {rate} puts a virtual second");
    }
}
