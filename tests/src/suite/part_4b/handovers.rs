//! A handover must finish, and in order, whatever happens to the groups meanwhile.

use crate::suite::prelude::*;
use crate::suite::steps::shards::{G1, G2, MovingShard, Values, with_limit};

scenarios!(
    /// Shards go to a group that joins, and from one that leaves, which then stops for good.
    #[aimed_at(&[Rule::HANDOVER])]
    fn join_and_leave_4b(lab: &Lab) {
        let cluster = lab.build_cluster(3).start_sharded(2);
        let (mut admin, mut client) = (cluster.admin(), cluster.client());
        admin.join(&[1]);
        let mut values = Values::put(&mut client, 10, 5);
        admin.join(&[2]);
        values.extend(&mut client);
        sleep(HANDOVER_LIMIT);
        values.extend(&mut client);
        admin.leave(&[1]);
        sleep(HANDOVER_LIMIT);
        cluster.expect_snapshots_as_asked();
        cluster.group(1).crash_all();
        // This clerk still takes g1 for an owner.
        let call = client.begin(move |client| values.extend(client));
        ensure!(
            lab,
            cluster.controller().wait_until(SHARDED_RETURN_LIMIT, || call.has_returned()),
            Rule::HANDOVER,
            "a call has not returned in 20 s. g1 stopped {HANDOVER_LIMIT:?} after it had left, \
             and no clerk called meanwhile. Does g2 have every shard, and does a clerk give up on \
             a silent group?"
        );
    }

    /// A group that learns of several changes at once takes them in turn.
    #[aimed_at(&[Rule::ONE_OWNER, Rule::WRITES_SURVIVE])]
    fn missed_configurations_4b(lab: &Lab) {
        for laggard in 1..=3 {
            let mut moving = MovingShard::with_groups(lab.build_cluster(3), 3);
            moving.admin.join(&[3]);
            sleep(HANDOVER_LIMIT);
            moving.hand_to(1);
            moving.cluster.lose(Endpoint::CONTROLLER, Endpoint::group(laggard));
            let mut calls = Vec::new();
            for successor in [2, 3, 1, 2, 1] {
                moving.move_to(successor);
                sleep(ms(400));
                let client = moving.cluster.client();
                calls.push(moving.begin_append(client));
                sleep(ms(200));
            }
            moving.recover(calls, "One group had not heard of five moves.");
            sleep(HANDOVER_LIMIT);
            moving.recover([], "One group had not heard of five moves.");
        }
    }

    /// A shard is moved on, or back, before it has arrived.
    #[aimed_at(&[Rule::HANDOVER, Rule::WRITES_SURVIVE])]
    fn change_amid_a_handover_4b(lab: &Lab) {
        for (from, to, next) in [(G1, G2, 3), (G2, G1, 3), (G1, G2, 1), (G2, G1, 1)] {
            let mut moving = MovingShard::with_groups(lab.build_cluster(3), 3);
            moving.admin.join(&[3]);
            sleep(HANDOVER_LIMIT);
            moving.hand_to(1);
            moving.client();
            moving.cluster.lose(from, to);
            moving.move_to(2);
            moving.move_to(next);
            sleep(secs(1));
            let client = moving.cluster.client();
            let call = moving.begin_append(client);
            sleep(ms(500));
            moving.recover([call], "The shard was moved again while it could not reach g2.");
            moving.hand_to(2);
            moving.recover([], "The shard had been moved again while it could not reach g2.");
        }
    }

    /// After a minute with no controller and no link between them, the groups soon get going again.
    #[aimed_at(&[Rule::HANDOVER, Rule::KV_PROGRESS])]
    fn long_outage_4b(lab: &Lab) {
        let mut moving = MovingShard::new(lab.build_cluster(3));
        // If a pause doubles each time, then after one of these it has more than 20 s to go.
        for outage in [46, 69] {
            moving.cluster.fault_both_ways(G1, G2, LinkFault::Lose);
            moving.hand_to(2);
            moving.cluster.controller().crash_all();
            sleep(secs(outage) - HANDOVER_LIMIT);
            moving.cluster.start_all();
            moving.move_to(1);
            moving.recover(
                [],
                "The groups had waited long. Does a pause between tries keep growing?",
            );
        }
    }

    /// Two groups send each other shards at the same time.
    #[aimed_at(&[Rule::HANDOVER])]
    fn swapping_shards_4b(lab: &Lab) {
        let mut moving = MovingShard::new(lab.build_cluster(3));
        for (successor, other_successor) in [(2, 1), (1, 2)].repeat(3) {
            // All that they have to say to each other then arrives at once.
            moving.cluster.fault_both_ways(G1, G2, LinkFault::Hold);
            for _ in 0..2 {
                moving.move_to(other_successor);
                moving.admin.move_shard(moving.other, successor);
                moving.move_to(successor);
                moving.admin.move_shard(moving.other, other_successor);
            }
            sleep(ms(300));
            moving.recover([], "g1 and g2 were giving each other shards.");
        }
    }

    /// A new leader, of either group, finishes a handover that it did not begin.
    #[aimed_at(&[Rule::HANDOVER])]
    fn leader_lost_in_a_handover_4b(lab: &Lab) {
        let mut moving = MovingShard::new(lab.build_cluster(3));
        for (loser, successor) in [(1, 2), (1, 1), (2, 2), (2, 1)] {
            moving.cluster.fault_both_ways(G1, G2, LinkFault::Lose);
            moving.move_to(successor);
            sleep(ms(600));
            // It stays down, or it could win again and go on where it was.
            let group = moving.cluster.group(loser);
            group.crash(group.leader());
            group.leader();
            moving.recover([], "A leader crashed while the shard could not be handed over.");
            sleep(HANDOVER_LIMIT);
        }
    }

    /// Clerks and groups move on from a leader that is cut off from its followers, but not from
    /// them.
    #[aimed_at(&[Rule::HANDOVER])]
    fn leader_cut_off_4b(lab: &Lab) {
        for cluster_id in ClusterId::up_to(2) {
            let mut moving = MovingShard::new(lab.build_cluster(3));
            // The groups may remember each other's leaders too.
            moving.hand_to(2);
            moving.hand_to(1);
            let client = moving.client();
            moving.cluster.isolate(cluster_id, moving.cluster.cluster(cluster_id).leader());
            moving.hand_to(2);
            let call = moving.begin_append(client);
            let circumstance =
                format!("The old leader of {cluster_id} can be called, but can commit nothing.");
            moving.cluster.expect_return(&[call], &circumstance);
            moving.recover([], &circumstance);
        }
    }

    /// Whole groups restart at each stage of a handover, from their logs or their snapshots, and no
    /// clerk calls the old owner.
    #[aimed_at(&[Rule::HANDOVER, Rule::WRITES_SURVIVE])]
    fn restart_in_a_handover_4b(lab: &Lab) {
        for max_raft_state in [None, Some(1)] {
            for cuts in [&[(G1, G2), (G2, G1)][..], &[(G1, G2)], &[(G2, G1)], &[]] {
                let mut moving = MovingShard::new(with_limit(lab, max_raft_state));
                for (successor, restarted) in [(2, 1..=2), (1, 2..=2), (2, 2..=2), (1, 1..=2)] {
                    cuts.iter().for_each(|&(from, to)| moving.cluster.lose(from, to));
                    moving.move_to(successor);
                    sleep(ms(if cuts.is_empty() { 90 } else { 500 }));
                    restarted.for_each(|group| moving.cluster.group(group).crash_all());
                    moving.recover([], "Every server of a group restarted during the handover.");
                    moving.client();
                }
            }
        }
    }

    /// Groups restart with the start of a handover in their snapshots, and its end in their logs.
    #[aimed_at(&[Rule::HANDOVER])]
    fn restart_after_a_handover_4b(lab: &Lab) {
        const STORY: &str =
            "Every server restarted after a handover. Is all of its log applied again?";
        let mut moving = MovingShard::new(lab.build_cluster(3).max_raft_state(1_000));
        for successor in [2, 1, 2] {
            moving.cluster.fault_both_ways(G1, G2, LinkFault::Lose);
            moving.move_to(successor);
            sleep(ms(500));
            // A large put makes each group take a snapshot now, unless it has paused all of its
            // shards.
            let config = moving.admin.query(None);
            let fill_log = |group| {
                let shard = config.shards_of(GroupId(group)).find(|&shard| shard != moving.shard);
                let key = key_in(shard.expect("each group keeps some"));
                moving.cluster.client().begin(move |client| client.put(&key, &padded("", 1_000)))
            };
            let puts = [1, 2].map(fill_log);
            sleep(ms(500));
            moving.recover(puts, "The groups could not reach each other for a while.");
            sleep(HANDOVER_LIMIT);
            moving.cluster.groups().iter().for_each(|group| group.crash_all());
            moving.recover([], STORY);
        }
    }

    /// A server that learns of a handover only from a snapshot can lead, and hand the shard on.
    #[aimed_at(&[Rule::WRITES_SURVIVE, Rule::HANDOVER])]
    fn follower_missed_a_handover_4b(lab: &Lab) {
        const STORY: &str = "One of its servers had been away for long enough to need a snapshot.";
        for (group, saw_it_begin) in [(1, false), (2, false), (1, true), (2, true)] {
            let mut moving = MovingShard::new(lab.build_cluster(3).max_raft_state(100));
            let (cluster, cluster_id) = (moving.cluster.clone(), ClusterId(group));
            let (servers, mut client) = (cluster.cluster(cluster_id), moving.client());
            let [leader, absent, third] = servers.from(servers.leader());
            let mut values = Values::put(&mut client, 10, 5);
            if !saw_it_begin {
                cluster.isolate(cluster_id, absent);
            }
            let call = moving.unanswered_append(client, G1);
            cluster.fault_both_ways(G1, G2, LinkFault::Lose);
            moving.move_to(2);
            sleep(ms(500));
            cluster.isolate(cluster_id, absent);
            cluster.open_both_ways(G1, G2);
            sleep(HANDOVER_LIMIT);
            values.extend(&mut cluster.client());

            // It catches up in the middle of another handover.
            cluster.fault_both_ways(G1, G2, LinkFault::Lose);
            moving.admin.move_shard(moving.other, 1);
            sleep(ms(500));
            cluster.open_both_ways(Endpoint::server(cluster_id, absent), Endpoint::All(cluster_id));
            sleep(secs(2));
            // This makes it likely to be the next leader.
            let [leader, third] = [leader, third].map(|node| Endpoint::server(cluster_id, node));
            cluster.fault_both_ways(leader, third, LinkFault::Lose);
            for _ in (0..6).take_while(|_| servers.present_leader() != Some(absent)) {
                cluster.depose(cluster_id);
                sleep(secs(1));
            }
            if servers.present_leader() != Some(absent) {
                lab.remark("a server that had caught up from a snapshot was never elected");
            }
            moving.recover([call], STORY);
            moving.admin.leave(&[group.into()]);
            moving.recover([cluster.client().begin(move |client| values.extend(client))], STORY);
        }
    }

    /// Empty shards, and empty, long and odd keys and values, all survive their moves.
    #[aimed_at(&[Rule::WRITES_SURVIVE])]
    fn odd_contents_4b(lab: &Lab) {
        let cluster = lab.build_cluster(3).start_sharded(3);
        let (mut admin, mut client) = (cluster.admin(), cluster.client());
        admin.join(&[1]);
        let keys =
            ["".into(), "é".into(), ODD_TEXT.into(), long_key("a"), long_key("b"), "2".into()];
        let texts =
            ["(1)".into(), ODD_TEXT.into(), String::new(), padded("(2)", 200_000), "(3)".into()];
        let mut values = Values(keys.into_iter().zip(texts.into_iter().cycle()).collect());
        values.0.iter().for_each(|(key, value)| client.put(key, value));
        admin.join(&[2, 3]);
        admin.leave(&[1]);
        sleep(HANDOVER_LIMIT);
        values.extend(&mut client);
        // A group that comes back must not go by what it had before.
        client.put("2", "");
        values.0[5].1.clear();
        admin.join(&[1]);
        admin.leave(&[2, 3]);
        admin.move_shard(Shard(0), 1);
        sleep(2 * HANDOVER_LIMIT);
        let call = cluster.client().begin(move |client| {
            values.expect(client);
            Values::put(client, 10, 5).expect(client);
        });
        cluster.expect_return(&[call], "Some shards had no keys.");
    }
);
