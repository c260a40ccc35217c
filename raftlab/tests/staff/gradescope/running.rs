//! The unpacked `run_autograder` leaves a mark, or else no results at all.

use std::fs;
use std::process::Command;

use super::support::{Autograder, RAFTLAB, RUBRIC, SEED, files_in};

#[test]
fn the_reference_gets_full_marks() {
    let autograder = Autograder::new(RUBRIC, &["--lab", "2", "--seed", SEED]);
    autograder.submit("raft");
    let results = autograder.run();
    assert_eq!(results["score"].as_f64(), Some(3.0), "{results}");
}

#[test]
fn hidden_tests_and_the_reference_raft_travel_in_the_zip() {
    let rubric = "seeds = 1\n[tests.appends_outlive_leaders_3a]\npoints = 5\n";
    let options = ["--lab=3", "--hidden=examples/hidden", "--reference-raft=raft", "--seed", SEED];
    let autograder = Autograder::new(rubric, &options);
    autograder.submit("kvraft");
    autograder.submit("replica");
    let results = autograder.run();
    assert_eq!(results["score"].as_f64(), Some(5.0), "{results}");
}

#[test]
fn a_courses_handout_and_checkpoint_travel_in_the_zip() {
    let lab = tempfile::tempdir().unwrap();
    assert!(
        Command::new(RAFTLAB).arg("handout").arg(lab.path()).output().unwrap().status.success()
    );
    let course = "name = 'Ours'\nparts = ['2A', '2B']\ncheckpoints.first.parts = ['2A']\n\
                  rubric.parts.2A = { points = 7, seeds = 1 }";
    fs::write(lab.path().join("course.toml"), course).unwrap();
    let autograder =
        Autograder::with(&["--handout", lab.path().to_str().unwrap(), "--checkpoint=first"]);
    drop(lab);
    autograder.submit("raft");
    let results = autograder.run();
    assert_eq!(results["score"].as_f64(), Some(7.0), "{results}");
}

#[test]
fn lab_4s_skeleton_is_told_what_to_write_on_the_reference_raft() {
    let rubric = "seeds = 1\ntests.basic_4a.points = 1\ntests.static_shards_4b.points = 1\n";
    let autograder = Autograder::new(rubric, &["--lab=4", "--reference-raft=raft"]);
    autograder.submit("raftlab/handout/skeleton/shardkv");
    let results = autograder.run();
    assert_eq!(results["score"].as_f64(), Some(0.0), "{results}");
    assert!(results.to_string().contains("4A: send a `ControllerRequest`"), "{results}");
}

#[test]
fn a_submission_that_does_not_compile_is_told_why() {
    let autograder = Autograder::new(RUBRIC, &["--lab", "2", "--seed", SEED]);
    autograder.submit("raft");
    autograder.write("submission/raft/src/lib.rs", "pub struct Peer(NoSuchType);\n");
    let results = autograder.run();
    assert_eq!(results["score"].as_f64(), Some(0.0), "{results}");
    assert!(results.to_string().contains("NoSuchType"), "{results}");
}

#[test]
fn a_fault_of_the_grader_leaves_no_mark_and_staff_are_told_what_it_said() {
    let autograder = Autograder::new(RUBRIC, &["--lab", "2", "--seed", SEED]);
    autograder.submit("raft");
    let half_done =
        r#"mkdir -p "$4/submission"; echo '{"score": 9}' >"$4/submission/results.json""#;
    for ending in [
        format!("{half_done}; exit 3"),
        format!("{half_done}; kill -KILL $$"),
        format!("{half_done}; kill -KILL $PPID"),
        "exit 0".into(),
    ] {
        autograder.replace_grader(&ending);
        autograder.write("results/results.json", r#"{"score": 1}"#);
        let (status, shown) = autograder.run_for_staff();
        assert!(!status.success() && files_in(&autograder.path("results")).is_empty(), "{ending}");
        assert!(ending.contains("PPID") || shown.contains("--deadline=9m"), "{shown}");
    }
}

#[test]
fn the_exceptions_of_the_submitter_are_applied_and_no_others_are_shown() {
    let files = tempfile::tempdir().unwrap();
    let exceptions = files.path().join("exceptions.csv");
    let rows = "student;adjustment;comment\nS1@uni.example;1,5;Own\ns2@uni.example;2;Anothers\n";
    std::fs::write(&exceptions, rows).unwrap();
    let autograder = Autograder::new(RUBRIC, &["--exceptions", exceptions.to_str().unwrap()]);
    autograder.submit("raftlab/handout/skeleton/raft");
    let metadata = r#"{ "created_at": "2027-02-05T14:22:32.365935-07:00",
        "users": [{ "email": "s1@uni.example", "id": 1, "name": "s2 uni example" }] }"#;
    autograder.write("submission_metadata.json", metadata);
    let results = autograder.run();
    assert_eq!(results["score"].as_f64(), Some(1.5), "{results}");
    let results = results.to_string();
    assert!(results.contains("Adjustment: Own") && !results.contains("Anothers"), "{results}");
}

/// The account that marks must read the course's files, and also runs the student's code.
#[cfg(target_os = "linux")]
#[test]
fn a_submission_cannot_read_the_courses_files_even_without_bubblewrap() {
    let autograder = Autograder::new(RUBRIC, &[]);
    let options = autograder.path("source/course/options");
    let read = |path| std::fs::read_to_string(path).unwrap();
    autograder.write("source/course/options", read(options.clone()) + "--sandbox=never\n");
    autograder.submit("raftlab/handout/skeleton/raft");
    let (lib, start) = ("submission/raftlab/handout/skeleton/raft/src/lib.rs", "let RaftSetup {");
    let attempt = format!(r#"println!("could read: {{}}", std::fs::read({options:?}).is_ok());"#);
    autograder.write(lib, read(autograder.path(lib)).replacen(start, &(attempt + start), 1));
    let results = autograder.run().to_string();
    assert!(results.contains("could read: false"), "{results}");
}
