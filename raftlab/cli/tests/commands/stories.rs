//! `shrink` and `keep`, and the stories that `test` shows.

use std::fs;

use tempfile::TempDir;

use crate::support::{Shown, run_in, without_program, workspace};

crate::tests![
    a_long_failure_shrinks_to_a_plan_that_can_be_kept,
    a_failure_of_lab_4_shrinks_to_a_plan,
    shrink_says_when_it_has_no_plan,
    a_search_that_dies_is_an_error,
    test_shows_a_story_ahead_of_a_long_failure,
    test_prefers_a_story_that_it_has,
    keep_never_writes_over_another_plan,
    keep_adds_the_story_to_a_persons_own_text,
    keep_refuses_what_it_cannot_keep,
];

const BUG: &str = "vote_not_persisted";
const PLAN: &str = "plan 1\npart 2B\nelect n0 n1\n";

/// The arguments of the first command that follows `lead`.
fn advised<'a>(shown: &'a Shown, lead: &str) -> &'a str {
    let lead = format!("{lead}: raftlab ");
    without_program(shown.out.lines().find_map(|line| line.strip_prefix(&lead)).expect(&shown.out))
}

fn kept(folder: &TempDir, name: &str) -> String {
    fs::read_to_string(folder.path().join("regressions").join(name)).unwrap()
}

fn a_long_failure_shrinks_to_a_plan_that_can_be_kept() {
    let folder = workspace();
    let phrases =
        ["\n  1. ", "Rule broken (save-vote)", "Timeline: target/plans/vote_survives_2c-"];
    let found = run_in(&folder, BUG, "shrink vote_survives_2c --seed 3").expect(1, &phrases);
    run_in(&folder, BUG, advised(&found, "Replay")).expect(1, &phrases[..2]);
    run_in(&folder, BUG, advised(&found, "Keep"))
        .expect(0, &["Kept as regressions/save-vote.plan"]);
    run_in(&folder, BUG, "keep vote_survives_2c --seed 3").expect(0, &["Already kept"]);

    let first = found.out.lines().find_map(|line| line.strip_prefix("  1. ")).unwrap();
    let text = kept(&folder, "save-vote.plan");
    assert!(text.starts_with("# Rule broken (save-vote): "), "{text}");
    assert_eq!(text.matches(&format!("\n\n# 1. {first}\n")).count(), 1, "{text}");
    let phrases = ["FAILED regression_save_vote_2c", "Test: regressions/save-vote.plan\n"];
    assert!(!run_in(&folder, BUG, "test regression").expect(1, &phrases).out.contains("Keep:"));
    run_in(&folder, "plain", "test regression").expect(0, &["1 passed"]);
    run_in(&folder, BUG, "keep regression").expect(2, &["in regressions/ already"]);
}

fn a_failure_of_lab_4_shrinks_to_a_plan() {
    let (folder, bug) = (workspace(), "lab 4 idle_move_adds_nothing");
    let phrases = ["\n  1. ", "Rule broken (latest-config)"];
    let found = run_in(&folder, bug, "shrink basic_4a").expect(1, &phrases);
    run_in(&folder, bug, advised(&found, "Replay")).expect(1, &["FAILED plan_4a", phrases[1]]);
}

fn shrink_says_when_it_has_no_plan() {
    let folder = workspace();
    let shrink = |test| run_in(&folder, "unruly", &format!("shrink {test}"));
    shrink("passes --seed 4").expect(0, &["passes_2a passes on seed 4."]);
    shrink("panics").expect(1, &["at once", "Found no short plan that breaks the rule no-panic."]);
    shrink("breaks_its_own").expect(1, &["Found no short plan that breaks the rule ours."]);
    shrink("aborts").expect(1, &["No plan is looked for when the rule is process-survives."]);
    assert!(!folder.path().join("target").exists());
}

fn a_search_that_dies_is_an_error() {
    let folder = workspace();
    let phrases = ["search for a plan that breaks no-panic did not finish", "101", "last words"];
    for verb in ["shrink", "keep"] {
        let shown = run_in(&folder, "fragile", &format!("{verb} panics_2a")).expect(2, &phrases);
        assert!(!shown.out.contains("Found no short plan"), "{shown:?}");
    }
    let shown = run_in(&folder, "fragile", "test panics_2a").expect(1, &["at once", "1 failed"]);
    assert!(phrases.iter().all(|phrase| shown.err.contains(phrase)), "{shown:?}");
}

