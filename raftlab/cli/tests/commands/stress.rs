use std::time::Duration;

use serde_json::Value;

use crate::support::run;

crate::tests![
    failures_are_grouped_by_cause_with_the_shortest_run,
    a_worker_that_dies_or_hangs_costs_one_run,
    shards_split_the_seeds_between_them,
    #[cfg(unix)]
    an_interrupt_shows_what_was_found,
    a_time_budget_ends_the_run,
    #[cfg(unix)]
    a_new_build_does_not_change_the_program,
    bad_values_are_refused,
];

fn failures_are_grouped_by_cause_with_the_shortest_run() {
    let single = |seed| run("unruly", &format!("test sometimes --json --seed {seed}")).json();
    let runs: Vec<Value> = (5..45).map(|seed| single(seed)["runs"][0].clone()).collect();
    let words = "stress sometimes passes --seed 5 --seeds 40";
    let json = run("unruly", &format!("{words} --json")).expect(1, &[]).json();
    assert_eq!((&json["runs"], json["causes"].as_array().unwrap().len()), (&80.into(), 2));

    for cause in json["causes"].as_array().unwrap() {
        let alike = runs.iter().filter(|run| run["failure"]["rule"] == cause["rule"]);
        assert_eq!(cause["failures"], alike.clone().count());
        let time = |run: &&Value| Duration::from_secs_f64(run["time"].as_f64().unwrap());
        let shortest = alike.min_by_key(time).unwrap();
        assert_eq!(&cause["shortest"], shortest);
        let replay = format!(" sometimes_fails_2b --seed {} --program ", shortest["seed"]);
        run("unruly", words).expect(1, &[&replay, "80 runs of 2 tests on seeds 5 to 44"]);
    }
}

fn a_worker_that_dies_or_hangs_costs_one_run() {
    let on_linux =
        [("hogs", "process-limits", "MiB of memory"), ("hangs", "process-limits", "hung")];
    let on_unix = [
        ("aborts", "process-survives", "SIGABRT"),
        ("overflows", "process-survives", "overflow"),
        ("forges", "process-survives", "the channel for results"),
    ];
    let anywhere = [
        ("aborts", "process-survives", "ended in mid-run"),
        ("exits", "process-survives", ": 0)"),
        ("loops", "no-spinning", "endless loop"),
    ];
    let cases = (anywhere.iter().chain(on_unix.iter().filter(|_| cfg!(unix))))
        .chain(on_linux.iter().filter(|_| cfg!(target_os = "linux")));
    std::thread::scope(|scope| {
        for (test, rule, words) in cases {
            scope.spawn(move || {
                let replay = format!("raftlab replay {test}_2a --seed 7");
                let rule = format!("Rule broken ({rule})");
                run("unruly", &format!("stress {test} passes --seed 7 --seeds 1 --jobs 1"))
                    .expect(1, &[&replay, &rule, words, "2 runs of 2 tests", ": 1 failed"]);
            });
        }
    });
}

fn shards_split_the_seeds_between_them() {
    let count = |shard: &str, what: &str| {
        let json = run("unruly", &format!("stress sometimes --json --shard {shard}")).json();
        json[what].as_u64().unwrap()
    };
    let shards = ["1/3", "2/3", "3/3"];
    assert_eq!(shards.map(|shard| count(shard, "runs")), [34, 33, 33]);
    let failed: u64 = shards.iter().map(|shard| count(shard, "failed")).sum();
    assert_eq!(failed, count("1/1", "failed"));
}

#[cfg(unix)]
fn an_interrupt_shows_what_was_found() {
    let shown = crate::support::interrupt(&mut crate::support::command_on(
        "unruly",
        "stress sometimes --for 10m",
    ))
    .expect(1, &["Interrupted after", "rolled a zero", "rolled a one"]);
    assert!(!shown.out.contains("process-survives"), "{}", shown.out);
}

fn a_time_budget_ends_the_run() {
    run("unruly", "stress passes --for 200ms").expect(0, &["none failed"]);
}

fn bad_values_are_refused() {
    let cases = [
        ("--shard 0/2", "I from 1 to N"),
        ("--shard 3/2", "I from 1 to N"),
        ("--for soon", "such as 200ms"),
        ("--for=-1s", "such as 200ms"),
        ("--seeds 0", "--seeds"),
        ("--jobs 0", "--jobs"),
        ("--seeds 2 --for 1s", "cannot be used with"),
        ("--seeds 2 --seed 18446744073709551615", "past 2^64 - 1"),
    ];
    for (words, complaint) in cases {
        run("unruly", &format!("stress {words}")).expect(2, &[complaint]);
    }
}

/// The program replaces itself at its first start, as a build in another terminal would.
#[cfg(unix)]
fn a_new_build_does_not_change_the_program() {
    use std::fs;
    use std::os::unix::fs::PermissionsExt;

    use crate::support::{Shown, command};

    let folder = tempfile::tempdir().unwrap();
    let (program, tests) = (folder.path().join("lab"), std::env::current_exe().unwrap());
    let script =
        format!("#!/bin/sh\nrm -f {program:?}\necho broken >{program:?}\nexec {tests:?}\n");
    fs::write(&program, script).unwrap();
    fs::set_permissions(&program, fs::Permissions::from_mode(0o755)).unwrap();
    let mut stress = command("stress initial_election --seeds 3 --jobs 1 --program");
    stress.arg(&program).env(crate::solutions::VARIABLE, "plain");
    Shown::from(stress.output().unwrap()).expect(0, &["3 runs", "none failed"]);
    assert_eq!(fs::read_to_string(&program).unwrap(), "broken\n");
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 1, "the copy is left behind");
}
