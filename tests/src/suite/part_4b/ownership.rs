//! Who may serve a shard, and from when.

use labapi::shards::{GroupId, Shard};
use labrt::thread::sleep;

use crate::sharded::{Cohort, Party, Treatment, key_in};
use crate::suite::steps::shards::{G1, G2, HANDOVER, Stage, Values};
use crate::{KvClient, Lab, PendingCall, Rule, Scenario, ensure, ms, scenario, secs};

fn begin_get(client: KvClient, (key, value): (String, String)) -> PendingCall {
    client.begin(move |client| client.expect(&key, &value))
}

/// Of gets on the shards in order, those and only those on g1's must have returned.
fn expect_only_g1_answers(lab: &Lab, gets: &[PendingCall], of_g1: &[Shard], circumstance: &str) {
    for (shard, get) in Shard::all().zip(gets) {
        let (rule, what) = match of_g1.contains(&shard) {
            true => (Rule::KV_PROGRESS, "is g1's, has not returned in 2 s"),
            false => (Rule::ONE_OWNER, "is g2's, has returned"),
        };
        let is_right = get.has_returned() == of_g1.contains(&shard);
        ensure!(lab, is_right, rule, "a get on {shard}, which {what}. {circumstance}");
    }
}

pub(super) fn scenarios() -> Vec<Scenario> {
    vec![
        scenario!(
            static_shards_4b,
            [ONE_OWNER, KV_PROGRESS],
            "With one of two groups down, exactly the other's shards answer."
        ),
        scenario!(
            misled_clerks_4b,
            [ONE_OWNER],
            "Clerks that are told an old configuration are served only where it is still right."
        ),
        scenario!(
            before_the_first_join_4b,
            [HANDOVER],
            "A call waits for the first group, which may be down when it joins."
        ),
        scenario!(
            old_owner_refuses_4b,
            [ONE_OWNER],
            "A group that has handed a shard over serves it no more, after a restart or under an old leader."
        ),
        scenario!(
            request_behind_the_change_4b,
            [ONE_OWNER, WRITES_SURVIVE],
            "A write that arrives before a shard leaves, and commits after, is not lost."
        ),
        scenario!(
            shard_on_its_way_4b,
            [WRITES_SURVIVE],
            "A group does not serve a shard that it owns until the data has come."
        ),
        scenario!(
            owner_is_behind_4b,
            [ONE_OWNER, WRITES_SURVIVE],
            "A group that has not heard of a change does not hand the shard over yet, and one that is behind is not given it."
        ),
    ]
}

fn static_shards_4b(lab: &Lab) {
    let cluster = lab.build_cluster(3).start_sharded(2);
    let mut admin = cluster.admin();
    admin.join(&[1]);
    let of_g1: Vec<_> = admin.join(&[2]).shards_of(GroupId(1)).collect();
    let mut client = cluster.client();
    let values = Values::put(&mut client, 10, 20);
    values.expect(&mut client);
    sleep(HANDOVER);
    cluster.expect_snapshots_as_asked();

    cluster.group(2).crash_all();
    let gets: Vec<_> = values.0.iter().map(|it| begin_get(cluster.client(), it.clone())).collect();
    sleep(secs(2));
    expect_only_g1_answers(lab, &gets, &of_g1, "All of g2 is down.");
    cluster.start_all();
    cluster.expect_return(&gets, "g2 had been down.");
    values.expect(&mut client);
}

fn misled_clerks_4b(lab: &Lab) {
    let cluster = lab.build_cluster(3).start_sharded(2);
    let mut admin = cluster.admin();
    let old = admin.join(&[1]);
    let values = Values::put(&mut cluster.client(), 10, 20);
    let of_g1: Vec<_> = admin.join(&[2]).shards_of(GroupId(1)).collect();
    sleep(HANDOVER);
    values.expect(&mut cluster.client());

    let (clients, deceits): (Vec<_>, Vec<_>) =
        Shard::all().map(|_| cluster.misled_client(&old)).unzip();
    let gets: Vec<_> =
        clients.into_iter().zip(values.0).map(|(it, pair)| begin_get(it, pair)).collect();
    sleep(secs(2));
    expect_only_g1_answers(lab, &gets, &of_g1, "Its clerk was told that g1 has every shard.");
    drop(deceits);
    cluster.expect_return(&gets, "Its clerk had been told an old configuration.");
}

fn before_the_first_join_4b(lab: &Lab) {
    let cluster = lab.build_cluster(3).start_sharded(2);
    let calls =
        Shard::all().map(|shard| cluster.client().begin(move |it| it.append(&key_in(shard), "x")));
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

fn old_owner_refuses_4b(lab: &Lab) {
    for restarts in [false, true] {
        let mut stage = Stage::new(lab.build_cluster(3));
        let ([reader, writer], key) = ([(); 2].map(|()| stage.client()), key_in(stage.shard));
        if !restarts {
            stage.cluster.isolate(Cohort(1), stage.cluster.group(1).leader());
        }
        stage.hand_to(2);
        let client = stage.cluster.client();
        let first = stage.begin_append(client);
        sleep(secs(2));
        if restarts {
            stage.cluster.group(1).crash_all();
            stage.cluster.treat(Party::CONTROLLER, G1, Treatment::Lose);
            stage.cluster.start_all();
        }
        let calls = [first, reader.begin(move |it| drop(it.get(&key))), stage.begin_append(writer)];
        sleep(secs(2));
        stage.recover(calls, "Its clerk still took g1 for the owner.");
    }
}

fn request_behind_the_change_4b(lab: &Lab) {
    let mut stage = Stage::new(lab.build_cluster(3));
    for (round, wait) in [60, 120, 180, 240].into_iter().enumerate() {
        let (owner, heir) = if round % 2 == 0 { (G1, 2) } else { (G2, 1) };
        let client = stage.client();
        // The change goes into the owner's log, but cannot commit.
        stage.cluster.treat(owner, owner, Treatment::Hold);
        stage.move_to(heir);
        sleep(ms(wait));
        let call = stage.begin_append(client);
        sleep(ms(20));
        stage.recover(
            [call],
            "It reached the old owner just before the change was committed there.",
        );
        sleep(HANDOVER);
    }
}

fn shard_on_its_way_4b(lab: &Lab) {
    let mut stage = Stage::new(lab.build_cluster(3));
    for heir in [2, 1] {
        stage.cluster.treat_both_ways(G1, G2, Treatment::Hold);
        stage.move_to(heir);
        sleep(ms(500));
        let (client, key) = (stage.cluster.client(), key_in(stage.shard));
        let get = stage.cluster.client().begin(move |client| drop(client.get(&key)));
        let calls = [get, stage.begin_append(client)];
        sleep(secs(1));
        stage.recover(calls, "It reached the new owner before the shard did.");
        sleep(HANDOVER);
    }
}

fn owner_is_behind_4b(lab: &Lab) {
    let mut stage = Stage::new(lab.build_cluster(3));
    for (laggard, heir) in [(G1, 2), (G1, 1), (G2, 2), (G2, 1)] {
        let client = stage.client();
        stage.cluster.treat(Party::CONTROLLER, laggard, Treatment::Lose);
        stage.move_to(heir);
        sleep(secs(1));
        let newcomer = stage.cluster.client();
        let early = stage.begin_append(newcomer);
        sleep(ms(300));
        let calls = [early, stage.begin_append(client)];
        sleep(ms(300));
        stage.recover(calls, "One of the two groups heard of the change late.");
        sleep(HANDOVER);
    }
}
