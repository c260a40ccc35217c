//! Leadership transfer (§3.10 of Ongaro's dissertation).

use labrt::Backend;

use crate::suite::prelude::*;
use crate::suite::steps::leadership::{TermLeader, term_of};

/// Larger than any message without a command in it.
const BULKY: usize = 1000;

scenarios!(
    /// A successor that is up to date leads the next term, without waiting for a timeout.
    #[aimed_at(&[Rule::LEADERSHIP_TRANSFER])]
    fn transfer_2e(lab: &Lab) {
        hand_round(&start(lab, 3));
    }

    /// A successor is elected though every voter still hears from the leader.
    #[aimed_at(&[Rule::LEADERSHIP_TRANSFER])]
    fn transfer_with_pre_vote_2e(lab: &Lab) {
        let builder = lab.build_cluster(5).with(Feature::LeadershipTransfer);
        hand_round(&builder.with(Feature::PreVote).start());
    }

    /// A successor that lags is caught up first, and wins the next term with nothing lost.
    #[aimed_at(&[Rule::LEADERSHIP_TRANSFER])]
    fn transfer_to_a_laggard_2e(lab: &Lab) {
        let cluster = start(lab, 3);
        let leading = TermLeader::settled(&cluster);
        let [leader, laggard] = cluster.from(leading.leader);
        let bulky = || Bytes::from([&cluster.new_command()[..], &[b'.'; BULKY]].concat());
        // Unlike a node that is cut off, one that is down does not raise its term.
        cluster.crash(laggard);
        for _ in 0..3 {
            cluster.agree_at_first_try(&bulky(), 2);
        }

        lab.note(format!(
            "entries are slow to reach {laggard}, and a call to campaign would not be"
        ));
        let network = cluster.network();
        network.set_filter(move |message| {
            let carries_entries = message.to == laggard && message.body.len() > BULKY;
            if carries_entries { Verdict::Hold } else { Verdict::Pass }
        });
        cluster.restart(laggard);
        let last = bulky();
        let slot = cluster.start_on_leader(leader, &last);
        expect_answer(&cluster, leader, laggard, Ok(()));
        sleep(ms(40));
        network.clear_filter();
        cluster.release_held();

        expect_successor(&cluster, leading, laggard, SLOW_TRANSFER_LIMIT);
        cluster.agree(3);
        ensure!(
            lab,
            cluster.holders(slot.index, &last) == 3,
            Rule::LEADERSHIP_TRANSFER,
            "the command that {leader} accepted for index {} just before the transfer is lost. A \
             successor needs the leader's whole log, and not only what is committed.",
            slot.index
        );
    }

    /// A leader whose successor is down refuses commands for a while, and then carries on.
    #[aimed_at(&[Rule::LEADERSHIP_TRANSFER])]
    fn transfer_given_up_2e(lab: &Lab) {
        let cluster = start(lab, 3);
        let leading = TermLeader::settled(&cluster);
        let [leader, absent, other] = cluster.from(leading.leader);
        let accepts = || cluster.start(leader, cluster.new_command()).is_some();
        cluster.crash(absent);
        let asked = Instant::now();
        expect_answer(&cluster, leader, absent, Ok(()));
        ensure!(
            lab,
            !accepts() || asked.elapsed() >= SHORTEST_TIMEOUT,
            Rule::LEADERSHIP_TRANSFER,
            "{leader} accepted a command while handing over, so its successor might never catch up."
        );
        ensure!(
            lab,
            cluster.wait_until(TWO_TIMEOUTS, accepts),
            Rule::LEADERSHIP_TRANSFER,
            "{leader} still refuses commands, {TWO_TIMEOUTS:?} after it began to hand over to \
             {absent}, which is down."
        );

        cluster.restart(absent);
        let circumstance =
            format!("It had given up its transfer by the time that {absent} came back.");
        leading.expect_to_last(&cluster, Rule::LEADERSHIP_TRANSFER, &circumstance);
        hand_over(&cluster, leading, other);
    }

    /// A transfer is refused by a follower, to a stranger, and during another.
    #[aimed_at(&[Rule::LEADERSHIP_TRANSFER])]
    fn transfer_refusals_2e(lab: &Lab) {
        let cluster = start(lab, 3);
        let leading = TermLeader::settled(&cluster);
        let [leader, a, b] = cluster.from(leading.leader);
        expect_answer(&cluster, a, b, Err(Refusal::NotLeader));
        expect_answer(&cluster, leader, NodeId(cluster.size()), Err(Refusal::Invalid));
        leading.expect_commit(&cluster);

        cluster.crash(a);
        let asked = Instant::now();
        expect_answer(&cluster, leader, a, Ok(()));
        let second = cluster.transfer_leadership(leader, b);
        ensure!(
            lab,
            second == Some(Err(Refusal::Busy)) || asked.elapsed() >= SHORTEST_TIMEOUT,
            Rule::LEADERSHIP_TRANSFER,
            "{leader} was handing over to {a}, and did not refuse a transfer to {b} as `Busy`."
        );
        cluster.agree(2);
    }

    /// Transfers, pre-vote and check-quorum work together under random faults.
    #[aimed_at(&[Rule::LEADERSHIP_TRANSFER, Rule::STATE_MACHINE_SAFETY])]
    fn random_transfers_2e(lab: &Lab) {
        let mut faults = Faults::unreliable();
        (faults.duplication, faults.late_requests) = (0.1, 0.05);
        faults.lateness = ms(20)..=secs(1);
        let builder = lab.build_cluster(5).faults(faults).with(Feature::LeadershipTransfer);
        let cluster = builder.with(Feature::PreVote).with(Feature::CheckQuorum).start();
        for _ in 0..40 {
            let victim = cluster.random_node();
            match random_range(0..12) {
                0 => cluster.disconnect(victim),
                1 => cluster.cut(victim, cluster.random_node()),
                2 => cluster.partition_at_random(),
                3 => cluster.restart(victim),
                4..8 => cluster.heal(),
                _ => {}
            }
            for node in cluster.nodes().filter(|&node| cluster.leads(node)) {
                cluster.start(node, cluster.new_command());
                if node != victim && random_range(0..2) == 0 {
                    cluster.transfer_leadership(node, victim);
                }
            }
            sleep(ms(random_range(10..400)));
        }
        cluster.set_faults(Faults::reliable());
        cluster.heal();
        // Late messages arrive, and open transfers end.
        sleep(TWO_TIMEOUTS);
        let leading = TermLeader::settled(&cluster);
        let [_, next] = cluster.from(leading.leader);
        hand_over(&cluster, leading, next);
    }
);

