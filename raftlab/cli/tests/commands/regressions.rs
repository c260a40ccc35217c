//! Plans in `regressions/`, under `raftlab test` and `cargo test`.

use std::fs;
use std::process::Command;

use tempfile::TempDir;

use crate::solutions;
use crate::support::{Shown, command_on, run_in, workspace};

crate::tests![
    names_neither_collide_nor_answer_to_another_part,
    a_mistyped_plan_fails_alone,
    a_pass_shows_its_remark,
    they_are_found_from_a_folder_below,
    a_folder_that_cannot_be_read_is_no_pass,
];

const PLAN: &str = "plan 1\npart 2B\nelect n0 n1\n";

fn workspace_with(plans: &[(&str, &[u8])]) -> TempDir {
    let folder = workspace();
    fs::create_dir(folder.path().join("regressions")).unwrap();
    for (name, bytes) in plans {
        fs::write(folder.path().join("regressions").join(name), bytes).unwrap();
    }
    folder
}

/// With all that it prints in `out`.
fn cargo_test(folder: &TempDir, words: &str) -> Shown {
    let mut program = Command::new(std::env::current_exe().unwrap());
    program.env(solutions::VARIABLE, "plain").current_dir(folder).args(words.split_whitespace());
    let shown = Shown::from(program.output().unwrap());
    Shown { out: shown.out + &shown.err, err: String::new(), ..shown }
}

fn names_neither_collide_nor_answer_to_another_part() {
    let plan = PLAN.as_bytes();
    let utf16: Vec<_> =
        format!("\u{feff}{PLAN}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let folder = workspace_with(&[
        ("Lost Vote.PLAN", &utf16),
        ("lost-vote.plan", plan),
        ("lostvote.plan", plan),
        ("rejoin_2b.plan", plan),
        ("was_2a-3af0.plan", plan),
        ("._lost-vote.plan", b"\0"),
        ("notes.txt", b""),
    ]);
    let listed = cargo_test(&folder, "--list regression_").out;
    let names: Vec<_> = listed.lines().filter_map(|line| line.strip_suffix(": test")).collect();
    let expected = ["lost_vote", "lost_vote_2", "lostvote_3", "rejoin", "was_2_a_3_af0"];
    assert_eq!(names, expected.map(|name| format!("regression_{name}_2b")));
    assert!(!cargo_test(&folder, "--list 2a 3a").out.contains("regression_"));
    run_in(&folder, "plain", "test regression").expect(0, &["2B        5/5"]);
    assert!(labtest::suite().iter().all(|test| !test.name().starts_with("regression_")));
}

fn a_mistyped_plan_fails_alone() {
    let folder = workspace_with(&[
        ("good.plan", PLAN.as_bytes()),
        ("latin.plan", b"plan 1 # n\xe9"),
        ("typo.plan", b"plan 1\npart 2C\n\ncrash n9\n"),
    ]);
    let complaints =
        ["regressions/typo.plan:4: expected a node", "regressions/latin.plan is not text in UTF-8"];
    let shown = run_in(&folder, "plain", "test regression").expect(1, &complaints);
    shown.expect(1, &["1 passed, 2 failed", "Open: raftlab test regression_typo_2c"]);
    cargo_test(&folder, "regression_")
        .expect(101, &complaints)
        .expect(101, &["1 passed; 2 failed"]);
    for verb in ["replay", "shrink"] {
        run_in(&folder, "plain", &format!("{verb} regression_typo")).expect(1, &complaints[..1]);
    }
}

fn a_pass_shows_its_remark() {
    let idle = format!("{PLAN}deliver all vote from n2\n");
    let folder = workspace_with(&[("good.plan", PLAN.as_bytes()), ("idle.plan", idle.as_bytes())]);
    let note = "note: regression_idle_2b passes, but step 2 no longer applies";
    for shown in [run_in(&folder, "plain", "test regression"), cargo_test(&folder, "regression_")] {
        assert_eq!(shown.expect(0, &[note]).out.matches("note:").count(), 1);
    }
    cargo_test(&folder, "regression_ --nocapture").expect(0, &["(step 2 no longer applies)"]);
}

fn they_are_found_from_a_folder_below() {
    let folder = workspace_with(&[("good.plan", PLAN.as_bytes())]);
    let below = folder.path().join("framework/tests");
    fs::create_dir_all(&below).unwrap();
    fs::write(below.join("Cargo.toml"), "[package]\nedition.workspace = true\n").unwrap();
    let test = command_on("unwritten", "test regression").current_dir(below).output();
    Shown::from(test.unwrap()).expect(1, &["Test: regressions/good.plan\n"]);
}

fn a_folder_that_cannot_be_read_is_no_pass() {
    let folder = workspace();
    fs::write(folder.path().join("regressions"), PLAN).unwrap();
    cargo_test(&folder, "regression_").expect(101, &["cannot read the folder regressions"]);
}
