use std::fs;

use serde_json::{Value, json};

use crate::support::{Shown, run, run_in, without_program};

crate::tests![
    a_search_goes_on_from_where_its_worker_left_it,
    each_worker_has_its_own_seed,
    a_search_that_is_not_attempted_is_dropped,
    a_failure_ends_the_search_and_leaves_a_plan_that_replays,
    the_other_tests_can_go_on_after_a_failure,
    a_failure_with_no_file_is_repeated_by_its_seed,
    a_worker_that_has_grown_is_replaced,
    #[cfg(unix)]
    an_interrupt_shows_the_summary,
    only_searches_can_be_chosen,
    stress_and_replay_show_the_failing_plan_alone,
    a_search_that_passes_shows_its_last_plan,
    a_search_that_does_not_repeat_is_explained,
];

const BUG: &str = "even_vote_quorum";

fn list(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().unwrap().iter()
}

/// The arguments of the command that is advised.
fn advice(shown: &Shown) -> &str {
    without_program(
        shown.out.lines().find_map(|line| line.strip_prefix("Replay: raftlab ")).unwrap(),
    )
}

/// Explores 2A for ever longer, until there has been time for a second turn.
fn two_turns(solution: &str, options: &str) -> Value {
    let explore = |seconds: u64| {
        let words = format!("explore 2a --json --for {seconds}s {options}");
        run(solution, &words).expect(0, &[]).json()
    };
    let mut ever_longer = (0..8).map(|power| explore(1 << power));
    ever_longer.find(|json| json["tests"][0]["turns"].as_u64() > Some(1)).unwrap()
}

fn a_search_goes_on_from_where_its_worker_left_it() {
    let test = run("plain", "test explore_2a --seed 5 --json").expect(0, &[]).json();
    let once = &test["runs"][0]["searched"];
    let first = run("plain", "explore 2a --seed 5 --for 0s --json").expect(0, &[]).json();
    for figure in ["plans", "steps", "states"] {
        assert_eq!(first["tests"][0][figure], once[figure]);
    }
    let longer = two_turns("plain", "--seed 5 --jobs 1");
    assert_eq!(longer["seeds"], json!([5, 5]));
    assert!(longer["tests"][0]["states"].as_u64() > once["states"].as_u64());
}

fn each_worker_has_its_own_seed() {
    let options = format!("--jobs 2 --seed {}", u64::MAX);
    assert_eq!(two_turns("plain", &options)["seeds"], json!([u64::MAX, 0]));
}

fn a_search_that_is_not_attempted_is_dropped() {
    let line = "not attempted explore_3c: the solution does not have";
    let shown = run("classic", "explore 3c --jobs 4").expect(0, &[line, "none failed"]);
    assert_eq!(shown.out.matches("explore_3c").count(), 1, "{}", shown.out);

    let json = run("classic", "explore 2a explore_3c --for 0s --json").expect(0, &[]).json();
    let verdicts: Vec<_> = list(&json["tests"]).map(|test| &test["verdict"]).collect();
    assert_eq!(verdicts, ["passed", "not_attempted"]);
}

fn a_failure_ends_the_search_and_leaves_a_plan_that_replays() {
    let folder = tempfile::tempdir().unwrap();
    let phrases = ["Rule broken", "Timeline: target/plans/explore_2a-", ": 1 test failed"];
    let found = run_in(&folder, BUG, "explore 2a --jobs 1").expect(1, &phrases);
    let file = advice(&found).strip_prefix("replay --plan ").unwrap();
    let line = found.out.lines().find(|line| line.starts_with("FAILED")).unwrap();
    let (_, figures) = line.split_once(" time=").unwrap();
    let again = run_in(&folder, BUG, advice(&found)).expect(1, &["FAILED plan_2a", figures]);
    assert!(!again.out.contains("does not repeat"), "{}", again.out);
    run_in(&folder, "plain", advice(&found)).expect(0, &["ok plan_2a"]);

    let page = fs::read_to_string(folder.path().join(file).with_extension("html")).unwrap();
    assert!(page.contains(&advice(&found).replace('\\', r"\\")) && page.contains("-- 1. "));
}

