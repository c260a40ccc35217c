//! A new term that arrives between a node's check of its role and what it then does (§5.1).
//!
//! The gap is a few instructions wide, so replies come at once and each script has many rounds.
//! The monitors see whatever n0 does in a term that is not its own.

use labrpc::Faults;
use labrt::thread::{self, sleep};
use labrt::time::Duration;

use super::steps::*;
use crate::{Lab, Scenario, Script, ms, scenario};

pub(super) fn scenarios() -> Vec<Scenario> {
    vec![
        scenario!(
            deposed_while_asking_2a,
            [ONE_VOTE],
            "A RequestVote keeps the term of its election."
        ),
        scenario!(
            deposed_while_sending_2a,
            [MAJORITY_ELECTS],
            "A heartbeat keeps the term of its leadership."
        ),
        scenario!(
            deposed_while_starting_2b,
            [MAJORITY_ELECTS],
            "`start` checks the role and appends in one step."
        ),
    ]
}

const ROUNDS: u64 = 40;

/// Runs `round` with one new term after another.
fn race(lab: &Lab, round: impl Fn(&Script, u64)) {
    // Each peer is one more thread that the first reply can overtake.
    let script = &lab.script(15);
    let mut faults = Faults::reliable();
    faults.latency = Duration::from_micros(1)..=Duration::from_micros(10);
    script.cluster().set_faults(faults);
    (1..=ROUNDS).for_each(|number| round(script, 100 * number));
}

fn raise_all(script: &Script, term: u64) {
    script.peers().into_iter().for_each(|peer| script.raise_term(peer, term));
}

fn deposed_while_asking_2a(lab: &Lab) {
    race(lab, |script, term| {
        lab.note(format!("replies bring term {term} while n0 still sends its requests for votes"));
        raise_all(script, term);
        script.await_campaign();
        expect_deposed(script, term, &format!("n0 asked for votes, and was told of term {term}"));
        // Time for the last of its requests to leave.
        sleep(ms(5));
        script.request_vote(N1, term, &[]);
    });
}

fn deposed_while_sending_2a(lab: &Lab) {
    race(lab, |script, term| {
        script.elect(&script.peers());
        raise_all(script, term);
        expect_deposed(script, term, &format!("n0 led, and all peers answered with term {term}"));
    });
}

fn deposed_while_starting_2b(lab: &Lab) {
    race(lab, |script, term| {
        script.elect(&script.peers());
        raise_all(script, term);
        let spawn_caller = |_| {
            let cluster = script.cluster().clone();
            thread::spawn_named("caller", move || {
                (0..4).all(|_| cluster.start(N0, cluster.new_command()).is_some())
            })
        };
        for caller in [(); 4].map(spawn_caller) {
            drop(caller.join());
        }
        expect_deposed(script, term, &format!("n0 led, and all peers answered with term {term}"));
    });
}
