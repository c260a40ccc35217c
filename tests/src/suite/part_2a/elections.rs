//! The classic tests: whole clusters elect and replace their leaders.

use crate::suite::prelude::*;
use crate::suite::steps::cluster::expect_same_term;

scenarios!(
    /// Three nodes elect a leader, and keep it for 2 s.
    #[aimed_at(&[Rule::ELECTION_PROGRESS, Rule::STABLE_LEADER])]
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

        sleep(2 * LONGEST_TIMEOUT);
        expect_same_term(&cluster, term, "though nothing had failed.");
        cluster.leader();
    }

    /// A leader that is cut off is replaced, but only by a majority.
    #[aimed_at(&[Rule::ELECTION_PROGRESS, Rule::MAJORITY_ELECTS])]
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
        sleep(2 * LONGEST_TIMEOUT);
        cluster.expect_no_leader();

        cluster.connect(follower);
        cluster.leader();
        cluster.connect(leader);
        cluster.leader();
    }

    /// Seven nodes have a leader whichever three are cut off.
    #[aimed_at(&[Rule::ELECTION_PROGRESS, Rule::ELECTION_SAFETY])]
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
);
