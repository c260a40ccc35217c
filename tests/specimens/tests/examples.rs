//! The worked examples of hidden tests are fair to every correct design, and catch a bug.

#[path = "../../../examples/hidden/kv_faults.rs"]
mod kv_faults;
#[path = "../../../examples/hidden/raft_faults.rs"]
mod raft_faults;

use labtest::{Options, Outcome, Scenario};
use specimens::{Bug, Design, Specimen};

fn examples() -> impl Iterator<Item = Scenario> {
    raft_faults::scenarios().into_iter().chain(kv_faults::scenarios())
}

#[test]
fn every_correct_design_passes_every_example() {
    for &design in Design::ALL {
        let solution = Specimen::correct(design).solution();
        for scenario in examples() {
            for seed in 1..=20 {
                let report = scenario.run(&solution, &Options::sim(seed));
                assert!(matches!(report.outcome, Outcome::Passed), "{}: {report}", design.name);
            }
        }
    }
}

#[test]
fn every_example_catches_a_planted_bug() {
    for scenario in examples() {
        let catches = |&bug: &Bug| {
            let report = scenario.run(&Specimen::with_bug(bug).solution(), &Options::sim(1));
            report.failure().is_some()
        };
        let mut of_its_part = Bug::ALL.iter().filter(|bug| bug.part() == scenario.part());
        assert!(of_its_part.any(catches), "{} catches no bug of its part", scenario.name());
    }
}
