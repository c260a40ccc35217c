//! What the seed decides, and what it exposes.

use labrt::collections::{HashMap, HashSet};
use labrt::rand::{self, SliceRandom};
use labrt::sync::Mutex;
use labrt::sync::atomic::AtomicU32;
use labrt::sync::atomic::Ordering::SeqCst;
use labrt::time::{self, Duration};
use labrt::{Node, Runtime, thread, without_preemption};

use crate::locks::on_four_threads;
use crate::support::*;

/// Which thread took a lock when. Each also calls `aside` at every turn.
fn schedule(seed: u64, aside: fn()) -> Vec<(u32, Duration)> {
    let shared = (AtomicU32::new(0), Mutex::new(Vec::new()), aside);
    let record = || {
        let shared = on_four_threads(shared, |(names, turns, aside)| {
            let name = names.fetch_add(1, SeqCst);
            for _ in 0..25 {
                aside();
                turns.lock().push((name, time::since_start()));
            }
        });
        shared.1.lock().clone()
    };
    Runtime::sim(seed).run(record).unwrap()
}

fn take_some_steps() {
    *Mutex::new(0).lock() += AtomicU32::new(1).load(SeqCst);
    thread::yield_now();
}

#[test]
fn a_seed_repeats_its_schedule_and_another_seed_does_not() {
    for seed in 0..10 {
        assert_eq!(schedule(seed, || {}), schedule(seed, || {}));
        assert_ne!(schedule(seed, || {}), schedule(seed + 1, || {}));
    }
}

#[test]
fn work_without_preemption_leaves_the_schedule_unchanged() {
    for seed in 0..10 {
        assert_eq!(schedule(seed, || without_preemption(take_some_steps)), schedule(seed, || {}));
        assert_ne!(schedule(seed, take_some_steps), schedule(seed, || {}));
    }
    on_both(|| assert_eq!(without_preemption(|| 3), 3));
}

#[track_caller]
fn assert_only_some_seeds_break(holds: fn() -> bool) {
    let verdicts: Vec<bool> = simulators().map(|runtime| runtime.run(holds).unwrap()).collect();
    assert!(verdicts.contains(&true) && verdicts.contains(&false), "{verdicts:?}");
}

#[test]
fn some_seeds_expose_a_missing_lock() {
    assert_only_some_seeds_break(|| {
        let add_one = |total: &AtomicU32| total.store(total.load(SeqCst) + 1, SeqCst);
        on_four_threads(AtomicU32::new(0), add_one).load(SeqCst) == 4
    });
}

#[test]
fn some_seeds_expose_a_check_and_an_act_under_separate_locks() {
    assert_only_some_seeds_break(|| {
        let votes = on_four_threads(Mutex::new(0), |votes| {
            if *votes.lock() == 0 {
                *votes.lock() += 1;
            }
        });
        *votes.lock() == 1
    });
}

/// A seed in a bug report must mean the same on every machine.
#[test]
fn random_numbers_follow_a_golden_sequence() {
    for runtime in [Runtime::sim(1), Runtime::real(1)] {
        let drawn = runtime.run(|| {
            let mut deck = [0, 1, 2, 3, 4, 5];
            let numbers = [rand::random::<u64>(), rand::random_range(150..300)];
            deck.shuffle(&mut rand::rng());
            (numbers, rand::random_range(0..1000_usize), rand::random_bool(0.5), deck)
        });
        assert_eq!(drawn.unwrap(), ([16068906194827946380, 186], 625, true, [4, 5, 1, 3, 2, 0]));
    }
}

#[test]
fn threads_draw_different_numbers() {
    on_both(|| {
        let draws = [(); 2].map(|()| thread::spawn(rand::random::<u64>).join().unwrap());
        assert_ne!(draws[0], draws[1]);
    });
}

/// What n1, its next life and the main thread draw, after another node has drawn `earlier` times.
fn draws(seed: u64, earlier: usize) -> [u64; 3] {
    let draw_on = |name| Node::new(name).spawn("draw", rand::random::<u64>).join().unwrap();
    let run = move || {
        (0..earlier).for_each(|_| _ = draw_on("n0"));
        [draw_on("n1"), draw_on("n1"), rand::random()]
    };
    Runtime::sim(seed).run(run).unwrap()
}

#[test]
fn one_more_draw_on_a_node_leaves_the_others_as_they_were() {
    for seed in 0..10 {
        assert!((1..4).all(|earlier| draws(seed, earlier) == draws(seed, 0)));
    }
}

#[test]
fn each_seed_node_and_life_has_a_stream_of_its_own() {
    let first_on_n0 = |seed| {
        let run = || Node::new("n0").spawn("draw", rand::random::<u64>).join().unwrap();
        Runtime::sim(seed).run(run).unwrap()
    };
    let all = (0..10).flat_map(|seed| draws(seed, 0)).chain((0..10).map(first_on_n0));
    assert_eq!(HashSet::from_iter(all).len(), 40);
}

#[test]
fn collections_keep_one_order_everywhere() {
    fn orders() -> (Vec<u32>, Vec<u32>) {
        let map: HashMap<_, _> = (0..50).zip(0..).collect::<HashMap<u32, u32>>();
        (map.into_keys().collect(), HashSet::from_iter(0..50).into_iter().collect())
    }
    for runtime in runtimes() {
        assert_eq!(runtime.run(orders).unwrap(), orders());
    }
}

#[test]
#[cfg(all(target_os = "linux", target_env = "gnu"))]
fn the_order_of_a_std_hash_map_follows_the_seed() {
    let keys = || std::collections::HashMap::<u32, u32>::from_iter((0..50).zip(0..)).into_keys();
    let order = |seed| Runtime::sim(seed).run(move || Vec::from_iter(keys())).unwrap();
    assert_eq!(order(1), order(1));
    assert_ne!(order(1), order(2));
}
