//! A shard that has left is deleted: in time, and not too soon.

use labapi::Feature;
use labrt::thread::sleep;

use crate::sharded::{Cohort, Party, Treatment, key_in};
use crate::suite::steps::shards::{G1, G2, HANDOVER, Stage, Values};
use crate::{Cluster, ClusterBuilder, Lab, Rule, Scenario, ensure, ms, scenario, secs};

fn deleting(lab: &Lab) -> ClusterBuilder {
    lab.build_cluster(3).max_raft_state(1).with(Feature::ShardDeletion)
}

pub(super) fn scenarios() -> Vec<Scenario> {
    vec![
        scenario!(
            deletion_4c,
            [SHARD_DELETION],
            "After 14 changes, the servers hold little more than one copy of the data each."
        ),
        scenario!(
            deletion_after_trouble_4c,
            [SHARD_DELETION],
            "The old owner deletes a shard though word of its arrival is lost, and servers crash."
        ),
        scenario!(
            no_deletion_before_commit_4c,
            [WRITES_SURVIVE, HANDOVER],
            "A shard survives the crash of a new owner that has received it, but not committed it."
        ),
        scenario!(
            late_deletion_4c,
            [WRITES_SURVIVE, HANDOVER],
            "Late word that a shard has arrived deletes neither one that has come back, nor one that is leaving again."
        ),
    ]
}

fn deletion_4c(lab: &Lab) {
    const LIMIT: usize = 117_000;
    let cluster = deleting(lab).start_sharded(3);
    let (mut admin, mut client) = (cluster.admin(), cluster.client());
    admin.join(&[1]);
    let values = Values::put(&mut client, 30, 1_000);
    let a_few = Values(values.0[..3].to_vec());
    for _ in 0..2 {
        admin.join(&[2]);
        admin.leave(&[1]);
        admin.join(&[3]);
        sleep(HANDOVER);
        a_few.expect(&mut client);
        admin.leave(&[2]);
        admin.join(&[1]);
        admin.leave(&[3]);
        sleep(HANDOVER);
        a_few.expect(&mut client);
    }
    admin.join(&[2]);
    admin.join(&[3]);
    sleep(2 * HANDOVER);
    a_few.expect(&mut client);

    let of_group = |group: &Cluster| -> usize {
        let disks = group.nodes().map(|node| group.persister(node));
        disks.map(|disk| disk.state_size() + disk.snapshot_size()).sum()
    };
    let saved = || cluster.groups().iter().map(of_group).sum::<usize>();
    ensure!(
        lab,
        cluster.controller().wait_until(secs(10), || saved() <= LIMIT),
        Rule::SHARD_DELETION,
        "the nine servers have saved {} bytes, and the limit is {LIMIT}. The data has 30,000.",
        saved()
    );
    values.expect(&mut client);
}

fn deletion_after_trouble_4c(lab: &Lab) {
    let troubles = [(G1, G2), (G2, G1), (G1, G1)].into_iter();
    for ((from, to), crashed) in troubles.flat_map(|cut| [0, 1, 2].map(|group| (cut, group))) {
        let mut stage = Stage::new(deleting(lab));
        let mut witness = stage.cluster.client();
        stage.move_to(2);
        // The trouble begins the moment that the shard is in one of g2's snapshots.
        let (heir, mark) = (stage.cluster.group(2).clone(), format!("({}.", stage.shard));
        let has_it =
            |node| String::from_utf8_lossy(&heir.persister(node).read_snapshot()).contains(&mark);
        for _ in (0..2_000).take_while(|_| !heir.nodes().any(has_it)) {
            sleep(ms(1));
        }
        stage.cluster.treat(from, to, Treatment::Lose);
        sleep(ms(700));
        if crashed > 0 {
            stage.cluster.group(crashed).crash_all();
        }
        stage.cluster.heal();
        stage.cluster.start_all();
        stage.append(&mut witness);
        stage.cluster.expect_deleted(&[stage.shard], &stage.admin.query(None));
        stage.recover([], "The handover was disturbed.");
    }
}

fn no_deletion_before_commit_4c(lab: &Lab) {
    for wait in [150, 250, 500] {
        let mut stage = Stage::new(deleting(lab));
        stage.cluster.treat_both_ways(G1, G2, Treatment::Hold);
        stage.move_to(2);
        sleep(ms(400));
        // Both know of the change. What g2's leader now receives goes into its own log alone.
        let heir = stage.cluster.group(2).clone();
        let leader = heir.present_leader().unwrap_or_else(|| heir.leader());
        stage.cluster.isolate(Cohort(2), leader);
        stage.cluster.open_both_ways(G1, G2);
        sleep(ms(wait));
        stage.cluster.treat_both_ways(G1, Party::Server(Cohort(2), leader), Treatment::Lose);
        heir.crash(leader);
        heir.leader();
        stage.recover([], "g2's leader crashed after it had been sent the shard.");
    }
}

fn late_deletion_4c(lab: &Lab) {
    let mut stage = Stage::new(deleting(lab));
    let mut client = stage.client();
    for _ in 0..4 {
        stage.cluster.treat_both_ways(G1, G2, Treatment::Repeat);
        for heir in [2, 1] {
            stage.move_to(heir);
            sleep(ms(300));
            stage.append(&mut client);
        }
        // The copies arrive while g1 has the shard for a group that has not heard of it.
        stage.cluster.treat(Party::CONTROLLER, G2, Treatment::Lose);
        stage.move_to(2);
        sleep(secs(2));
        stage.recover([], "Each request between the groups arrived a second time, up to 2 s late.");
        stage.hand_to(1);
        client.get(&key_in(stage.shard));
    }
}
