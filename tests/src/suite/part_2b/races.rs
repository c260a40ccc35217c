//! A new term that arrives while `start` runs (§5.1).

use labrt::thread;

use crate::suite::prelude::*;
use crate::suite::steps::races::{race, raise_all};
use crate::suite::steps::script::*;

scenarios!(
    /// `start` checks the role and appends in one step.
    #[aimed_at(&[Rule::MAJORITY_ELECTS])]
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
            let setting = format!("n0 led, and all peers answered with term {term}");
            expect_deposed(script, term, &setting);
        });
    }
);
