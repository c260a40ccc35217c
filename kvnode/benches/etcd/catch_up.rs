//! A kvnode that has missed 1 GiB catches up, while a client goes on writing.

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use kvnode::{GetProgress, LocalCluster, Status};

use crate::VALUE;
use crate::load::{Cluster, LARGE_VALUE, PATIENCE, Round};

const CLIENTS: usize = 4;

pub fn run() -> Result<()> {
    let mut cluster = Cluster::of_kvnodes()?;
    let leader = cluster.nodes.wait_for_leader(PATIENCE)?;
    let first_term = status(&cluster.nodes, leader)?.term;
    let absent = (leader + 1) % 3;
    cluster.nodes.kill(absent);
    let (mut puts, value) = (cluster.connect(CLIENTS)?, "v".repeat(LARGE_VALUE));
    let mut keys = 0..0;
    while status(&cluster.nodes, leader)?.snapshot_bytes < 1 << 30 {
        keys = keys.end..keys.end + 25;
        Round::of(&mut puts, &value, || keys.clone())?;
    }

    let term = status(&cluster.nodes, leader)?.term;
    println!("elections while loading: {}", term.0 - first_term.0);

    let (began, is_done) = (Instant::now(), AtomicBool::new(false));
    let new_keys = || (keys.end..).take_while(|_| !is_done.load(Ordering::Relaxed));
    let (writes, missed) = thread::scope(|scope| {
        let writer = scope.spawn(|| Round::of(&mut puts[..1], VALUE, new_keys));
        let missed = rejoin(&mut cluster.nodes, absent, leader);
        is_done.store(true, Ordering::Relaxed);
        anyhow::Ok((writer.join().expect("a client does not panic")?, missed?))
    })?;
    let (time, peak) = (began.elapsed(), cluster.peak_megabytes()?);
    let elections = status(&cluster.nodes, leader)?.term.0 - term.0;
    println!(
        "caught up on {missed} MB in {time:.1?}, writes {writes} peak={peak} MB elections={elections}"
    );

    // Only with the node that has caught up is there still a majority.
    cluster.nodes.kill(leader);
    ensure!(cluster.nodes.peers().clerk().get("key-0-0")? == value, "a value was lost");
    Ok(())
}

/// Starts node `id`, and waits until it has applied what the leader had a moment before.
fn rejoin(nodes: &mut LocalCluster, id: usize, leader: usize) -> Result<usize> {
    nodes.start(id)?;
    let (began, clients) = (Instant::now(), nodes.peers().clients());
    loop {
        let goal = clients[leader].call(&GetProgress)?.applied;
        thread::sleep(Duration::from_millis(100));
        if clients[id].call(&GetProgress)?.applied >= goal {
            return Ok(status(nodes, id)?.snapshot_bytes / 1_000_000);
        }
        ensure!(began.elapsed() < 10 * PATIENCE, "n{id} has not caught up:\n{}", nodes.log(id));
    }
}

fn status(nodes: &LocalCluster, id: usize) -> Result<Status> {
    Ok(nodes.peers().statuses(PATIENCE).swap_remove(id)?)
}
