//! `test` reports one cause for each mistake, in the order of work, with the solution's own lines.

use std::fs;
use std::path::Path;

use serde_json::Value;

use crate::support::{run, run_in, without_program, workspace};

crate::tests![
    breaches_that_follow_from_one_mistake_are_one_cause,
    a_known_cause_does_not_hide_the_next,
    causes_come_by_part_and_then_by_severity_and_each_opens,
    a_solution_with_only_2a_gets_one_screen,
    half_written_code_is_told_what_is_missing,
    a_pass_says_what_to_do_next,
    a_cause_quotes_its_lines_in_the_terminal_and_the_timeline,
    a_thread_that_is_at_fault_is_named_by_its_line,
    a_stall_says_who_kept_asking_and_what_the_answer_was,
    a_wrong_history_says_what_happened_to_the_write,
    a_search_shows_what_only_its_failing_plan_printed,
    only_a_known_rule_can_be_postponed,
];

fn causes(solution: &str, filters: &str) -> Vec<Value> {
    let json = run(solution, &format!("test {filters} --json")).expect(1, &[]).json();
    json["causes"].as_array().unwrap().clone()
}

fn rules(causes: &[Value]) -> Vec<&str> {
    causes.iter().map(|cause| cause["rule"].as_str().unwrap()).collect()
}

fn breaches_that_follow_from_one_mistake_are_one_cause() {
    let causes = causes("longest_log_wins", "2b");
    assert_eq!(rules(&causes), ["up-to-date"]);
    assert_eq!((&causes[0]["part"], &causes[0]["severity"]), (&"2B".into(), &"unsafe".into()));
    assert!(!causes[0]["other_rules"].as_array().unwrap().is_empty(), "{}", causes[0]);
}

fn a_known_cause_does_not_hide_the_next() {
    let both = "vote_not_persisted+ack_before_persist";
    let json = run(both, "test persist1_2c --json").expect(1, &[]).json();
    assert_eq!(json["runs"][0]["failure"]["rule"], "save-vote");
    assert_eq!(json["total"]["failed"], 1);
    let causes = json["causes"].as_array().unwrap();
    let hidden = causes.iter().find(|cause| cause["rule"] == "save-log").unwrap();
    let replay = hidden["replay"].as_str().unwrap().strip_prefix("raftlab ").unwrap();
    let replay = without_program(replay);
    assert!(replay.ends_with("--postpone save-vote"), "{replay}");
    run(both, replay).expect(1, &["Rule broken (save-log)"]);
}

fn causes_come_by_part_and_then_by_severity_and_each_opens() {
    let three = "vote_not_persisted+timer_reset_on_refusal+even_vote_quorum";
    let words = "test needs_a_majority_2a refused_votes vote_survives_2c";
    let out = run(three, words).expect(1, &[]).out;
    let headings: Vec<_> = out.lines().filter(|line| line.starts_with("── ")).collect();
    assert_eq!(
        headings,
        [
            "── cause 1 of 3, majority-elects: 1 failure, part 2A, unsafe",
            "── cause 2 of 3, election-timer: 1 failure, part 2A, minor",
            "── cause 3 of 3, save-vote: 1 failure, part 2C, unsafe",
        ]
    );
    assert!(!out.split_once(headings[1]).unwrap().1.contains("Rule broken"), "{out}");
    let opens: Vec<_> = out
        .lines()
        .filter_map(|line| line.strip_prefix("Open: raftlab "))
        .map(without_program)
        .collect();
    run(three, opens[0]).expect(1, &["Rule broken (election-timer)"]);
    run(three, opens[1]).expect(1, &["Rule broken (save-vote)"]);
    assert!(out.lines().last().unwrap().starts_with("Next: fix majority-elects"), "{out}");
}

fn a_solution_with_only_2a_gets_one_screen() {
    let out = run("only 2A", "test").expect(1, &["accepted no command in `start`"]).out;
    assert!(out.lines().count() <= 24, "{out}");
    let last = out.lines().last().unwrap();
    assert!(out.contains("You are at 2B's milestone 3 of 5"), "{out}");
    assert!(last.contains("run `raftlab test only_a_leader_starts_2b basic_agree_2b"), "{out}");
}

fn half_written_code_is_told_what_is_missing() {
    let out = run("asks_nobody", "test 2a").expect(1, &["sent no RequestVote"]).out;
    assert!(out.lines().count() <= 24 && !out.contains("random"), "{out}");
    let hasty = "gives up before a reply can come";
    run("call_timeout_too_short", "test initial_election").expect(1, &[hasty, "election.rs:"]);
}

fn a_pass_says_what_to_do_next() {
    run("plain", "test initial_election").expect(0, &["Next: run the whole part"]);
    run("plain", "test 2a").expect(0, &["Next: read docs/lab/2b.md"]);
    run("plain", "test 3c").expect(0, &["Next: that was only seed 1"]);
}

fn a_cause_quotes_its_lines_in_the_terminal_and_the_timeline() {
    let (lab, file) = (workspace(), "tests/specimens/src/raft/mod.rs");
    fs::create_dir_all(lab.path().join(file).parent().unwrap()).unwrap();
    let repository = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    fs::copy(repository.join(file), lab.path().join(file)).unwrap();

    let line = "thread::sleep(if held.is_some()";
    let phrases = ["sleep-unlocked", "while it holds a lock", "Your code:", line];
    let out = run_in(&lab, "ticker_sleeps_with_lock", "test 2a").expect(1, &phrases).out;
    assert_eq!(out.matches("── ").count(), 1, "{out}");
    let page = out.lines().find_map(|line| line.strip_prefix("Timeline: ")).unwrap();
    assert!(fs::read_to_string(lab.path().join(page)).unwrap().contains(line));
}

fn a_thread_that_is_at_fault_is_named_by_its_line() {
    for (bug, filter, rule, file) in [
        ("applier_outlives_kill", "explore_2a", "threads-end", "applier.rs:"),
        ("drains_past_the_end", "2d", "no-panic", "follower.rs:"),
        ("same_term_clears_vote", "keeps_its_vote", "one-vote", "election.rs:"),
    ] {
        let causes = causes(bug, filter);
        assert_eq!(rules(&causes), [rule]);
        assert!(causes[0]["lines"].to_string().contains(file), "{}", causes[0]["lines"]);
    }
}

fn a_stall_says_who_kept_asking_and_what_the_answer_was() {
    let phrases = ["Since t=", "such requests as Serve(", "never answered", "caller.rs:"];
    run("lab 4 clerk_asks_only_when_refused", "test join_and_leave_4b").expect(1, &phrases);
    let phrases = ["such requests as Push(", "last answered Push reply(Err(TryElsewhere))"];
    run("lab 4 past_push_refused", "test 4b").expect(1, &phrases);
    let phrases = ["part 3A, stuck", "kv-progress", "kv/server.rs:", "to send on a channel"];
    run("applier_waits_for_handler", "test 3a").expect(1, &phrases);
}

fn a_wrong_history_says_what_happened_to_the_write() {
    run("no_dedup", "test unreliable_one_key_3a").expect(1, &["repeated", "a second time"]);
}

fn a_search_shows_what_only_its_failing_plan_printed() {
    assert_eq!(causes("printing", "explore_2a")[0]["output"], "n0 starts\n");
}

fn only_a_known_rule_can_be_postponed() {
    run("plain", "test 2a --postpone one_vot").expect(2, &["no rule `one_vot`", "one-vote"]);
    run("released", "replay rejoin_2b --postpone one-vote").expect(2, &["needs a newer handout"]);
}
