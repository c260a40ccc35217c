//! Whole clusters under schedules that the classic tests leave out.

mod crashes;
mod networks;
mod sizes;
mod storms;

use labrt::thread::sleep;
use labrt::time::{Duration, Instant};

use crate::{Cluster, Scenario, ms};

pub(super) fn scenarios() -> Vec<Scenario> {
    [sizes::scenarios(), networks::scenarios(), crashes::scenarios(), storms::scenarios()].concat()
}

/// Gives a command to every node that will take one, every 25 ms for `duration`.
fn keep_busy(cluster: &Cluster, duration: Duration) {
    let end = Instant::now() + duration;
    while Instant::now() < end {
        for node in cluster.nodes() {
            cluster.start(node, cluster.new_command());
        }
        sleep(ms(25));
    }
}
