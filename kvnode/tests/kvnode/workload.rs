//! Concurrent clerks, and the judging of what they saw.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use kvnode::{LocalCluster, Peers};
use labrt::rand::{RngExt, SeedableRng, Xoshiro256PlusPlus};
use labtest::linearizability::{Action, Operation, Verdict, check};

use crate::support::wait_until;

const CLERKS: usize = 5;
/// Keys that begin so are never replaced, so they must end up with every append.
const APPEND_KEYS: [&str; 3] = ["a", "b", "c"];
const PUT_KEY: &str = "p";
/// Enough for the others to take a snapshot while a node is down, if its threshold is 1,000 bytes.
const OPERATIONS_PER_STEP: usize = 40;

/// Dropping it stops the clerks, also when a test fails.
pub struct Workload {
    shared: Arc<Shared>,
    clerks: Vec<JoinHandle<Vec<Operation>>>,
}

struct Shared {
    began: Instant,
    operations_per_key_set: usize,
    completed: AtomicUsize,
    is_over: AtomicBool,
}

impl Workload {
    /// The clerks move to new keys after each `operations_per_key_set`. The checker's budget is
    /// for one key, so that keeps a history of any length within it.
    pub fn start(
        peers: &Peers,
        rng: &mut Xoshiro256PlusPlus,
        operations_per_key_set: usize,
    ) -> Workload {
        let (completed, is_over) = (0.into(), false.into());
        let shared =
            Arc::new(Shared { began: Instant::now(), operations_per_key_set, completed, is_over });
        let start_clerk = |number| {
            let (shared, peers, seed) = (shared.clone(), peers.clone(), rng.random());
            thread::spawn(move || shared.run_clerk(number, &peers, seed))
        };
        Workload { clerks: (0..CLERKS).map(start_clerk).collect(), shared }
    }

    pub fn wait_for_progress(&self, cluster: &mut LocalCluster) {
        let goal = self.shared.completed.load(SeqCst) + OPERATIONS_PER_STEP;
        wait_until("the clerks make progress", || {
            cluster.check_running().unwrap();
            self.shared.completed.load(SeqCst) >= goal
        });
    }

    /// Stops the clerks, restarts every node, reads every key and checks the whole history.
    /// Gives the number of operations that the clerks made.
    pub fn finish_and_check(mut self, cluster: &mut LocalCluster) -> usize {
        self.shared.is_over.store(true, SeqCst);
        let mut history: Vec<_> = self.clerks.drain(..).flat_map(join).collect();
        let (operations, began) = (history.len(), self.shared.began);

        // The last reads can only come from the disks.
        cluster.kill_all();
        cluster.start_all().unwrap();
        let keys: BTreeSet<_> = history.iter().map(|operation| operation.key.clone()).collect();
        let mut clerk = cluster.peers().clerk();
        let read = move |key: String| {
            let called = began.elapsed();
            let action = Action::Get(clerk.get(&key).unwrap());
            Operation::new(CLERKS, key, action, called, Some(began.elapsed()))
        };
        history.extend(join(thread::spawn(|| keys.into_iter().map(read).collect())));
        println!("{operations} operations in {:.1?}", began.elapsed());
        match check(&history) {
            Verdict::Linearizable => {}
            Verdict::Violation(violation) => panic!("the history is not linearizable: {violation}"),
            Verdict::Undecided { key } => panic!("the checker ran out of steps on {key}"),
        }
        let (earlier, last_reads) = history.split_at(operations);
        assert_each_append_is_there_once(earlier, last_reads);
        operations
    }
}

impl Drop for Workload {
    fn drop(&mut self) {
        self.shared.is_over.store(true, SeqCst);
    }
}

impl Shared {
    fn run_clerk(&self, number: usize, peers: &Peers, seed: u64) -> Vec<Operation> {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let (mut clerk, mut history) = (peers.clerk(), Vec::new());
        while !self.is_over.load(SeqCst) {
            let kind = *APPEND_KEYS.get(rng.random_range(0..4)).unwrap_or(&PUT_KEY);
            let key =
                format!("{kind}{}", self.completed.load(SeqCst) / self.operations_per_key_set);
            let token = format!("{number}.{} ", history.len());
            let called = self.began.elapsed();
            let action = if rng.random_bool(0.3) {
                clerk.get(&key).map(Action::Get)
            } else if kind == PUT_KEY {
                clerk.put(&key, &token).map(|()| Action::Put(token))
            } else {
                clerk.append(&key, &token).map(|()| Action::Append(token))
            };
            let returned = Some(self.began.elapsed());
            history.push(Operation::new(number, key, action.unwrap(), called, returned));
            self.completed.fetch_add(1, SeqCst);
            // Keeps the history small on a fast disk.
            thread::sleep(Duration::from_millis(rng.random_range(0..4)));
        }
        history
    }
}

fn join(clerk: JoinHandle<Vec<Operation>>) -> Vec<Operation> {
    wait_until("a clerk finishes", || clerk.is_finished());
    clerk.join().unwrap()
}

fn assert_each_append_is_there_once(history: &[Operation], last_reads: &[Operation]) {
    let mut appended: BTreeMap<&str, BTreeSet<&str>> = BTreeMap::new();
    for Operation { key, action, .. } in history {
        if let Action::Append(token) = action {
            appended.entry(key).or_default().insert(token.trim());
        }
    }
    assert!(appended.len() >= APPEND_KEYS.len(), "a key was never appended to");
    for Operation { key, action, .. } in
        last_reads.iter().filter(|read| !read.key.starts_with(PUT_KEY))
    {
        let Action::Get(value) = action else { unreachable!() };
        let mut missing = appended.remove(key.as_str()).unwrap_or_default();
        for token in value.split_whitespace() {
            assert!(missing.remove(token), "{token} is in {key} twice, or was never sent");
        }
        assert!(missing.is_empty(), "{key} lost {missing:?}");
    }
}