fn start(lab: &Lab, size: usize) -> Cluster {
    lab.build_cluster(size).with(Feature::LeadershipTransfer).start()
}

fn expect_answer(cluster: &Cluster, node: NodeId, to: NodeId, expected: Result<(), Refusal>) {
    let Some(answer) = cluster.transfer_leadership(node, to) else {
        unreachable!("{node} is asked only while it is up");
    };
    ensure!(
        cluster.lab(),
        answer == expected,
        Rule::LEADERSHIP_TRANSFER,
        "`transfer_leadership({to})` on {node} returned {answer:?}, and not {expected:?}."
    );
}

/// Fails the test unless `to` leads the term after `leading`'s within `limit`.
fn expect_successor(
    cluster: &Cluster,
    leading: TermLeader,
    to: NodeId,
    limit: Duration,
) -> TermLeader {
    let next = TermLeader { leader: to, term: leading.term.next() };
    ensure!(
        cluster.lab(),
        cluster.wait_until(limit, || next.holds(cluster)),
        Rule::LEADERSHIP_TRANSFER,
        "{} agreed to hand over to {to}, which should have led term {} within {limit:?}. It is in \
         term {}, and {}.",
        leading.leader,
        next.term,
        term_of(cluster, to),
        if cluster.leads(to) { "leads that" } else { "does not lead" }
    );
    next
}

fn hand_over(cluster: &Cluster, leading: TermLeader, to: NodeId) -> TermLeader {
    // Real threads may be kept waiting, so only the simulator can ask for speed.
    let limit =
        if Backend::current() == Backend::Sim { SHORTEST_TIMEOUT } else { SLOW_TRANSFER_LIMIT };
    expect_answer(cluster, leading.leader, to, Ok(()));
    let next = expect_successor(cluster, leading, to, limit);
    cluster.agree_at_first_try(&cluster.new_command(), cluster.size());
    next
}

/// Ends at the first leader, which must have forgotten that it once gave way.
fn hand_round(cluster: &Cluster) {
    let mut leading = TermLeader::settled(cluster);
    for _ in cluster.nodes() {
        let [_, next] = cluster.from(leading.leader);
        leading = hand_over(cluster, leading, next);
    }
}
