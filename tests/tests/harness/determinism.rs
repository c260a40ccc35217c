//! A seed decides the whole run. `.ci/run` also compares build profiles and `--test-threads`.

use std::collections::BTreeSet;
use std::process::Command;
use std::{env, thread};

use labtest::Options;

use crate::{lab_test, reference};

/// Between them, these use every kind of fault and event.
const TESTS: [&str; 4] = [
    "many_elections_2a",
    "unreliable_churn_2c",
    "snapshot_install_unreliable_crash_2d",
    "snapshot_unreliable_recover_concurrent_partition_3b",
];

fn digests(options: &Options) -> [u64; 4] {
    TESTS.map(|name| lab_test(name).run(&reference(), options).digest)
}

#[test]
fn a_seed_repeats_while_other_runs_share_the_process() {
    let alone = digests(&Options::sim(7));
    let runs = [(); 3].map(|()| thread::spawn(|| digests(&Options::sim(7))));
    for run in runs {
        assert_eq!(run.join().unwrap(), alone);
    }
}

#[test]
fn a_seed_repeats_in_another_process() {
    let line = format!("digests: {:x?}", digests(&Options::sim(7)));
    if env::var_os("LABTEST_CHILD").is_some() {
        return println!("{line}");
    }
    let child = Command::new(env::current_exe().unwrap())
        .args(["--exact", "determinism::a_seed_repeats_in_another_process", "--nocapture"])
        .env("LABTEST_CHILD", "1")
        .output()
        .unwrap();
    let output = String::from_utf8(child.stdout).unwrap();
    assert!(output.contains(&line), "expected {line} in:\n{output}");
}

#[test]
fn each_seed_gives_another_run() {
    let distinct: BTreeSet<u64> = (0..5).flat_map(|seed| digests(&Options::sim(seed))).collect();
    assert_eq!(distinct.len(), 5 * TESTS.len());
}

#[test]
fn keeping_more_events_changes_nothing() {
    let mut verbose = Options::sim(7);
    verbose.events_kept = usize::MAX;
    assert_eq!(digests(&verbose), digests(&Options::sim(7)));
}
