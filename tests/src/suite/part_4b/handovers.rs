//! A handover must finish, and in order, whatever befalls the groups meanwhile.

use labapi::shards::{GroupId, Shard};
use labrt::thread::sleep;

use crate::inputs::{ODD_TEXT, long_key, padded};
use crate::sharded::{Cohort, Party, Treatment, key_in};
use crate::suite::steps::shards::{G1, G2, HANDOVER, Stage, Values, with_limit};
use crate::{Lab, Rule, Scenario, ensure, ms, scenario, secs};

pub(super) fn scenarios() -> Vec<Scenario> {
    vec![
        scenario!(
            join_and_leave_4b,
            [HANDOVER],
            "Shards go to a group that joins, and from one that leaves, which then stops for good."
        ),
        scenario!(
            missed_configurations_4b,
            [ONE_OWNER, WRITES_SURVIVE],
            "A group that learns of several changes at once takes them in turn."
        ),
        scenario!(
            change_amid_a_handover_4b,
            [HANDOVER, WRITES_SURVIVE],
            "A shard is moved on, or back, before it has arrived."
        ),
        scenario!(
            swapping_shards_4b,
            [HANDOVER],
            "Two groups send each other shards at the same time."
        ),
        scenario!(
            leader_lost_in_a_handover_4b,
            [HANDOVER],
            "A new leader, of either group, finishes a handover that it did not begin."
        ),
        scenario!(
            leader_cut_off_4b,
            [HANDOVER],
            "Clerks and groups move on from a leader that is cut off from its followers, but not from them."
        ),
        scenario!(
            restart_in_a_handover_4b,
            [HANDOVER, WRITES_SURVIVE],
            "Whole groups restart at each stage of a handover, from their logs or their snapshots, and no clerk calls the old owner."
        ),
        scenario!(
            restart_after_a_handover_4b,
            [HANDOVER],
            "Groups restart with the start of a handover in their snapshots, and its end in their logs."
        ),
        scenario!(
            follower_missed_a_handover_4b,
            [WRITES_SURVIVE, HANDOVER],
            "A server that learns of a handover only from a snapshot can lead, and hand the shard on."
        ),
        scenario!(
            odd_contents_4b,
            [WRITES_SURVIVE],
            "Empty shards, and empty, long and odd keys and values, all survive their moves."
        ),
    ]
}

fn join_and_leave_4b(lab: &Lab) {
    let cluster = lab.build_cluster(3).start_sharded(2);
    let (mut admin, mut client) = (cluster.admin(), cluster.client());
    admin.join(&[1]);
    let mut values = Values::put(&mut client, 10, 5);
    admin.join(&[2]);
    values.extend(&mut client);
    sleep(HANDOVER);
    values.extend(&mut client);
    admin.leave(&[1]);
    sleep(HANDOVER);
    cluster.expect_snapshots_as_asked();
    cluster.group(1).crash_all();
    // This clerk still takes g1 for an owner.
    let call = client.begin(move |client| values.extend(client));
    ensure!(
        lab,
        cluster.controller().wait_until(secs(20), || call.has_returned()),
        Rule::HANDOVER,
        "a call has not returned in 20 s. g1 stopped {HANDOVER:?} after it had left, and no clerk \
         called meanwhile. Does g2 have every shard, and does a clerk give up on a silent group?"
    );
}

fn missed_configurations_4b(lab: &Lab) {
    for laggard in 1..=3 {
        let mut stage = Stage::with_groups(lab.build_cluster(3), 3);
        stage.admin.join(&[3]);
        sleep(HANDOVER);
        stage.hand_to(1);
        stage.cluster.treat(Party::CONTROLLER, Party::group(laggard), Treatment::Lose);
        let mut calls = Vec::new();
        for heir in [2, 3, 1, 2, 1] {
            stage.move_to(heir);
            sleep(ms(400));
            let client = stage.cluster.client();
            calls.push(stage.begin_append(client));
            sleep(ms(200));
        }
        stage.recover(calls, "One group had not heard of five moves.");
        sleep(HANDOVER);
        stage.recover([], "One group had not heard of five moves.");
    }
}

