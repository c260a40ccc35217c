//! Durable writes on three kvnodes and on three etcds: `cargo bench -p kvnode --bench etcd [CASE]`.
//!
//! Both run on loopback with their data in the temporary folder, and take turns. Each client is a
//! thread with a connection of its own to the leader, and has one put under way at a time.

mod catch_up;
mod client;
mod load;
mod members;

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};

use crate::load::{Cluster, LARGE_VALUE, Round};

const ROUNDS: usize = 5;
const ROUND: Duration = Duration::from_secs(2);
const KEYS_PER_CLIENT: usize = 100;
const VALUE: &str = "a value of sixty-four bytes, which is about what a setting takes";

fn main() -> Result<()> {
    let filter = std::env::args().skip(1).find(|word| !word.starts_with('-')).unwrap_or_default();
    let cases: [(_, fn() -> _); 3] =
        [("small", small), ("growth", growth), ("catch-up", catch_up::run)];
    let mut chosen = cases.iter().filter(|(name, _)| name.contains(&filter)).peekable();
    ensure!(chosen.peek().is_some(), "the cases are small, growth and catch-up");
    chosen.try_for_each(|(_, run)| run())
}

fn small() -> Result<()> {
    for clients in [1, 64] {
        let measure = |cluster: Cluster| {
            let mut puts = cluster.connect(clients)?;
            Round::of(&mut puts, VALUE, || 0..10)?;
            Round::of(&mut puts, VALUE, || {
                let began = Instant::now();
                (0..KEYS_PER_CLIENT).cycle().take_while(move |_| began.elapsed() < ROUND)
            })
        };
        let (mut ours, mut theirs) = (Vec::new(), Vec::new());
        // A cluster is gone before the other starts, so neither pays for the other's idling.
        for _ in 0..ROUNDS {
            ours.push(measure(Cluster::of_kvnodes()?)?);
            theirs.push(measure(Cluster::of_etcds()?)?);
        }
        let (ours, theirs) = (median(ours), median(theirs));
        let ratio = ours.rate() / theirs.rate();
        println!("clients={clients} kvnode: {ours}  etcd: {theirs}  ratio={ratio:.2}");
    }
    Ok(())
}

/// Fills a new cluster, and then puts every value again.
fn growth() -> Result<()> {
    const CLIENTS: usize = 4;
    let value = "v".repeat(LARGE_VALUE);
    let starts: [(_, fn() -> _); 2] =
        [("kvnode", Cluster::of_kvnodes), ("etcd", Cluster::of_etcds)];
    for megabytes in [50, 500] {
        for (name, start) in starts {
            let (mut fills, mut refills, mut peak) = (Vec::new(), Vec::new(), 0);
            for _ in 0..3 {
                let cluster = start()?;
                let mut puts = cluster.connect(CLIENTS)?;
                let keys = || 0..megabytes * 1_000_000 / LARGE_VALUE / CLIENTS;
                fills.push(Round::of(&mut puts, &value, keys)?);
                refills.push(Round::of(&mut puts, &value, keys)?);
                peak = peak.max(cluster.peak_megabytes()?);
            }
            let (fill, refill) = (median(fills), median(refills));
            println!("{megabytes} MB {name}: filling {fill}  again {refill}  peak={peak} MB");
        }
    }
    Ok(())
}

fn median(mut rounds: Vec<Round>) -> Round {
    rounds.sort_by(|one, other| one.rate().total_cmp(&other.rate()));
    rounds.swap_remove(rounds.len() / 2)
}
