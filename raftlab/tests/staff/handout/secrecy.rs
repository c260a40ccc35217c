//! A handout gives away neither a solution nor what the staff knows.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::fs;

use labcli::values::lab_name;
use labtrace::labs::{self, LABS};

use super::support::{handout, read_tree};
use crate::common::repository;

/// The files of every lab's handout, one after another.
fn all_handouts() -> impl Iterator<Item = (String, String)> {
    LABS.iter().map(lab_name).flat_map(handout)
}

#[test]
fn the_top_shows_the_students_crates_the_text_and_one_folder_for_the_rest() {
    for (lab, crates) in [
        ("1", "kvserver"),
        ("2", "raft"),
        ("3", "raft kvraft"),
        ("4", "raft replica kvraft shardkv"),
    ] {
        let files = handout(lab);
        let top: BTreeSet<_> = files.keys().filter_map(|path| path.split('/').next()).collect();
        let expected = format!(
            "{crates} docs framework Cargo.lock Cargo.toml README.md course.toml rust-toolchain.toml \
             .cargo .clippy.toml .gitignore .rustfmt.toml"
        );
        assert_eq!(top, expected.split(' ').collect());
    }
}

#[test]
fn only_the_expected_paths_go_in() {
    for (path, _) in all_handouts() {
        let is_public = match path.split('/').collect::<Vec<_>>()[..] {
            [_] | [".cargo", "config.toml"] | ["docs", _] | ["docs", "lab", ..] => true,
            ["framework", "LICENSE-APACHE" | "LICENSE-MIT" | "checksums.txt"] => true,
            ["framework", "tests", "tests", "lab.rs"] => true,
            ["framework", "labrt", "build.rs"] => true,
            [name, "Cargo.toml"] | [name, "src", ..] if labs::crates().contains(&name) => true,
            ["framework", "raftlab", "cli" | "trace", ref rest @ ..]
            | [
                "framework",
                "kvnode" | "labapi" | "labrpc" | "labrt" | "persister" | "tests",
                ref rest @ ..,
            ] => matches!(rest, ["Cargo.toml"] | ["src", ..]),
            _ => false,
        };
        assert!(is_public, "{path} is in the handout");
    }
}

/// Runs of whole lines that are too long to be written twice by chance.
fn passages(text: &str) -> Vec<String> {
    const ENOUGH_LETTERS: usize = 70;
    // These follow from the contract or from `std`, so any two solutions share them.
    const DICTATED: [&str; 6] = ["use ", "#[", "impl", "fn ", "pub fn ", "let KvSetup"];
    let mut in_import = false;
    let lines: Vec<_> = (text.lines().map(|line| line.trim_start_matches([' ', '/', '!'])))
        .filter(|line| {
            // A long import goes on for several lines.
            let opens = line.starts_with("use ") && line.ends_with('{');
            in_import = opens || (in_import && !line.ends_with(';'));
            !in_import
        })
        .filter(|line| !DICTATED.iter().any(|start| line.starts_with(start)))
        .filter(|line| line.contains(char::is_alphabetic))
        .collect();
    let starting_at = |start: usize| {
        let mut passage = String::new();
        for line in &lines[start..] {
            passage += line;
            if passage.chars().filter(|c| c.is_alphabetic()).count() >= ENOUGH_LETTERS {
                return Some(passage);
            }
        }
        None
    };
    (0..lines.len()).filter_map(starting_at).collect()
}

#[test]
fn no_passage_of_a_solution_or_a_staff_page_goes_in() {
    let mut secrets = HashMap::new();
    let solutions = labs::crates().into_iter().map(|name| format!("{name}/src"));
    for folder in solutions.chain(["tests/specimens".into(), "docs/staff".into()]) {
        let before = secrets.len();
        for (path, text) in read_tree(&repository().join(&folder)) {
            if !path.ends_with(".toml") {
                let origin = format!("{folder}/{path}");
                secrets.extend(passages(&text).into_iter().map(|found| (found, origin.clone())));
            }
        }
        assert!(secrets.len() > before, "found nothing to look for in {folder}");
    }
    let mut leaks = BTreeSet::new();
    for (path, text) in all_handouts() {
        for passage in passages(&text) {
            if let Some(origin) = secrets.get(&passage) {
                leaks.insert(format!("{path} has, from {origin}: {passage}"));
            }
        }
    }
    assert!(leaks.is_empty(), "{leaks:#?}");
}

#[test]
fn no_planted_bug_is_named() {
    let list = fs::read_to_string(repository().join("tests/specimens/src/bug.rs")).unwrap();
    let names: HashSet<_> =
        list.lines().filter_map(|line| line.split_once("\" [")?.0.split('"').nth(1)).collect();
    assert!(names.contains("even_vote_quorum"), "the list of bugs has changed its form");
    for (path, text) in all_handouts() {
        for word in text.split(|c: char| !c.is_alphanumeric() && c != '_') {
            assert!(!names.contains(word), "{path} names the bug {word}");
            assert!(!word.starts_with("specimen"), "{path} mentions the specimens");
        }
    }
}