fn change_amid_a_handover_4b(lab: &Lab) {
    for (from, to, next) in [(G1, G2, 3), (G2, G1, 3), (G1, G2, 1), (G2, G1, 1)] {
        let mut stage = Stage::with_groups(lab.build_cluster(3), 3);
        stage.admin.join(&[3]);
        sleep(HANDOVER);
        stage.hand_to(1);
        stage.client();
        stage.cluster.treat(from, to, Treatment::Lose);
        stage.move_to(2);
        stage.move_to(next);
        sleep(secs(1));
        let client = stage.cluster.client();
        let call = stage.begin_append(client);
        sleep(ms(500));
        stage.recover([call], "The shard was moved again while it could not reach g2.");
        stage.hand_to(2);
        stage.recover([], "The shard had been moved again while it could not reach g2.");
    }
}

fn swapping_shards_4b(lab: &Lab) {
    let mut stage = Stage::new(lab.build_cluster(3));
    for (heir, others_heir) in [(2, 1), (1, 2)].repeat(3) {
        // All that they have to say to each other then arrives at once.
        stage.cluster.treat_both_ways(G1, G2, Treatment::Hold);
        for _ in 0..2 {
            stage.move_to(others_heir);
            stage.admin.move_shard(stage.other, heir);
            stage.move_to(heir);
            stage.admin.move_shard(stage.other, others_heir);
        }
        sleep(ms(300));
        stage.recover([], "g1 and g2 were giving each other shards.");
    }
}

fn leader_lost_in_a_handover_4b(lab: &Lab) {
    let mut stage = Stage::new(lab.build_cluster(3));
    for (loser, heir) in [(1, 2), (1, 1), (2, 2), (2, 1)] {
        stage.cluster.treat_both_ways(G1, G2, Treatment::Lose);
        stage.move_to(heir);
        sleep(ms(600));
        // It stays down, or it could win again and go on where it was.
        let group = stage.cluster.group(loser);
        group.crash(group.leader());
        group.leader();
        stage.recover([], "A leader crashed while the shard could not be handed over.");
        sleep(HANDOVER);
    }
}

fn leader_cut_off_4b(lab: &Lab) {
    for cohort in Cohort::up_to(2) {
        let mut stage = Stage::new(lab.build_cluster(3));
        // The groups may remember each other's leaders too.
        stage.hand_to(2);
        stage.hand_to(1);
        let client = stage.client();
        stage.cluster.isolate(cohort, stage.cluster.cluster(cohort).leader());
        stage.hand_to(2);
        let call = stage.begin_append(client);
        let circumstance =
            format!("The old leader of {cohort} can be called, but can commit nothing.");
        stage.cluster.expect_return(&[call], &circumstance);
        stage.recover([], &circumstance);
    }
}

fn restart_in_a_handover_4b(lab: &Lab) {
    for max_raft_state in [None, Some(1)] {
        for cuts in [&[(G1, G2), (G2, G1)][..], &[(G1, G2)], &[(G2, G1)], &[]] {
            let mut stage = Stage::new(with_limit(lab, max_raft_state));
            for (heir, restarted) in [(2, 1..=2), (1, 2..=2), (2, 2..=2), (1, 1..=2)] {
                cuts.iter().for_each(|&(from, to)| stage.cluster.treat(from, to, Treatment::Lose));
                stage.move_to(heir);
                sleep(ms(if cuts.is_empty() { 90 } else { 500 }));
                restarted.for_each(|group| stage.cluster.group(group).crash_all());
                stage.recover([], "Every server of a group restarted during the handover.");
                stage.client();
            }
        }
    }
}

