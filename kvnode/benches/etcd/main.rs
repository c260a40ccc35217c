//! Durable writes on three kvnodes and on three etcds: `cargo bench -p kvnode --bench etcd`.
//!
//! Both run on loopback with their data in the temporary folder, and take turns. Each client is a
//! thread with a connection of its own to the leader, and has one put under way at a time.

mod client;
mod members;

use std::sync::Barrier;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::Result;
use kvnode::LocalCluster;

use crate::client::EtcdClient;
use crate::members::Etcd;

const KVNODE: &str = env!("CARGO_BIN_EXE_kvnode");
const ROUNDS: usize = 5;
const ROUND: Duration = Duration::from_secs(2);
const KEYS_PER_CLIENT: usize = 100;
const VALUE: &str = "a value of sixty-four bytes, which is about what a setting takes";

type Put = Box<dyn FnMut(&str) -> Result<()> + Send>;

/// One round's latencies, in order.
struct Round(Vec<Duration>);

fn main() -> Result<()> {
    for clients in [1, 64] {
        let (mut ours, mut theirs) = (Vec::new(), Vec::new());
        // A cluster is gone before the other starts, so neither pays for the other's idling.
        for _ in 0..ROUNDS {
            ours.push(on_kvnode(clients)?);
            theirs.push(on_etcd(clients)?);
        }
        let (ours, theirs) = (median(ours), median(theirs));
        let ratio = ours.0.len() as f64 / theirs.0.len() as f64;
        println!("clients={clients} kvnode: {ours}  etcd: {theirs}  ratio={ratio:.2}");
    }
    Ok(())
}

fn on_kvnode(clients: usize) -> Result<Round> {
    let mut cluster = LocalCluster::new(KVNODE, 3, &[])?;
    cluster.start_all()?;
    cluster.wait_for_leader(Duration::from_secs(30))?;
    let connect = |_| -> Put {
        let mut clerk = cluster.peers().clerk();
        Box::new(move |key| Ok(clerk.put(key, VALUE)?))
    };
    measure((0..clients).map(connect).collect())
}

fn on_etcd(clients: usize) -> Result<Round> {
    // Never started: it only lends a folder, and a free port for each member's peers and clients.
    let room = LocalCluster::new(KVNODE, 6, &[])?;
    let etcd = Etcd::start(room.folder(), room.peers().addresses())?;
    let leader = etcd.wait_for_leader()?;
    let connect = |_| -> Result<Put> {
        let mut client = EtcdClient::connect(leader)?;
        Ok(Box::new(move |key| client.put(key, VALUE)))
    };
    measure((0..clients).map(connect).collect::<Result<_>>()?)
}

fn measure(clients: Vec<Put>) -> Result<Round> {
    let ready = &Barrier::new(clients.len());
    let write = move |number: usize, mut put: Put| -> Result<Vec<Duration>> {
        let keys: Vec<_> = (0..KEYS_PER_CLIENT).map(|key| format!("key-{number}-{key}")).collect();
        let warmed_up = keys.iter().take(10).try_for_each(|key| put(key));
        ready.wait();
        warmed_up?;
        let (began, mut latencies) = (Instant::now(), Vec::new());
        for key in keys.iter().cycle().take_while(|_| began.elapsed() < ROUND) {
            let called = Instant::now();
            put(key)?;
            latencies.push(called.elapsed());
        }
        Ok(latencies)
    };
    let mut latencies = Vec::new();
    thread::scope(|scope| {
        let spawn = |(number, put)| scope.spawn(move || write(number, put));
        for client in clients.into_iter().enumerate().map(spawn).collect::<Vec<_>>() {
            latencies.extend(client.join().expect("a client does not panic")?);
        }
        anyhow::Ok(())
    })?;
    latencies.sort();
    Ok(Round(latencies))
}

fn median(mut rounds: Vec<Round>) -> Round {
    rounds.sort_by_key(|round| round.0.len());
    rounds.swap_remove(rounds.len() / 2)
}

impl std::fmt::Display for Round {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let percentile = |percent: usize| self.0[self.0.len() * percent / 100];
        let rate = self.0.len() as f64 / ROUND.as_secs_f64();
        write!(f, "{rate:.0} writes/s p50={:.2?} p99={:.2?}", percentile(50), percentile(99))
    }
}
