//! The classic tests: whole clusters elect and replace their leaders.

use labapi::Term;
use labrt::thread::sleep;

use crate::suite::steps::cluster::ELECTION_TIMEOUT;
use crate::{Lab, Rule, Scenario, ensure, scenario};

pub(super) fn scenarios() -> Vec<Scenario> {
    vec![
        scenario!(
            initial_election_2a,
            [ELECTION_PROGRESS, STABLE_LEADER],
            "Three nodes elect a leader, and keep it for 2 s."
        ),
        scenario!(
            reelection_2a,
            [ELECTION_PROGRESS, MAJORITY_ELECTS],
            "A leader that is cut off is replaced, but only by a majority."
        ),
        scenario!(
            many_elections_2a,
            [ELECTION_PROGRESS, ELECTION_SAFETY],
            "Seven nodes have a leader whichever three are cut off."
        ),
    ]
}

fn initial_election_2a(lab: &Lab) {
    let cluster = lab.cluster(3);
    cluster.leader();
    let term = cluster.common_term();
    ensure!(
        lab,
        term >= Term(1),
        Rule::MAJORITY_ELECTS,
        "a leader's term is at least 1, not {term}."
    );

    sleep(2 * ELECTION_TIMEOUT);
    let later = cluster.common_term();
    ensure!(
        lab,
        later == term,
        Rule::STABLE_LEADER,
        "the term went from {term} to {later}, though nothing had failed."
    );
    cluster.leader();
}

fn reelection_2a(lab: &Lab) {
    let cluster = lab.cluster(3);
    let first = cluster.leader();
    cluster.disconnect(first);
    cluster.leader();

    lab.note("the old leader returns, and must not get in the way");
    cluster.connect(first);
    let [leader, follower] = cluster.from(cluster.leader());

    lab.note("one node alone cannot elect itself");
    cluster.disconnect(leader);
    cluster.disconnect(follower);
    sleep(2 * ELECTION_TIMEOUT);
    cluster.expect_no_leader();

    cluster.connect(follower);
    cluster.leader();
    cluster.connect(leader);
    cluster.leader();
}

fn many_elections_2a(lab: &Lab) {
    let cluster = lab.cluster(7);
    cluster.leader();
    for _ in 0..10 {
        for _ in 0..3 {
            cluster.disconnect(cluster.random_node());
        }
        cluster.leader();
        cluster.heal();
    }
    cluster.leader();
}