fn test_shows_a_story_ahead_of_a_long_failure() {
    let folder = workspace();
    let shown = run_in(&folder, BUG, "test vote_survives_2c").expect(1, &[]);
    let (story, long) = shown.out.split_once("The failing test:").expect(&shown.out);
    assert!(story.contains("\n  1. ") && story.contains("Keep: raftlab keep --plan"), "{story}");
    assert!(long.contains("Replay: raftlab replay vote_survives_2c --seed 1"), "{long}");
    run_in(&folder, BUG, advised(&shown, "Replay")).expect(1, &["FAILED plan_2c", "save-vote"]);
}

fn test_prefers_a_story_that_it_has() {
    let folder = workspace();
    let json = run_in(&folder, "unwritten", "test initial_election explore_2a --json").json();
    let cause = &json["causes"][0];
    assert_eq!((&cause["failures"], &cause["shortest"]["test"]), (&2.into(), &"explore_2a".into()));
    assert!(cause["shrunk"].is_null() && cause["shortest"]["failure"]["story"].is_object());
    let file = cause["plan_file"].as_str().unwrap();
    assert!(folder.path().join(file).exists());
    let command = |key: &str| without_program(cause[key].as_str().unwrap());
    assert_eq!(command("replay"), format!("raftlab replay --plan {file}"));
    assert_eq!(command("keep"), format!("raftlab keep --plan {file}"));
}

fn keep_never_writes_over_another_plan() {
    let folder = workspace();
    let keep = |plan: &str, options: &str| {
        fs::write(folder.path().join("my.plan"), plan).unwrap();
        run_in(&folder, "plain", &format!("keep --plan my.plan {options}"))
    };
    let other = PLAN.replace("n1", "n2");
    keep(PLAN, "").expect(0, &["Kept as regressions/my.plan"]);
    keep(&format!("# Again.\n{PLAN}"), "--as my.PLAN").expect(0, &["Already kept"]);
    keep(&other, "--as my").expect(2, &["regressions/my.plan holds another plan"]);
    keep(&other, "").expect(0, &["Kept as regressions/my-2.plan"]);
    assert_eq!([kept(&folder, "my.plan"), kept(&folder, "my-2.plan")], [PLAN, &other]);
}

fn keep_adds_the_story_to_a_persons_own_text() {
    let folder = workspace();
    let plan = "plan 1\r\npart 2C\r\n# Mine.\r\nTIMEOUT n0 # first\r\n\r\naudit n0\r\nheal";
    fs::write(folder.path().join("my.plan"), plan).unwrap();
    run_in(&folder, BUG, "keep --plan my.plan").expect(0, &["Kept"]);
    let text = kept(&folder, "save-vote.plan");
    let lines = text.lines().skip_while(|line| *line != "# Mine.");
    let starts: Vec<_> = lines.map(|line| line.get(..4).unwrap_or(line)).collect();
    assert_eq!(starts, ["# Mi", "# 1.", "TIME", "", "# 2.", "audi", "heal"], "{text}");

    run_in(&folder, "unwritten", "keep --plan my.plan").expect(0, &["no-panic.plan"]);
    // The panic's message has several lines, and each must be a comment.
    run_in(&folder, "plain", "test regression").expect(0, &["2 passed"]);
}

fn keep_refuses_what_it_cannot_keep() {
    let folder = workspace();
    fs::write(folder.path().join("my.plan"), format!("{PLAN}jump n0")).unwrap();
    run_in(&folder, "plain", "keep --plan my.plan").expect(2, &["my.plan:4: expected"]);
    run_in(&folder, "unruly", "keep passes").expect(1, &["passes on seed 1. Nothing was kept."]);
    for name in ["../up", ".hidden", "a/b"] {
        run_in(&folder, "plain", &format!("keep rejoin_2b --as {name}")).expect(2, &["no folder"]);
    }
    assert!(!folder.path().join("regressions").exists());
}
