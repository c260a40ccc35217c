//! Concurrent clerks, while nodes are killed and restarted.

use std::env;

use labrt::rand::{RngExt, SeedableRng, Xoshiro256PlusPlus};

use crate::support::{PATIENCE, started, wait_until};
use crate::workload::Workload;

const ROUNDS: usize = 30;

#[test]
fn no_acknowledged_write_is_lost_in_30_rounds_of_kill_9() {
    let seed = env::var("LAB_SEED").map_or(1, |seed| seed.parse().expect("LAB_SEED is a number"));
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut cluster = started(3, &["--max-raft-state", "1000"]);
    let workload = Workload::start(cluster.peers(), &mut rng, usize::MAX);

    for round in 1..=ROUNDS {
        workload.wait_for_progress(&mut cluster);
        let leader = cluster.wait_for_leader(PATIENCE).unwrap();
        let follower = (leader + rng.random_range(1..3)) % 3;
        // Whatever the seed, some rounds kill all three.
        let choice = if round % 10 == 0 { 0 } else { rng.random_range(0..8) };
        println!("seed {seed}, round {round}: choice {choice}, n{leader} leads");
        match choice {
            0 => cluster.kill_all(),
            1 => [follower, leader].into_iter().for_each(|id| cluster.kill(id)),
            _ => {
                cluster.kill(if choice < 5 { leader } else { follower });
                workload.wait_for_progress(&mut cluster);
            }
        }
        cluster.start_all().unwrap();
    }
    workload.wait_for_progress(&mut cluster);
    workload.finish_and_check(&mut cluster);
    wait_until("every node reports a snapshot", || {
        let statuses = cluster.peers().statuses(PATIENCE);
        statuses.iter().all(|status| status.as_ref().is_ok_and(|node| node.snapshot_bytes > 0))
    });
    cluster.check_running().unwrap();
}