fn the_other_tests_can_go_on_after_a_failure() {
    let verdicts = |options: &str| -> Vec<Value> {
        let words = format!("explore 2a 2b --jobs 1 --json {options}");
        let json = run("unwritten", &words).expect(1, &[]).json();
        assert!(json["causes"][0]["shortest"]["failure"]["plan"].is_string(), "{json}");
        list(&json["tests"]).map(|test| test["verdict"].clone()).collect()
    };
    assert_eq!(verdicts(""), ["failed", "not_run"]);
    assert_eq!(verdicts("--keep-going"), ["failed", "failed"]);
}

fn a_failure_with_no_file_is_repeated_by_its_seed() {
    let folder = crate::support::workspace();
    let cases = [("aborting", "", "process-survives"), (BUG, "--plans Cargo.toml", "Rule broken")];
    for (solution, options, phrase) in cases {
        let words = format!("explore 2a --seed 7 --jobs 1 {options}");
        let found =
            run_in(&folder, solution, &words).expect(1, &[phrase, "explore explore_2a --seed 7"]);
        assert_eq!(found.err.contains("cannot write Cargo.toml"), solution == BUG, "{found:?}");
        let line = found.out.lines().find(|line| line.starts_with("FAILED")).unwrap();
        run(solution, advice(&found)).expect(1, &[line]);
    }
}

fn a_worker_that_has_grown_is_replaced() {
    let last_seed = two_turns("bloated", "--jobs 1")["seeds"][1].as_u64().unwrap();
    assert_eq!(last_seed > 1, cfg!(target_os = "linux"));
}

#[cfg(unix)]
fn an_interrupt_shows_the_summary() {
    let phrases = ["plans/s", "explore_2a", "Interrupted after", "a second", "none failed"];
    let mut explore = crate::support::command_on("plain", "explore 2a --jobs 1");
    crate::support::interrupt(&mut explore).expect(130, &phrases);
}

fn only_searches_can_be_chosen() {
    run("plain", "explore backup_2b").expect(2, &["explore_* tests: no test matches"]);
    run("plain", "explore 4a").expect(2, &["The parts are 2A, 2B"]);
    run("unruly", "explore").expect(2, &["has no explore_* tests"]);
}

fn stress_and_replay_show_the_failing_plan_alone() {
    let stress = run(BUG, "stress explore_2a --seeds 3 --json").expect(1, &[]).json();
    let cause = &stress["causes"][0];
    assert!(cause["replay"].as_str().unwrap().starts_with("raftlab replay --plan "), "{cause}");
    let replay = &format!("replay explore_2a --seed {}", cause["shortest"]["seed"]);
    let digest = cause["shortest"]["digest"].as_str().unwrap();
    let shown =
        run(BUG, replay).expect(1, &["of the search", digest, "Keep: raftlab keep --plan "]);
    assert!(!shown.out.contains("does not repeat"), "{}", shown.out);

    let (events, _) = shown.out.split_once("\nFAILED").unwrap();
    let plan = cause["shortest"]["failure"]["plan"].as_str().unwrap();
    let (_, steps) = plan.split_once("\n\n").unwrap();
    for (number, step) in (1..).zip(steps.lines()) {
        assert_eq!(events.matches(&format!(" {number}. {step}\n")).count(), 1, "{events}");
    }
    assert_eq!(events.matches(" 1. ").count(), 1, "{events}");
}

fn a_search_that_passes_shows_its_last_plan() {
    let shown =
        run("plain", "replay explore_2a --last 1ms").expect(0, &["of the search, its last"]);
    assert!(!shown.out.contains("no event matches"), "{}", shown.out);
}

fn a_search_that_does_not_repeat_is_explained() {
    run("counting", "replay explore_2a").expect(1, &["does not repeat", "`static`"]);
    let found = run("counting", "explore 2a --jobs 1").expect(1, &[]);
    assert!(found.err.contains("runs another way in a new process"), "{found:?}");
    run("counting", advice(&found)).expect(1, &["This plan does not repeat", "`static`"]);
}
