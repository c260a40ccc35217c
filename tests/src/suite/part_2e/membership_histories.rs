//! n0 learns of changes from played leaders, by any route, and must then act on what its log says.

use crate::suite::prelude::*;
use crate::suite::steps::membership::{expect_membership, joint, stable};
use crate::suite::steps::script::*;

const HISTORIES: usize = 60;
const FIRST_VOTERS: [NodeId; 3] = [N0, N1, N2];

scenarios!(
    /// Two changes get some way, amid overwrites, snapshots and restarts. Then n0 may lead.
    #[aimed_at(&[Rule::LATEST_MEMBERSHIP, Rule::ONE_CHANGE, Rule::LEARNERS])]
    fn random_leaders_2e(lab: &Lab) {
        for _ in 0..HISTORIES {
            let script = &lab.build_cluster(5).voters(FIRST_VOTERS.len()).start_script();
            if random_bool(0.3) {
                begin_a_change_in_vain(script);
            }
            let first = hear_first_leader(script);
            let second = hear_second_leader(&first);
            let membership =
                second.membership_at(u64::MAX).unwrap_or_else(|| stable(&FIRST_VOTERS));
            if random_bool(0.3) {
                restart(script);
            }
            expect_membership(script.cluster(), &[N0], &membership);
            if membership.is_joint() && membership.voters.contains(&N0) {
                expect_finished(script, second.log(), &membership);
            } else if !membership.contains(N0) {
                expect_retired(&second);
            }
        }
    }
);

/// n0 leads for a while, and is asked for voters that never catch up. Nothing of it commits.
fn begin_a_change_in_vain(script: &Script) {
    replicate_only_to(script, &[]);
    script.elect(&[N1, N2]);
    script.cluster().change_membership(N0, &[N0, N3, N4]);
    sleep(ms(120));
}

/// The played leaders are always among them.
fn some_voters() -> Vec<NodeId> {
    let others = [N0, N3, N4].into_iter().filter(|_| random_bool(0.6));
    [N1, N2].into_iter().chain(others).collect()
}

/// Its log is a command and then one to four memberships. All but the last entry are committed.
fn hear_first_leader(script: &Script) -> PlayedLeader<'_> {
    let (middle, last) = loop {
        let (middle, last) = (some_voters(), some_voters());
        if stable(&middle) != stable(&FIRST_VOTERS) && middle != last {
            break (middle, last);
        }
    };
    let memberships =
        [joint(&FIRST_VOTERS, &middle), stable(&middle), joint(&middle, &last), stable(&last)];
    let length = random_range(2..=5);
    for (index, membership) in (2..=length).zip(memberships) {
        script.plant_membership(index, 100, membership);
    }
    let leader = script.lead(N1, 100, &vec![100; length as usize]);
    feed(&leader, 0, length, random_range(0..length));
    keep_following(&leader, ms(60));
    match (random_range(0..3), applied(script)) {
        (0, _) => restart(script),
        (1, index @ 1..) => script.snapshot(index),
        _ => {}
    }
    leader
}

/// It may lack the first one's last entry. n0 is brought up to date by an append or a snapshot.
fn hear_second_leader<'a>(first: &PlayedLeader<'a>) -> PlayedLeader<'a> {
    let (script, length) = (first.script(), first.log().len() as u64);
    let kept = length - random_range(0..=1);
    let mut log = [&first.log()[..kept as usize], &[200]].concat();
    // A snapshot can end at a joint membership that n0 has never been sent.
    let settled = first.membership_at(kept).filter(|it| !it.is_joint() && random_bool(0.5));
    if let Some(Membership { voters: outgoing, .. }) = settled {
        log.push(200);
        let added = if outgoing.contains(&N3) { N4 } else { N3 };
        let membership = Membership { outgoing, ..stable(&[N0, N1, N2, added]) };
        script.plant_membership(kept + 2, 200, membership);
    }
    let (leader, last) = (script.lead(N2, 200, &log), log.len() as u64);
    if random_bool(0.5) {
        feed(&leader, kept, last, 0);
    } else {
        answer(leader.install(last));
        expect_applied(&leader, last, Rule::SEND_SNAPSHOT, "n0 was sent a snapshot");
    }
    keep_following(&leader, ms(200));
    leader
}

fn expect_finished(script: &Script, log: &[u64], joint: &Membership) {
    let cluster = script.cluster();
    script.peers().into_iter().for_each(|peer| script.set_log(peer, log));
    // At first too few answer for a commit, but enough to finish an old change's catching up.
    replicate_only_to(script, &[N3, N4]);
    script.elect(&script.peers());
    cluster.start(N0, cluster.new_command());
    sleep(ms(random_range(0..300)));
    pass_everything(script);
    let has_moved_on = || {
        // A leader with no no-op needs a command of its own term to commit anything (§5.4.2).
        cluster.start(N0, cluster.new_command());
        cluster.membership(N0).as_ref() != Some(joint)
    };
    ensure!(
        script,
        repeat(CHANGE_STEP_LIMIT, has_moved_on),
        Rule::ONE_CHANGE,
        "n0 was elected under {joint}, and every node answers it, but after 5 s it has not \
         finished that change."
    );
    // The monitors judge what it appended, once that is sent.
    sleep(ms(200));
}

/// `leader`'s log ends with n0 removed.
fn expect_retired(leader: &PlayedLeader) {
    let (script, last) = (leader.script(), leader.log().len() as u64);
    feed(leader, last, last, last);
    let setting = "n0 was told that all of its log is committed";
    expect_applied(leader, last, Rule::FOLLOWER_COMMIT, setting);
    let term = script.state().term;
    if script.cluster().ask(N0, "supports", |raft| raft.supports(Feature::LeadershipTransfer))
        == Some(true)
    {
        let late = TimeoutNow { term: Term(leader.term()), leader_id: N2 };
        script.cluster().network().client(N2, N0).call_async(&late, drop);
    }
    sleep(TWO_TIMEOUTS);
    ensure!(
        script,
        script.sent::<RequestVote>().iter().all(|sent| sent.request.term <= term),
        Rule::LEARNERS,
        "n0 knows that its removal is committed, and yet it asks for votes."
    );
}
