//! Exactly once, when a request or a shard is sent again after the shard has moved.

use crate::suite::prelude::*;
use crate::suite::steps::shards::{G1, G2, MovingShard, with_limit};

scenarios!(
    /// An append whose reply is lost is known to the next owner and the one after, through
    /// snapshots and restarts.
    #[aimed_at(&[Rule::EXACTLY_ONCE])]
    fn retry_at_the_next_owner_4b(lab: &Lab) {
        for (max_raft_state, owners) in
            [(None, &[2][..]), (None, &[2, 3]), (Some(1), &[2]), (Some(1), &[2, 1])]
        {
            let mut moving = MovingShard::with_groups(with_limit(lab, max_raft_state), 3);
            let client = moving.client();
            let call = moving.unanswered_append(client, G1);
            for &owner in owners {
                if owner == 3 {
                    moving.admin.join(&[3]);
                }
                moving.hand_to(owner);
            }
            if max_raft_state.is_some() {
                moving.cluster.groups().iter().for_each(|group| group.crash_all());
            }
            let circumstance =
                "Its reply was lost, and it was sent again after the shard had moved.";
            moving.recover([call], circumstance);
        }
    }

    /// An append that took effect unanswered is still the same one after its old owner has refused
    /// it.
    #[aimed_at(&[Rule::EXACTLY_ONCE])]
    fn refused_after_taking_effect_4b(lab: &Lab) {
        let mut moving = MovingShard::new(lab.build_cluster(3));
        let (mut client, stale_config) =
            moving.cluster.client_with_stale_config(&moving.admin.query(None));
        moving.append(&mut client);
        let call = moving.unanswered_append(client, G1);
        moving.hand_to(2);
        moving.cluster.heal();
        sleep(secs(2));
        drop(stale_config);
        moving.recover(
            [call],
            "Its reply was lost, and its clerk could call only the old owner for a while.",
        );
    }

    /// A shard that arrives does not turn back what its new owner knows of a clerk, nor the other
    /// way round.
    #[aimed_at(&[Rule::EXACTLY_ONCE])]
    fn older_table_arrives_4b(lab: &Lab) {
        let mut moving = MovingShard::new(lab.build_cluster(3));
        // The clerk's last write at g2 is older than the one at g1 that it has not heard of.
        let client = moving.client();
        let call = moving.unanswered_append(client, G1);
        moving.admin.move_shard(moving.other, 1);
        sleep(HANDOVER_LIMIT);
        let circumstance =
            "Before it was sent again, another shard came with an older write of its clerk's.";
        moving.recover([call], circumstance);
    }

    /// A write that a group has refused takes effect there later, when the shard has come or come
    /// back.
    #[aimed_at(&[Rule::WRITES_SURVIVE])]
    fn refused_and_retried_4b(lab: &Lab) {
        for wait in [80, 160, 240] {
            let mut moving = MovingShard::new(lab.build_cluster(3));
            let client = moving.client();
            let clerk = Endpoint::clerk(client.number());
            // The append is put in g1's log behind the change, and its clerk gets no further.
            moving.cluster.hold(G1, G1);
            moving.move_to(2);
            sleep(ms(wait));
            moving.cluster.hold(G1, clerk);
            moving.cluster.hold(Endpoint::CONTROLLER, clerk);
            let call = moving.begin_append(client);
            sleep(ms(20));
            moving.cluster.open(G1, G1);
            sleep(HANDOVER_LIMIT);
            moving.hand_to(1);
            moving.recover(
                [call],
                "The shard left while it was under way, and came back before its retry.",
            );
        }
    }

    /// Copies of writes that arrive after the shard has left, or come back, have no effect.
    #[aimed_at(&[Rule::EXACTLY_ONCE])]
    fn late_requests_4b(lab: &Lab) {
        let mut moving = MovingShard::new(lab.build_cluster(3));
        let mut client = moving.client();
        for group in [G1, G2] {
            moving.cluster.fault_link(Endpoint::clerk(client.number()), group, LinkFault::Repeat);
        }
        for successor in [2, 1].repeat(4) {
            moving.append(&mut client);
            client.get(&key_in(moving.shard));
            moving.move_to(successor);
            sleep(ms(200));
        }
        sleep(secs(3));
        moving.recover([], "Each request arrived a second time, up to 2 s late.");
    }

    /// Whatever two groups say to each other may come again or late, and erases no later write.
    #[aimed_at(&[Rule::WRITES_SURVIVE])]
    fn shard_arrives_twice_4b(lab: &Lab) {
        let mut moving = MovingShard::new(lab.build_cluster(3));
        let mut client = moving.client();
        moving.cluster.fault_both_ways(G1, G2, LinkFault::Repeat);
        for (successor, pause) in [2, 1].repeat(6).into_iter().zip([0, 0, 0, 0, 200, 200].repeat(2))
        {
            moving.move_to(successor);
            for _ in 0..5 {
                sleep(ms(40 + pause));
                moving.append(&mut client);
            }
        }
        sleep(secs(3));
        moving
            .recover([], "Each request between the groups arrived a second time, up to 2 s late.");

        // Now the answers are lost, or are so slow that the sender has asked again or been
        // replaced.
        for fault in [LinkFault::Lose, LinkFault::Hold] {
            for (from, to, successor) in [(G2, G1, 2), (G2, G1, 1), (G1, G2, 2), (G1, G2, 1)] {
                moving.cluster.fault_link(from, to, fault);
                moving.move_to(successor);
                sleep(ms(700));
                if fault == LinkFault::Hold {
                    (1..=2).for_each(|group| _ = moving.cluster.depose(ClusterId(group)));
                }
                let client = moving.cluster.client();
                let call = moving.begin_append(client);
                sleep(ms(1_500));
                moving
                    .recover([call], "Messages between the groups went one way only for a while.");
                sleep(secs(1));
            }
        }
        moving.recover([], "Messages between the groups went one way only for a while.");
    }
);
