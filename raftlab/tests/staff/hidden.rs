//! `--hidden` on the students' commands, in this checkout.

use std::fs;
use std::process::Command;

use tempfile::TempDir;
use walkdir::WalkDir;

use crate::common::repository;

/// Only a Raft that appends nothing of its own passes this.
const UNFAIR: &str = r#"use labtest::suite::prelude::*;
scenarios!(
    /// The first command has index 1.
    #[aimed_at(&[Rule::START_SLOT])]
    fn counts_entries_2b(lab: &Lab) {
        let cluster = lab.cluster(3);
        cluster.agree(3);
        ensure!(lab, cluster.agree(3) == Index(2), Rule::START_SLOT, "there is another entry");
    }
);"#;

fn folder_with(files: &[(&str, &str)]) -> TempDir {
    let folder = TempDir::with_prefix("our-tests").unwrap();
    files.iter().for_each(|(name, text)| fs::write(folder.path().join(name), text).unwrap());
    folder
}

/// Returns all that the command printed.
#[track_caller]
fn run(status: i32, words: &str) -> String {
    let mut command = Command::new(env!("CARGO_BIN_EXE_raftlab"));
    command.env_remove("CARGO_MANIFEST_DIR").current_dir(repository());
    let output = command.args(words.split_whitespace()).output().unwrap();
    let printed = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert_eq!(output.status.code(), Some(status), "{printed}");
    printed
}

#[track_caller]
fn run_with(folder: &TempDir, status: i32, words: &str) -> String {
    run(status, &format!("{words} --hidden {}", folder.path().display()))
}

#[track_caller]
fn line_after<'a>(printed: &'a str, lead: &str) -> &'a str {
    printed.lines().find_map(|line| line.strip_prefix(lead)).expect(printed)
}

#[test]
fn every_file_of_public_tests_can_be_copied_and_makes_the_same_runs() {
    let (folder, mut copied) = (folder_with(&[]), 0);
    let parts = WalkDir::new(repository().join("tests/src/suite")).min_depth(2).into_iter();
    for file in parts.map(|entry| entry.unwrap().into_path()) {
        let text = fs::read_to_string(&file).unwrap();
        let Some((_, tests)) = text.split_once("\nscenarios!(") else { continue };
        let mut copy = text.replace("use crate::suite", "use labtest::suite");
        for line in tests.lines().take_while(|line| !line.starts_with(')')) {
            if let Some(rest) = line.strip_prefix("    fn ") {
                copy = copy.replace(line, &format!("    fn our_{rest}"));
            }
        }
        copied += 1;
        fs::write(folder.path().join(format!("file_{copied}.rs")), copy).unwrap();
    }
    assert!(copied > 50, "{copied}");

    let tests = ["lockstep_2a", "stopped_services_2b", "lost_replies_3a", "deletion_4c"];
    let filters = tests.map(|test| format!("{test} our_{test}")).join(" ");
    let printed = run_with(&folder, 0, &format!("test --verbose {filters}"));
    for test in tests {
        let [public, ours] =
            ["", "our_"].map(|it| line_after(&printed, &format!("ok {it}{test} ")));
        assert!(public.contains("digest=") && public == ours, "{printed}");
    }
}

#[test]
fn an_unfair_test_is_found_on_some_designs_and_its_failure_replays() {
    let folder = folder_with(&[("unfair.rs", UNFAIR)]);
    let printed = run_with(&folder, 1, "stress --all-designs --seeds 2");
    assert!(printed.contains("2 runs of 1 test on seeds 1 to 2"), "{printed}");
    let failing: Vec<_> =
        line_after(&printed, "These correct designs fail: ").split([',', '.']).collect();
    assert!(!failing.contains(&" plain") && printed.contains(": plain\n"), "{printed}");

    let replay = line_after(&printed, "Replay: raftlab ");
    let replayed = run(1, replay);
    assert_eq!(line_after(&replayed, "FAILED "), line_after(&printed, "FAILED "));
    let source = folder.path().join("unfair.rs");
    assert!(replayed.contains(&format!("{}:4", source.display())), "{replayed}");
}

#[test]
fn a_hidden_plan_catches_a_bug_and_is_not_offered_for_keeping() {
    let plan = fs::read_to_string(repository().join("docs/lab/figure-8.plan")).unwrap();
    let folder = folder_with(&[("Our plan.plan", &plan)]);
    let printed = run_with(&folder, 1, "test --design commit_old_term");
    assert!(printed.contains("FAILED our_plan_") && !printed.contains("Keep:"), "{printed}");
    run(1, line_after(&printed, "Replay: raftlab "));
}

#[test]
fn mistakes_in_hidden_tests_are_named() {
    let twin = UNFAIR.replace("counts_entries_2b", "basic_agree_2b");
    let cases = [
        (("notes.txt", ""), "has no .rs or .plan file"),
        (("typo.plan", "plan 1\nnonsense\n"), "typo.plan:2"),
        (("typo.rs", "pub fn scenarios() -> Vec<labtest::Scenario> {\n oops }"), "typo.rs:2"),
        (("twin.rs", &twin), "two tests named `basic_agree_2b`"),
    ];
    for (file, complaint) in cases {
        let printed = run_with(&folder_with(&[file]), 2, "test");
        assert!(printed.contains(complaint), "{printed}");
    }
}

#[test]
fn the_example_in_the_staffs_page_passes_and_is_run_alone() {
    let page = fs::read_to_string(repository().join("docs/staff/hidden-tests.md")).unwrap();
    let example = page.split("```").find_map(|block| block.strip_prefix("rust")).unwrap();
    let printed = run_with(&folder_with(&[("example.rs", example)]), 0, "test");
    assert!(printed.contains("\n1 passed on seed 1"), "{printed}");
}
