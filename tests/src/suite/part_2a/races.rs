//! A new term that arrives between a node's check of its role and what it then sends (§5.1).

use crate::suite::prelude::*;
use crate::suite::steps::races::{race, raise_all};
use crate::suite::steps::script::*;

scenarios!(
    /// A RequestVote keeps the term of its election.
    #[aimed_at(&[Rule::ONE_VOTE])]
    fn deposed_while_asking_2a(lab: &Lab) {
        race(lab, |script, term| {
            lab.note(format!(
                "replies bring term {term} while n0 still sends its requests for votes"
            ));
            raise_all(script, term);
            script.await_campaign();
            let setting = format!("n0 asked for votes, and was told of term {term}");
            expect_deposed(script, term, &setting);
            // Time for the last of its requests to leave.
            sleep(ms(5));
            script.request_vote(N1, term, &[]);
        });
    }

    /// A heartbeat keeps the term of its leadership.
    #[aimed_at(&[Rule::MAJORITY_ELECTS])]
    fn deposed_while_sending_2a(lab: &Lab) {
        race(lab, |script, term| {
            script.elect(&script.peers());
            raise_all(script, term);
            let setting = format!("n0 led, and all peers answered with term {term}");
            expect_deposed(script, term, &setting);
        });
    }
);
