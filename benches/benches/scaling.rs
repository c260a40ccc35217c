//! `cargo bench -p labbench --bench scaling`: does an operation cost more as the data grows?
//!
//! Each case needs a long set-up for one comparison, which does not suit criterion. The service
//! runs in the simulator, so times are processor time for all three servers and the clerks.

use std::alloc::System;
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use labapi::Clerk;
use labbench::{KvService, linearizable_history, simulate, time};
use labrt::thread;
use labtest::linearizability::{self, Verdict};
use stats_alloc::{INSTRUMENTED_SYSTEM, StatsAlloc};

#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

const THREADS: usize = 50;
const MEASURED: usize = 20_000;

/// How the puts are spread.
#[derive(Clone, Copy)]
struct Load {
    keys: usize,
    puts_per_clerk: usize,
}

impl Load {
    const FEW_KEYS: Load = Load { keys: 100, puts_per_clerk: usize::MAX };

    fn run(self, service: &Arc<KvService>, puts: Range<usize>) {
        let start_share = |thread: usize| {
            let (service, puts) = (service.clone(), puts.clone());
            thread::spawn(move || {
                let share: Vec<usize> = puts.skip(thread).step_by(THREADS).collect();
                for puts in share.chunks(self.puts_per_clerk) {
                    let mut clerk = service.clerk();
                    for put in puts {
                        clerk.put(&format!("{:08}", put % self.keys), "value").unwrap();
                    }
                }
            })
        };
        let threads: Vec<_> = (0..THREADS).map(start_share).collect();
        threads.into_iter().for_each(|thread| thread.join().unwrap());
    }
}

/// The time of one put under `load`, after `earlier` puts under `preload`.
fn put_cost(max_raft_state: Option<usize>, preload: Load, earlier: usize, load: Load) -> Duration {
    simulate(move || {
        let service = Arc::new(KvService::new(max_raft_state));
        preload.run(&service, 0..earlier);
        time(|| load.run(&service, 0..MEASURED)) / MEASURED as u32
    })
}

fn compare(what: &str, small: usize, cost: impl Fn(usize) -> Duration) {
    let rounds = [(); 3].map(|()| [small, 10 * small].map(&cost));
    let [before, after] = [0, 1].map(|side| rounds.iter().map(|round| round[side]).min().unwrap());
    let ratio = after.as_secs_f64() / before.as_secs_f64();
    println!("{what}: {small} {before:.2?}, {} {after:.2?}, ratio={ratio:.2}", 10 * small);
}

fn heap_in_use() -> usize {
    let stats = ALLOCATOR.stats();
    stats.bytes_allocated - stats.bytes_deallocated
}

fn main() {
    compare("log", 10_000, |entries| put_cost(None, Load::FEW_KEYS, entries, Load::FEW_KEYS));
    compare("keys", 10_000, |keys| {
        // A snapshot costs its size, so the limit on the log between two must grow with it.
        let load = Load { keys, ..Load::FEW_KEYS };
        put_cost(Some(8 * keys), load, keys, load)
    });
    compare("sessions", 1_600, |clerks| {
        put_cost(None, Load { puts_per_clerk: 1, ..Load::FEW_KEYS }, clerks, Load::FEW_KEYS)
    });
    compare("history", 20_000, |length| {
        let history = linearizable_history(length);
        let check = || assert!(matches!(linearizability::check(&history), Verdict::Linearizable));
        time(check) / length as u32
    });

    simulate(|| {
        const STAGE: usize = 200_000;
        let service = Arc::new(KvService::new(Some(200_000)));
        for stage in 0..5 {
            Load { keys: 1000, puts_per_clerk: 10 }.run(&service, 0..STAGE);
            let (puts, megabytes) = ((stage + 1) * STAGE, heap_in_use() as f64 / 1e6);
            println!("memory: {megabytes:.1} MB after {puts} puts by {} clerks", puts / 10);
        }
    });
}