fn restart_after_a_handover_4b(lab: &Lab) {
    const STORY: &str = "Every server restarted after a handover. Is all of its log applied again?";
    let mut stage = Stage::new(lab.build_cluster(3).max_raft_state(1_000));
    for heir in [2, 1, 2] {
        stage.cluster.treat_both_ways(G1, G2, Treatment::Lose);
        stage.move_to(heir);
        sleep(ms(500));
        // A large put makes each group take a snapshot now, unless it has paused all of its shards.
        let config = stage.admin.query(None);
        let fill_log = |group| {
            let shard = config.shards_of(GroupId(group)).find(|&shard| shard != stage.shard);
            let key = key_in(shard.expect("each group keeps some"));
            stage.cluster.client().begin(move |client| client.put(&key, &padded("", 1_000)))
        };
        let puts = [1, 2].map(fill_log);
        sleep(ms(500));
        stage.recover(puts, "The groups could not reach each other for a while.");
        sleep(HANDOVER);
        stage.cluster.groups().iter().for_each(|group| group.crash_all());
        stage.recover([], STORY);
    }
}

fn follower_missed_a_handover_4b(lab: &Lab) {
    const STORY: &str = "Its leader had caught up from a snapshot.";
    for (group, saw_it_begin) in [(1, false), (2, false), (1, true), (2, true)] {
        let mut stage = Stage::new(lab.build_cluster(3).max_raft_state(100));
        let (cluster, cohort) = (stage.cluster.clone(), Cohort(group));
        let (servers, mut client) = (cluster.cluster(cohort), stage.client());
        let [leader, absent, third] = servers.from(servers.leader());
        let mut values = Values::put(&mut client, 10, 5);
        if !saw_it_begin {
            cluster.isolate(cohort, absent);
        }
        let call = stage.unanswered_append(client, G1);
        cluster.treat_both_ways(G1, G2, Treatment::Lose);
        stage.move_to(2);
        sleep(ms(500));
        cluster.isolate(cohort, absent);
        cluster.open_both_ways(G1, G2);
        sleep(HANDOVER);
        values.extend(&mut cluster.client());

        // It catches up in the middle of another handover.
        cluster.treat_both_ways(G1, G2, Treatment::Lose);
        stage.admin.move_shard(stage.other, 1);
        sleep(ms(500));
        cluster.open_both_ways(Party::Server(cohort, absent), Party::All(cohort));
        sleep(secs(2));
        // This makes it likely to be the next leader.
        let [leader, third] = [leader, third].map(|node| Party::Server(cohort, node));
        cluster.treat_both_ways(leader, third, Treatment::Lose);
        for _ in (0..6).take_while(|_| servers.present_leader() != Some(absent)) {
            cluster.depose(cohort);
            sleep(secs(1));
        }
        stage.recover([call], STORY);
        stage.admin.leave(&[group.into()]);
        stage.recover([cluster.client().begin(move |client| values.extend(client))], STORY);
    }
}

fn odd_contents_4b(lab: &Lab) {
    let cluster = lab.build_cluster(3).start_sharded(3);
    let (mut admin, mut client) = (cluster.admin(), cluster.client());
    admin.join(&[1]);
    let keys = ["".into(), "é".into(), ODD_TEXT.into(), long_key("a"), long_key("b"), "2".into()];
    let texts =
        ["(1)".into(), ODD_TEXT.into(), String::new(), padded("(2)", 200_000), "(3)".into()];
    let mut values = Values(keys.into_iter().zip(texts.into_iter().cycle()).collect());
    values.0.iter().for_each(|(key, value)| client.put(key, value));
    admin.join(&[2, 3]);
    admin.leave(&[1]);
    sleep(HANDOVER);
    values.extend(&mut client);
    // A group that comes back must not go by what it had before.
    client.put("2", "");
    values.0[5].1.clear();
    admin.join(&[1]);
    admin.leave(&[2, 3]);
    admin.move_shard(Shard(0), 1);
    sleep(2 * HANDOVER);
    let call = cluster.client().begin(move |client| {
        values.expect(client);
        Values::put(client, 10, 5).expect(client);
    });
    cluster.expect_return(&[call], "Some shards had no keys.");
}
