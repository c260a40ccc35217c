//! The workload that most of lab 3's tests share.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use labrt::rand::random_range;
use labrt::thread::sleep;
use labrt::time::Instant;

use crate::model::{ms, secs};
use crate::sim::{KvClient, KvCluster};

const ROUNDS: usize = 3;

/// Three rounds of 5 s in which clerks append, put and get as fast as they can.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Workload {
    clients: usize,
    partitions: bool,
    restarts: bool,
    shared_keys: bool,
}

impl Workload {
    /// So many clerks, each on a key of its own, with no faults but the network's.
    pub fn new(clients: usize) -> Self {
        Self { clients, partitions: false, restarts: false, shared_keys: false }
    }

    /// Splits the servers anew about every second. Clerks can always reach them all.
    pub fn partitions(self) -> Self {
        Self { partitions: true, ..self }
    }

    /// Crashes every server at the end of each round, with operations under way.
    pub fn restarts(self) -> Self {
        Self { restarts: true, ..self }
    }

    /// Has every operation pick at random among as many keys as there are clerks.
    pub fn shared_keys(self) -> Self {
        Self { shared_keys: true, ..self }
    }

    /// Runs the workload on `cluster`.
    pub fn run(self, cluster: &KvCluster) {
        let mut auditor = cluster.client();
        for round in 1..=ROUNDS {
            cluster.lab().note(format!("round {round} of {ROUNDS}"));
            let stop = Arc::new(AtomicBool::new(false));
            let start_writer = |own_key: usize| {
                let writer = Writer { client: cluster.client(), stop: stop.clone(), written: 0 };
                cluster.lab().spawn(move || match self.shared_keys {
                    true => writer.use_shared_keys(self.clients),
                    false => writer.use_own_key(&key(own_key)),
                })
            };
            let writers: Vec<_> = (0..self.clients).map(start_writer).collect();
            self.disturb(cluster, &stop);

            let expectations: Vec<_> = writers.into_iter().map(|writer| writer.join()).collect();
            for (number, expected) in expectations.into_iter().enumerate() {
                match expected {
                    Some(value) => auditor.expect(&key(number), &value),
                    // The check of the whole history judges this one.
                    None => drop(auditor.get(&key(number))),
                }
            }
            cluster.expect_snapshots_as_asked();
        }
    }

    /// Lets a round's time pass under its faults, and leaves the cluster whole.
    fn disturb(self, cluster: &KvCluster, stop: &AtomicBool) {
        if self.partitions {
            sleep(secs(1));
            let end = Instant::now() + secs(5);
            while Instant::now() < end {
                cluster.partition_at_random();
                sleep(ms(random_range(1000..1200)));
            }
        } else {
            sleep(secs(5));
        }
        stop.store(true, Ordering::SeqCst);
        if self.partitions {
            cluster.heal();
            sleep(secs(1));
        }
        if self.restarts {
            cluster.crash_all();
            sleep(secs(1));
            cluster.start_all();
        }
    }
}

fn key(number: usize) -> String {
    format!("k{number}")
}

struct Writer {
    client: KvClient,
    stop: Arc<AtomicBool>,
    written: u64,
}

impl Writer {
    /// With no other writer the value is always known. Returns what it must be at the end.
    fn use_own_key(mut self, key: &str) -> Option<String> {
        let mut expected = String::new();
        self.client.put(key, &expected);
        while !self.stop.load(Ordering::SeqCst) {
            match random_range(0..100) {
                0..50 => {
                    let value = self.unique_value();
                    self.client.append(key, &value);
                    expected += &value;
                }
                50..99 => self.client.expect(key, &expected),
                _ => {
                    // Read first, or the put could bury a lost or repeated append.
                    self.client.expect(key, &expected);
                    expected = self.unique_value();
                    self.client.put(key, &expected);
                }
            }
        }
        Some(expected)
    }

    fn use_shared_keys(mut self, keys: usize) -> Option<String> {
        while !self.stop.load(Ordering::SeqCst) {
            let (key, value) = (key(random_range(0..keys)), self.unique_value());
            match random_range(0..100) {
                0..50 => self.client.append(&key, &value),
                50..55 => self.client.put(&key, &value),
                _ => drop(self.client.get(&key)),
            }
        }
        None
    }

    fn unique_value(&mut self) -> String {
        self.written += 1;
        format!("({}.{})", self.client.number(), self.written)
    }
}
