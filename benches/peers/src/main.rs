//! Measures the reference against raft-rs, and prints one line a case, in commits a second.
//!
//! An argument keeps only the cases whose names contain it, such as `core` or `writers=256`.

mod measure;

use std::process::ExitCode;
use std::time::Duration;

use measure::cluster::Cluster;
use measure::cores::{self, Ours, Theirs};

const ROUNDS: usize = 9;

/// Each case's name, its batch size or number of writers, and its commands a round.
const CASES: [(&str, usize, usize, Comparison); 4] = [
    ("core batch", 1, 50_000, compare_cores),
    ("core batch", 256, 102_400, compare_cores),
    ("cluster writers", 1, 1_000, compare_clusters),
    ("cluster writers", 256, 5_120, compare_clusters),
];

/// Gives our time and the peer's for a round.
type Comparison = fn(usize, usize) -> [Duration; 2];

fn main() -> ExitCode {
    let filter = std::env::args().nth(1).unwrap_or_default();
    let mut status = ExitCode::from(2);
    for (name, width, commands, compare) in CASES {
        let name = format!("{name}={width}");
        if name.contains(&filter) {
            let [ours, peer] =
                compare(width, commands).map(|time| commands as f64 / time.as_secs_f64());
            println!("{name} ours={ours:.0} peer={peer:.0} ratio={:.2}", ours / peer);
            status = ExitCode::SUCCESS;
        }
    }
    if status != ExitCode::SUCCESS {
        eprintln!("no case matches `{filter}`: try `core` or `cluster`");
    }
    status
}

fn compare_cores(batch: usize, commands: usize) -> [Duration; 2] {
    medians([&|| cores::run::<Ours>(batch, commands), &|| cores::run::<Theirs>(batch, commands)])
}

fn compare_clusters(writers: usize, commands: usize) -> [Duration; 2] {
    let ours = Cluster::start(raft::Peer::new, writers);
    let peer = Cluster::start(peers::Adapter::new, writers);
    medians([&|| ours.run(commands), &|| peer.run(commands)])
}

/// Each side's median round, after one to warm up. They take turns to go first.
fn medians(sides: [&dyn Fn() -> Duration; 2]) -> [Duration; 2] {
    let mut times = [Vec::new(), Vec::new()];
    for round in 0..=ROUNDS {
        for side in [round % 2, 1 - round % 2] {
            times[side].push(sides[side]());
        }
    }
    times.map(|mut times| {
        times.remove(0);
        times.sort();
        times[ROUNDS / 2]
    })
}
