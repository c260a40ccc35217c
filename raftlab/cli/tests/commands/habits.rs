//! What people expect of `cargo test`, cargo-nextest and a watcher.

use std::fs;
use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use crate::solutions;
use crate::support::{Shown, command_on, run, workspace};

crate::tests![
    the_options_of_rusts_own_runner_are_taken,
    failing_fast_leaves_the_rest,
    a_shuffle_repeats_from_its_seed,
    junit_is_all_that_is_printed,
    under_nextest_an_unattempted_test_is_never_a_pass,
    a_watch_runs_again_after_a_save,
];

/// The test program, as `cargo test` runs it.
fn program(solution: &str, words: &str) -> Command {
    let mut command = Command::new(std::env::current_exe().unwrap());
    for variable in ["NEXTEST", "LAB_SEED", "LAB_RUNTIME", "RUST_TEST_NOCAPTURE"] {
        command.env_remove(variable);
    }
    command.env(solutions::VARIABLE, solution).args(words.split_whitespace());
    command
}

fn shown(command: &mut Command) -> Shown {
    command.output().unwrap().into()
}

fn the_options_of_rusts_own_runner_are_taken() {
    let run = |options: &str| shown(&mut program("plain", &format!("{options} initial_election")));
    run("--no-capture").expect(0, &["ok initial_election_2a seed=1"]);
    for options in [
        "--nocapture --no-capture -q --quiet --format=pretty",
        "-Zunstable-options --force-run-in-process --exclude-should-panic --test",
        "-Z unstable-options --include-ignored --show-output --color never --test-threads=2 --",
        "--skip 2b --skip=2c --shuffle --fail-fast --ensure-time",
    ] {
        run(options).expect(0, &["1 passed"]);
    }
    assert!(run("--report-time").err.contains("time: initial_election_2a <"));
    run("--shuffle-seed soon").expect(2, &["must be a whole number"]);
    run("--test-threads 0").expect(2, &["at least 1"]);
    run("--no-such-thing").expect(2, &["--no-such-thing"]);
}

fn failing_fast_leaves_the_rest() {
    let mut command = program("unruly", "--fail-fast passes panics breaks");
    shown(command.env("RUST_TEST_THREADS", "1")).expect(101, &["1 passed; 1 failed; 1 ignored"]);
}

fn a_shuffle_repeats_from_its_seed() {
    let order = |options: &str| {
        let words = format!("--test-threads 1 {options} passes panics breaks logs counts reads");
        let out = shown(&mut program("unruly", &words)).out;
        out.lines().filter(|line| line.contains(" ... ")).collect::<String>()
    };
    assert_eq!(order("--shuffle-seed 3"), order("--shuffle-seed=3"));
    assert_ne!(order("--shuffle-seed 3"), order(""));
}

fn junit_is_all_that_is_printed() {
    let phrases = [r#"tests="2" failures="1""#, r#"name="passes_2a" time="#, "&lt;/script&gt;"];
    let out =
        shown(&mut program("unruly", "--format junit passes markup")).expect(101, &phrases).out;
    assert!(out.starts_with("<?xml") && out.ends_with("</testsuites>\n"), "{out}");
}

fn under_nextest_an_unattempted_test_is_never_a_pass() {
    let run = |solution, words| shown(program(solution, words).env("NEXTEST", "1"));
    let listing = "--list --format terse --ignored --exact transfer_2e add_voters_2e rejoin_2b";
    assert_eq!(run("guarded", listing).out, "transfer_2e: test\n");
    for words in ["--exact transfer_2e", "--exact transfer_2e --ignored"] {
        run("guarded", words).expect(101, &["not attempted"]);
    }
}

fn a_watch_runs_again_after_a_save() {
    let folder = workspace();
    let mut command = command_on("plain", "test 2a_no_such --watch");
    shown(command.current_dir(&folder)).expect(2, &["no test matches"]);
    run("plain", "test --watch --json").expect(2, &["cannot be used with"]);

    let regressions = folder.path().join("regressions");
    fs::create_dir(&regressions).unwrap();
    fs::write(regressions.join("a.plan"), "plan 1\npart 2a\nelect n0 n1").unwrap();
    let mut command = command_on("plain", "test regression --watch");
    let mut watch = command.current_dir(&folder).stdout(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(watch.stdout.take().unwrap()).lines().map(Result::unwrap);
    let mut next_verdict = || lines.find(|line| line.contains("on seed 1")).unwrap_or_default();
    let first = next_verdict();
    fs::write(folder.path().join("b.plan"), "no plan").unwrap();
    fs::rename(folder.path().join("b.plan"), regressions.join("b.plan")).unwrap();
    let second = next_verdict();
    watch.kill().unwrap();
    watch.wait().unwrap();
    assert!(
        first.starts_with("1 passed on") && second.starts_with("1 passed, 1 failed"),
        "{second}"
    );
}
