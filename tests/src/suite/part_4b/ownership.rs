//! Who may serve a shard, and from when.

use crate::suite::prelude::*;
use crate::suite::steps::shards::{G1, G2, MovingShard, Values};

fn begin_get(client: KvClient, (key, value): (String, String)) -> PendingCall {
    client.begin(move |client| client.expect(&key, &value))
}

/// Of gets on the shards in order, none on g2's may have returned.
fn expect_none_from_g2(lab: &Lab, gets: &[PendingCall], of_g1: &[Shard], circumstance: &str) {
    for (shard, get) in Shard::all().zip(gets).filter(|(shard, _)| !of_g1.contains(shard)) {
        let message = format!("a get on {shard}, which is g2's, has returned. {circumstance}");
        ensure!(lab, !get.has_returned(), Rule::ONE_OWNER, "{message}");
    }
}

scenarios!(
    /// With one of two groups down, exactly the other's shards answer.
    #[aimed_at(&[Rule::ONE_OWNER, Rule::KV_PROGRESS])]
    fn static_shards_4b(lab: &Lab) {
        let cluster = lab.build_cluster(3).start_sharded(2);
        let mut admin = cluster.admin();
        admin.join(&[1]);
        let of_g1: Vec<_> = admin.join(&[2]).shards_of(GroupId(1)).collect();
        let mut client = cluster.client();
        let values = Values::put(&mut client, 10, 20);
        values.expect(&mut client);
        sleep(HANDOVER_LIMIT);
        cluster.expect_snapshots_as_asked();

        cluster.group(2).crash_all();
        let gets: Vec<_> =
            values.0.iter().map(|it| begin_get(cluster.client(), it.clone())).collect();
        sleep(secs(2));
        expect_none_from_g2(lab, &gets, &of_g1, "All of g2 is down.");
        if let Some(shard) = of_g1.iter().find(|shard| !gets[shard.0].has_returned()) {
            let message = format!(
                "a get on {shard}, which is g1's, has not returned in 2 s. All of g2 is down."
            );
            lab.fail(Failure::new(Rule::KV_PROGRESS, message));
        }
        cluster.start_all();
        cluster.expect_return(&gets, "g2 had been down.");
        values.expect(&mut client);
    }

    /// Clerks that are told an old configuration are not served where it is no longer right.
    #[aimed_at(&[Rule::ONE_OWNER])]
    fn misled_clerks_4b(lab: &Lab) {
        let cluster = lab.build_cluster(3).start_sharded(2);
        let mut admin = cluster.admin();
        let old = admin.join(&[1]);
        let values = Values::put(&mut cluster.client(), 10, 20);
        let of_g1: Vec<_> = admin.join(&[2]).shards_of(GroupId(1)).collect();
        sleep(HANDOVER_LIMIT);
        values.expect(&mut cluster.client());

        let (clients, stale_configs): (Vec<_>, Vec<_>) =
            Shard::all().map(|_| cluster.client_with_stale_config(&old)).unzip();
        let gets: Vec<_> =
            clients.into_iter().zip(values.0).map(|(it, pair)| begin_get(it, pair)).collect();
        sleep(secs(2));
        // g1 may refuse its own shards too, as these clerks go by an older configuration.
        expect_none_from_g2(lab, &gets, &of_g1, "Its clerk was told that g1 has every shard.");
        drop(stale_configs);
        cluster.expect_return(&gets, "Its clerk had been told an old configuration.");
    }

    /// A call waits for the first group, which may be down when it joins.
    #[aimed_at(&[Rule::HANDOVER])]
    fn before_the_first_join_4b(lab: &Lab) {
        let cluster = lab.build_cluster(3).start_sharded(2);
        let calls = Shard::all()
            .map(|shard| cluster.client().begin(move |it| it.append(&key_in(shard), "x")));
        let calls: Vec<_> = calls.collect();
        sleep(secs(2));
        cluster.group(2).crash_all();
        let mut admin = cluster.admin();
        admin.join(&[2]);
        admin.join(&[1]);
        sleep(secs(1));
        cluster.start_all();
        cluster.expect_return(&calls, "It began before any group had joined.");
        Shard::all().for_each(|shard| cluster.client().expect(&key_in(shard), "x"));
    }

    /// A group that has handed a shard over serves it no more, after a restart or under an old
    /// leader.
    #[aimed_at(&[Rule::ONE_OWNER])]
    fn old_owner_refuses_4b(lab: &Lab) {
        for restarts in [false, true] {
            let mut moving = MovingShard::new(lab.build_cluster(3));
            let ([reader, writer], key) = ([(); 2].map(|()| moving.client()), key_in(moving.shard));
            if !restarts {
                moving.cluster.isolate(ClusterId(1), moving.cluster.group(1).leader());
            }
            moving.hand_to(2);
            let client = moving.cluster.client();
            let first = moving.begin_append(client);
            sleep(secs(2));
            if restarts {
                moving.cluster.group(1).crash_all();
                moving.cluster.lose(Endpoint::CONTROLLER, G1);
                moving.cluster.start_all();
            }
            let calls =
                [first, reader.begin(move |it| drop(it.get(&key))), moving.begin_append(writer)];
            sleep(secs(2));
            moving.recover(calls, "Its clerk still took g1 for the owner.");
        }
    }

    /// A write that arrives before a shard leaves, and commits after, is not lost.
    #[aimed_at(&[Rule::ONE_OWNER, Rule::WRITES_SURVIVE])]
    fn request_behind_the_change_4b(lab: &Lab) {
        let mut moving = MovingShard::new(lab.build_cluster(3));
        for (round, wait) in [60, 120, 180, 240].into_iter().enumerate() {
            let (owner, successor) = if round % 2 == 0 { (G1, 2) } else { (G2, 1) };
            let client = moving.client();
            // The change goes into the owner's log, but cannot commit.
            moving.cluster.hold(owner, owner);
            moving.move_to(successor);
            sleep(ms(wait));
            let call = moving.begin_append(client);
            sleep(ms(20));
            let circumstance =
                "The test sent it while the change could not commit at the old owner.";
            moving.recover([call], circumstance);
            sleep(HANDOVER_LIMIT);
        }
    }

    /// A group does not serve a shard that it owns until the data has come.
    #[aimed_at(&[Rule::WRITES_SURVIVE])]
    fn shard_on_its_way_4b(lab: &Lab) {
        let mut moving = MovingShard::new(lab.build_cluster(3));
        for successor in [2, 1] {
            moving.cluster.fault_both_ways(G1, G2, LinkFault::Hold);
            moving.move_to(successor);
            sleep(ms(500));
            let (client, key) = (moving.cluster.client(), key_in(moving.shard));
            let get = moving.cluster.client().begin(move |client| drop(client.get(&key)));
            let calls = [get, moving.begin_append(client)];
            sleep(secs(1));
            moving
                .recover(calls, "The test sent it while the shard could not reach its new owner.");
            sleep(HANDOVER_LIMIT);
        }
    }

    /// A group that has not heard of a change does not hand the shard over yet, and one that is
    /// behind is not given it.
    #[aimed_at(&[Rule::ONE_OWNER, Rule::WRITES_SURVIVE])]
    fn owner_is_behind_4b(lab: &Lab) {
        let mut moving = MovingShard::new(lab.build_cluster(3));
        for (laggard, successor) in [(G1, 2), (G1, 1), (G2, 2), (G2, 1)] {
            let client = moving.client();
            moving.cluster.lose(Endpoint::CONTROLLER, laggard);
            moving.move_to(successor);
            sleep(secs(1));
            let newcomer = moving.cluster.client();
            let early = moving.begin_append(newcomer);
            sleep(ms(300));
            let calls = [early, moving.begin_append(client)];
            sleep(ms(300));
            moving.recover(calls, "One of the two groups heard of the change late.");
            sleep(HANDOVER_LIMIT);
        }
    }
);
