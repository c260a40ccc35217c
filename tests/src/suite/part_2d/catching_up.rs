//! The classic tests: logs stay short, and absent nodes catch up from snapshots.

use crate::suite::prelude::*;

const SNAPSHOT_EVERY: u64 = 10;
/// What keeps one node out of each round.
#[derive(Clone, Copy, PartialEq)]
enum Absence {
    None,
    CutOff,
    Crashed,
}

scenarios!(
    /// With a snapshot every ten commands, the saved state stays small.
    #[aimed_at(&[Rule::LOG_COMPACTION])]
    fn snapshot_basic_2d(lab: &Lab) {
        compact_for_30_rounds(lab, Faults::reliable(), Absence::None);
    }

    /// A node that was cut off catches up from a snapshot.
    #[aimed_at(&[Rule::SEND_SNAPSHOT, Rule::LOG_COMPACTION])]
    fn snapshot_install_2d(lab: &Lab) {
        compact_for_30_rounds(lab, Faults::reliable(), Absence::CutOff);
    }

    /// The same over a lossy network.
    #[aimed_at(&[Rule::SEND_SNAPSHOT, Rule::LOG_COMPACTION])]
    fn snapshot_install_unreliable_2d(lab: &Lab) {
        compact_for_30_rounds(lab, Faults::unreliable(), Absence::CutOff);
    }

    /// A node that was down catches up from a snapshot.
    #[aimed_at(&[Rule::SEND_SNAPSHOT, Rule::LOG_COMPACTION])]
    fn snapshot_install_crash_2d(lab: &Lab) {
        compact_for_30_rounds(lab, Faults::reliable(), Absence::Crashed);
    }

    /// The same over a lossy network.
    #[aimed_at(&[Rule::SEND_SNAPSHOT, Rule::LOG_COMPACTION])]
    fn snapshot_install_unreliable_crash_2d(lab: &Lab) {
        compact_for_30_rounds(lab, Faults::unreliable(), Absence::Crashed);
    }

    /// All nodes restart from their snapshots and log tails.
    #[aimed_at(&[Rule::COMMITS_SURVIVE])]
    fn snapshot_all_crash_2d(lab: &Lab) {
        let cluster = compacting_cluster(lab, Faults::reliable());
        cluster.agree(3);
        for _ in 0..5 {
            (0..round_length()).for_each(|_| _ = cluster.agree(3));
            let before = cluster.agree(3);
            cluster.restart_all();
            let after = cluster.agree(3);
            ensure!(
                lab,
                after > before,
                Rule::COMMITS_SURVIVE,
                "index {before} was committed before the crash, and the next command got index \
                 {after}."
            );
        }
    }

    /// A save after a restart keeps the snapshot.
    #[aimed_at(&[Rule::SNAPSHOT_CONTENT])]
    fn snapshot_init_2d(lab: &Lab) {
        let cluster = compacting_cluster(lab, Faults::reliable());
        (0..SNAPSHOT_EVERY + 2).for_each(|_| _ = cluster.agree(3));
        for _ in 0..2 {
            cluster.restart_all();
            cluster.agree(3);
            if let Some(node) = cluster.nodes().find(|&n| cluster.persister(n).snapshot_size() == 0)
            {
                let message =
                    format!("{node}'s service took a snapshot, but its persister has none.");
                lab.fail(Failure::new(Rule::SNAPSHOT_CONTENT, message).on(node));
            }
        }
    }
);

fn compacting_cluster(lab: &Lab, faults: Faults) -> Cluster {
    lab.build_cluster(3).faults(faults).snapshot_every(SNAPSHOT_EVERY).start()
}

/// About one snapshot's worth of commands: sometimes enough for a new one, sometimes not.
fn round_length() -> u64 {
    random_range(5..15)
}

fn compact_for_30_rounds(lab: &Lab, faults: Faults, absence: Absence) {
    let cluster = compacting_cluster(lab, faults);
    cluster.agree(3);
    let mut leader = cluster.leader();
    for round in 0..30 {
        let [_, follower] = cluster.from(leader);
        let absentee = if round % 3 == 1 { leader } else { follower };
        match absence {
            Absence::None => {}
            Absence::CutOff => cluster.disconnect(absentee),
            Absence::Crashed => cluster.crash(absentee),
        }
        let present = cluster.connected();
        if absence != Absence::None {
            cluster.agree(present.len());
        }

        for _ in 0..round_length() {
            present.iter().find_map(|&node| cluster.start(node, cluster.new_command()));
        }
        cluster.agree(present.len());
        cluster.expect_state_within(COMPACTED_STATE_LIMIT - 1, Rule::LOG_COMPACTION);

        if absence != Absence::None {
            cluster.start_all();
            cluster.agree(3);
            leader = cluster.leader();
        }
    }
}
