//! Marks by causes, with the default points and costs. The `causes` benchmark covers every bug.

use std::{env, thread};

use labcli::marking::{Costs, Method, Score, TestResult, Trial};
use labcli::process::{self, Program};
use labtrace::TestInfo;
use labtrace::labs::{self, Lab, Part};

use crate::solutions::VARIABLE;

crate::tests![
    a_mistake_costs_by_its_severity_in_the_part_that_teaches_it,
    a_part_earns_nothing_without_its_main_job,
    a_mistake_in_raft_costs_a_service_little,
    a_minor_mistake_of_the_controller_leaves_the_groups_their_points,
    each_fix_raises_the_mark,
    the_main_jobs_name_real_tests_and_rules,
];

/// What each required part of `lab` earns on seed 1.
fn marks(solution: &str, lab: u8) -> Vec<f64> {
    let arguments =
        vec![format!("{VARIABLE}={solution}").into(), env::current_exe().unwrap().into()];
    let program = &Program { arguments, ..Program::new("env".into()) };
    let (all, mut found) = (program.tests().unwrap(), Vec::new());
    for (part, points) in Lab::numbered(lab).unwrap().marked_parts() {
        let tests: Vec<&TestInfo> = all.iter().filter(|it| it.part == part.name).collect();
        process::in_parallel(
            thread::available_parallelism().unwrap(),
            tests.iter(),
            || |&test| Ok((test, Trial { program, test, seeds: &[1] }.run(Method::Causes)?)),
            |(test, findings)| found.push((test, points / tests.len() as f64, findings)),
        )
        .unwrap();
    }
    let results =
        found.iter().map(|&(test, points, ref findings)| TestResult { test, points, findings });
    let score = Score::of(&Vec::from_iter(results), Some(&Costs::default()));
    score.parts.iter().map(|part| part.earned).collect()
}

fn a_mistake_costs_by_its_severity_in_the_part_that_teaches_it() {
    // The first fails few tests, and the second very many.
    assert_eq!(marks("stale_append_reply", 2), [15.0, 20.0, 25.0, 25.0]);
    assert_eq!(marks("vote_not_persisted", 2), [15.0, 35.0, 10.0, 25.0]);
    assert_eq!(marks("append_below_snapshot", 2), [15.0, 35.0, 25.0, 15.0]);
    assert_eq!(marks("applier_outlives_kill", 2), [12.0, 35.0, 25.0, 25.0]);
}

fn a_part_earns_nothing_without_its_main_job() {
    assert_eq!(marks("unwritten", 2), [0.0; 4]);
    assert_eq!(marks("only 2A", 2), [15.0, 0.0, 0.0, 0.0]);
    assert_eq!(marks("only 2B", 2), [15.0, 35.0, 0.0, 0.0]);
    assert_eq!(marks("only 2C", 2), [15.0, 35.0, 25.0, 0.0]);
    assert_eq!(marks("only 3A", 3), [60.0, 0.0]);
}

fn a_mistake_in_raft_costs_a_service_little() {
    assert_eq!(marks("vote_not_persisted", 3), [55.0, 40.0]);
    // Only the copies that the crash probe starts have this panic in 3B's main tests.
    assert_eq!(marks("append_below_snapshot", 3), [60.0, 35.0]);
    assert_eq!(marks("no_dedup", 3), [45.0, 40.0]);
}

fn a_minor_mistake_of_the_controller_leaves_the_groups_their_points() {
    assert_eq!(marks("lab 4 move_keeps_loads_even", 4), [27.0, 70.0]);
}

fn each_fix_raises_the_mark() {
    let total = |bugs| marks(bugs, 2).iter().sum::<f64>();
    assert_eq!(total("applier_outlives_kill+vote_not_persisted+stale_append_reply"), 67.0);
    assert_eq!(total("vote_not_persisted+stale_append_reply"), 70.0);
}

fn the_main_jobs_name_real_tests_and_rules() {
    let tests = specimens::all_tests();
    for Part { name, main_job, .. } in labs::parts() {
        let is_test = |it: &&str| {
            tests.iter().any(|test| test.name() == *it && test.part().to_string() == *name)
        };
        let is_rule = |it: &&str| labtest::Rule::ALL.iter().any(|rule| rule.id() == *it);
        assert!(!main_job.tests.is_empty() && main_job.tests.iter().all(is_test), "{name}");
        assert!(main_job.rules.iter().all(is_rule), "{name}");
    }
}
