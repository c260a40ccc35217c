//! Concurrent clerks, while nodes are killed and restarted.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::{Duration, Instant};
use std::{env, thread};

use kvnode::{LocalCluster, Peers};
use labrt::rand::{RngExt, SeedableRng, Xoshiro256PlusPlus};
use labtest::linearizability::{Action, Operation, Verdict, check};

use crate::support::{PATIENCE, ask, started, wait_until};

const ROUNDS: usize = 30;
const CLERKS: usize = 5;
/// Never replaced, so they must end up with every append.
const APPEND_KEYS: [&str; 3] = ["a", "b", "c"];
const PUT_KEY: &str = "p";
/// Enough for the others to take a snapshot while a node is down.
const OPERATIONS_PER_STEP: usize = 40;

struct Workload {
    began: Instant,
    completed: AtomicUsize,
    is_over: AtomicBool,
}

/// Stops the clerks also when the test fails.
struct StopOnDrop(Arc<Workload>);

impl Drop for StopOnDrop {
    fn drop(&mut self) {
        self.0.is_over.store(true, SeqCst);
    }
}

impl Workload {
    fn run_clerk(&self, number: usize, peers: &Peers, seed: u64) -> Vec<Operation> {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let (mut clerk, mut history) = (peers.clerk(), Vec::new());
        while !self.is_over.load(SeqCst) {
            let key = *APPEND_KEYS.get(rng.random_range(0..4)).unwrap_or(&PUT_KEY);
            let token = format!("{number}.{} ", history.len());
            let called = self.began.elapsed();
            let action = if rng.random_bool(0.3) {
                clerk.get(key).map(Action::Get)
            } else if key == PUT_KEY {
                clerk.put(key, &token).map(|()| Action::Put(token))
            } else {
                clerk.append(key, &token).map(|()| Action::Append(token))
            };
            let returned = Some(self.began.elapsed());
            history.push(Operation::new(number, key, action.unwrap(), called, returned));
            self.completed.fetch_add(1, SeqCst);
            // Keeps the history small on a fast disk.
            thread::sleep(Duration::from_millis(rng.random_range(0..4)));
        }
        history
    }

    fn wait_for_progress(&self, cluster: &mut LocalCluster) {
        let goal = self.completed.load(SeqCst) + OPERATIONS_PER_STEP;
        wait_until("the clerks make progress", || {
            cluster.check_running().unwrap();
            self.completed.load(SeqCst) >= goal
        });
    }
}

#[test]
fn no_acknowledged_write_is_lost_in_30_rounds_of_kill_9() {
    let seed = env::var("LAB_SEED").map_or(1, |seed| seed.parse().expect("LAB_SEED is a number"));
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut cluster = started(3, &["--max-raft-state", "1000"]);
    let workload =
        Arc::new(Workload { began: Instant::now(), completed: 0.into(), is_over: false.into() });
    let stop = StopOnDrop(workload.clone());
    let start_clerk = |number| {
        let (workload, peers, seed) = (workload.clone(), cluster.peers().clone(), rng.random());
        thread::spawn(move || workload.run_clerk(number, &peers, seed))
    };
    let clerks: Vec<_> = (0..CLERKS).map(start_clerk).collect();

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
    drop(stop);
    wait_until("the clerks finish", || clerks.iter().all(|clerk| clerk.is_finished()));
    let mut history: Vec<_> = clerks.into_iter().flat_map(|clerk| clerk.join().unwrap()).collect();

    // The last reads can only come from the disks.
    cluster.kill_all();
    cluster.start_all().unwrap();
    for key in APPEND_KEYS.into_iter().chain([PUT_KEY]) {
        let called = workload.began.elapsed();
        let value = ask(cluster.peers(), &["get", key]).trim_end_matches('\n').to_owned();
        if key != PUT_KEY {
            assert_has_each_append_once(key, &value, &history);
        }
        let returned = Some(workload.began.elapsed());
        history.push(Operation::new(CLERKS, key, Action::Get(value), called, returned));
    }
    println!("{} operations in {:.1?}", history.len(), workload.began.elapsed());
    assert_eq!(check(&history), Verdict::Linearizable);
    wait_until("every node reports a snapshot", || {
        let statuses = cluster.peers().statuses(PATIENCE);
        statuses.iter().all(|status| status.as_ref().is_ok_and(|node| node.snapshot_bytes > 0))
    });
    cluster.check_running().unwrap();
}

fn assert_has_each_append_once(key: &str, value: &str, history: &[Operation]) {
    let mut missing = BTreeSet::new();
    for operation in history.iter().filter(|operation| operation.key == key) {
        if let Action::Append(token) = &operation.action {
            missing.insert(token.trim());
        }
    }
    assert!(!missing.is_empty(), "nothing was appended to {key}");
    for token in value.split_whitespace() {
        assert!(missing.remove(token), "{token} is in {key} twice, or was never sent");
    }
    assert!(missing.is_empty(), "{key} lost {missing:?}");
}
