//! A shard that has left is deleted: in time, and not too soon.

use crate::suite::prelude::*;
use crate::suite::steps::shards::{
    G1, G2, MovingShard, Values, await_a_large_value, expect_deleted, receives_a_large_value,
};

fn deleting(lab: &Lab) -> ClusterBuilder {
    lab.build_cluster(3).max_raft_state(1).with(Feature::ShardDeletion)
}

scenarios!(
    /// After 14 changes, the servers hold little more than one copy of the data each.
    #[aimed_at(&[Rule::SHARD_DELETION])]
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
            sleep(HANDOVER_LIMIT);
            a_few.expect(&mut client);
            admin.leave(&[2]);
            admin.join(&[1]);
            admin.leave(&[3]);
            sleep(HANDOVER_LIMIT);
            a_few.expect(&mut client);
        }
        admin.join(&[2]);
        admin.join(&[3]);
        sleep(2 * HANDOVER_LIMIT);
        a_few.expect(&mut client);

        let of_group = |group: &Cluster| -> usize {
            let disks = group.nodes().map(|node| group.persister(node));
            disks.map(|disk| disk.state_size() + disk.snapshot_size()).sum()
        };
        let saved = || cluster.groups().iter().map(of_group).sum::<usize>();
        ensure!(
            lab,
            cluster.controller().wait_until(DELETION_LIMIT, || saved() <= LIMIT),
            Rule::SHARD_DELETION,
            "the nine servers have saved {} bytes, and the limit is {LIMIT}. The data has 30,000.",
            saved()
        );
        values.expect(&mut client);
    }

    /// The old owner deletes a shard though word of its arrival is lost, and servers crash.
    #[aimed_at(&[Rule::SHARD_DELETION])]
    fn deletion_after_trouble_4c(lab: &Lab) {
        let cuts = [(G1, G2), (G2, G1), (G1, G1)].into_iter();
        for ((from, to), crashed) in cuts.flat_map(|cut| [0, 1, 2].map(|group| (cut, group))) {
            let mut moving = MovingShard::new(deleting(lab));
            let mut client = moving.cluster.client();
            let key = large_key_in(moving.shard);
            client.put(&key, &large_value());
            // A group may remember each clerk's last write.
            moving.append(&mut client);
            await_a_large_value(&moving.cluster);
            moving.move_to(2);
            // The fault begins the moment that the shard is in one of g2's snapshots.
            let successor = moving.cluster.group(2);
            if !receives_a_large_value(successor) {
                lab.remark(
                    "it could not time its faults: g2's snapshots did not grow with the shard",
                );
            }
            moving.cluster.lose(from, to);
            sleep(ms(700));
            if crashed > 0 {
                moving.cluster.group(crashed).crash_all();
            }
            moving.cluster.heal();
            moving.cluster.start_all();
            client.put(&key, "");
            expect_deleted(&moving.cluster);
            moving.recover([], "The handover was disturbed.");
        }
    }

    /// A shard survives the crash of a new owner that has received it, but not committed it.
    #[aimed_at(&[Rule::WRITES_SURVIVE, Rule::HANDOVER])]
    fn no_deletion_before_commit_4c(lab: &Lab) {
        for wait in [150, 250, 500] {
            let mut moving = MovingShard::new(deleting(lab));
            moving.cluster.fault_both_ways(G1, G2, LinkFault::Hold);
            moving.move_to(2);
            sleep(ms(400));
            // Both know of the change. What g2's leader now receives goes into its own log alone.
            let successor = moving.cluster.group(2).clone();
            let leader = successor.present_leader().unwrap_or_else(|| successor.leader());
            moving.cluster.isolate(ClusterId(2), leader);
            moving.cluster.open_both_ways(G1, G2);
            sleep(ms(wait));
            let server = Endpoint::server(ClusterId(2), leader);
            moving.cluster.fault_both_ways(G1, server, LinkFault::Lose);
            successor.crash(leader);
            successor.leader();
            moving.recover([], "g2's leader crashed after it had been sent the shard.");
        }
    }

    /// Late word that a shard has arrived deletes neither one that has come back, nor one that is
    /// leaving again.
    #[aimed_at(&[Rule::WRITES_SURVIVE, Rule::HANDOVER])]
    fn late_deletion_4c(lab: &Lab) {
        let mut moving = MovingShard::new(deleting(lab));
        let mut client = moving.client();
        for _ in 0..4 {
            moving.cluster.fault_both_ways(G1, G2, LinkFault::Repeat);
            for successor in [2, 1] {
                moving.move_to(successor);
                sleep(ms(300));
                moving.append(&mut client);
            }
            // The copies arrive while g1 has the shard for a group that has not heard of it.
            moving.cluster.lose(Endpoint::CONTROLLER, G2);
            moving.move_to(2);
            sleep(secs(2));
            let circumstance =
                "Each request between the groups arrived a second time, up to 2 s late.";
            moving.recover([], circumstance);
            moving.hand_to(1);
            client.get(&key_in(moving.shard));
        }
    }
);
