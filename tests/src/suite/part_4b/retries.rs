//! Exactly once, when a request or a shard is sent again after the shard has moved.

use labrt::thread::sleep;

use crate::sharded::{Cohort, Party, Treatment, key_in};
use crate::suite::steps::shards::{G1, G2, HANDOVER, Stage, with_limit};
use crate::{Lab, Scenario, ms, scenario, secs};

pub(super) fn scenarios() -> Vec<Scenario> {
    vec![
        scenario!(
            retry_at_the_next_owner_4b,
            [EXACTLY_ONCE],
            "An append whose reply is lost is known to the next owner and the one after, through snapshots and restarts."
        ),
        scenario!(
            refused_after_taking_effect_4b,
            [EXACTLY_ONCE],
            "An append that took effect unanswered is still the same one after its old owner has refused it."
        ),
        scenario!(
            older_table_arrives_4b,
            [EXACTLY_ONCE],
            "A shard that arrives does not turn back what its new owner knows of a clerk, nor the other way round."
        ),
        scenario!(
            refused_and_retried_4b,
            [WRITES_SURVIVE],
            "A write that a group has refused takes effect there later, when the shard has come or come back."
        ),
        scenario!(
            late_requests_4b,
            [EXACTLY_ONCE],
            "Copies of writes that arrive after the shard has left, or come back, have no effect."
        ),
        scenario!(
            shard_arrives_twice_4b,
            [WRITES_SURVIVE],
            "Whatever two groups say to each other may come again or late, and erases no later write."
        ),
    ]
}

fn retry_at_the_next_owner_4b(lab: &Lab) {
    for (max_raft_state, owners) in
        [(None, &[2][..]), (None, &[2, 3]), (Some(1), &[2]), (Some(1), &[2, 1])]
    {
        let mut stage = Stage::with_groups(with_limit(lab, max_raft_state), 3);
        let client = stage.client();
        let call = stage.unanswered_append(client, G1);
        for &owner in owners {
            if owner == 3 {
                stage.admin.join(&[3]);
            }
            stage.hand_to(owner);
        }
        if max_raft_state.is_some() {
            stage.cluster.groups().iter().for_each(|group| group.crash_all());
        }
        stage.recover(
            [call],
            "Its reply was lost, and it was sent again after the shard had moved.",
        );
    }
}

fn refused_after_taking_effect_4b(lab: &Lab) {
    let mut stage = Stage::new(lab.build_cluster(3));
    let (mut client, deceit) = stage.cluster.misled_client(&stage.admin.query(None));
    stage.append(&mut client);
    let call = stage.unanswered_append(client, G1);
    stage.hand_to(2);
    stage.cluster.heal();
    sleep(secs(2));
    drop(deceit);
    stage.recover([call], "Its reply was lost, and g1 refused it when it was sent again.");
}

fn older_table_arrives_4b(lab: &Lab) {
    let mut stage = Stage::new(lab.build_cluster(3));
    // The clerk's last write at g2 is older than the one at g1 that it has not heard of.
    let client = stage.client();
    let call = stage.unanswered_append(client, G1);
    stage.admin.move_shard(stage.other, 1);
    sleep(HANDOVER);
    stage.recover(
        [call],
        "Before it was sent again, another shard came with an older write of its clerk's.",
    );
}

fn refused_and_retried_4b(lab: &Lab) {
    for wait in [80, 160, 240] {
        let mut stage = Stage::new(lab.build_cluster(3));
        let client = stage.client();
        let clerk = Party::Clerk(client.number());
        // The append is put in g1's log behind the change, and its clerk gets no further.
        stage.cluster.treat(G1, G1, Treatment::Hold);
        stage.move_to(2);
        sleep(ms(wait));
        stage.cluster.treat(G1, clerk, Treatment::Hold);
        stage.cluster.treat(Party::CONTROLLER, clerk, Treatment::Hold);
        let call = stage.begin_append(client);
        sleep(ms(20));
        stage.cluster.open(G1, G1);
        sleep(HANDOVER);
        stage.hand_to(1);
        stage.recover([call], "It was refused, and sent again when the shard had come back.");
    }
}

fn late_requests_4b(lab: &Lab) {
    let mut stage = Stage::new(lab.build_cluster(3));
    let mut client = stage.client();
    for group in [G1, G2] {
        stage.cluster.treat(Party::Clerk(client.number()), group, Treatment::Repeat);
    }
    for heir in [2, 1].repeat(4) {
        stage.append(&mut client);
        client.get(&key_in(stage.shard));
        stage.move_to(heir);
        sleep(ms(200));
    }
    sleep(secs(3));
    stage.recover([], "Each request arrived a second time, up to 2 s late.");
}

fn shard_arrives_twice_4b(lab: &Lab) {
    let mut stage = Stage::new(lab.build_cluster(3));
    let mut client = stage.client();
    stage.cluster.treat_both_ways(G1, G2, Treatment::Repeat);
    for (heir, pause) in [2, 1].repeat(6).into_iter().zip([0, 0, 0, 0, 200, 200].repeat(2)) {
        stage.move_to(heir);
        for _ in 0..5 {
            sleep(ms(40 + pause));
            stage.append(&mut client);
        }
    }
    sleep(secs(3));
    stage.recover([], "Each request between the groups arrived a second time, up to 2 s late.");

    // Now the answers are lost, or are so slow that the sender has asked again or been replaced.
    for treatment in [Treatment::Lose, Treatment::Hold] {
        for (from, to, heir) in [(G2, G1, 2), (G2, G1, 1), (G1, G2, 2), (G1, G2, 1)] {
            stage.cluster.treat(from, to, treatment);
            stage.move_to(heir);
            sleep(ms(700));
            if treatment == Treatment::Hold {
                (1..=2).for_each(|group| _ = stage.cluster.depose(Cohort(group)));
            }
            let client = stage.cluster.client();
            let call = stage.begin_append(client);
            sleep(ms(1_500));
            stage.recover([call], "Messages between the groups went one way only for a while.");
            sleep(secs(1));
        }
    }
    stage.recover([], "Messages between the groups went one way only for a while.");
}
