//! What the zip holds, and where it may be written.

use std::fs::{self, File};

use labtrace::labs;
use zip::ZipWriter;

use super::support::{Autograder, RUBRIC, SEED, files_in, gradescope};
use crate::common::{assert_is_locked_workspace, repository};

#[test]
fn the_scripts_are_at_the_root_and_alone_are_executable() {
    let autograder = Autograder::new(RUBRIC, &[]);
    let mut zip = autograder.zip();
    for path in files_in(&autograder.path("source")) {
        let is_script = ["as_grader", "run_autograder", "setup.sh"].contains(&path.as_str());
        let mode = zip.by_name(&path).unwrap().unix_mode().unwrap() & 0o777;
        assert_eq!(mode, if is_script { 0o755 } else { 0o644 }, "{path}");
    }
    assert!(zip.by_name("setup.sh").is_ok());
}

#[test]
fn no_solution_goes_in_unasked() {
    let autograder = Autograder::new(RUBRIC, &[]);
    let course = files_in(&autograder.path("source/course"));
    assert_eq!(Vec::from_iter(course), ["options", "rubric.toml"]);
    let workspace = autograder.path("source/workspace");
    for path in files_in(&workspace) {
        assert!(!path.contains("specimen") && !path.starts_with("docs/staff"), "{path}");
        if labs::crates().iter().any(|name| path.starts_with(&format!("{name}/src"))) {
            let skeleton = repository().join("raftlab/handout/skeleton").join(&path);
            assert_eq!(fs::read(workspace.join(path)).unwrap(), fs::read(skeleton).unwrap());
        }
    }
}

#[test]
fn the_source_is_a_locked_workspace_of_its_own() {
    let autograder = Autograder::new(RUBRIC, &[]);
    let workspace = autograder.path("source/workspace");
    assert_eq!(
        files_in(&workspace.join("raftlab/src")),
        files_in(&repository().join("raftlab/src"))
    );
    assert_is_locked_workspace(&workspace);
}

#[test]
fn an_earlier_autograder_is_replaced() {
    let autograder = Autograder::new(RUBRIC, &[]);
    let output = gradescope(&autograder.path("lab.zip"), &["--seed", SEED]);
    assert!(output.status.success(), "{output:?}");
    let options = std::io::read_to_string(autograder.zip().by_name("course/options").unwrap());
    assert!(options.unwrap().contains(SEED));
}

#[test]
fn nothing_else_is_replaced() {
    let dir = tempfile::tempdir().unwrap();
    let path = |name| dir.path().join(name);
    fs::write(path("text.zip"), "notes").unwrap();
    fs::create_dir(path("folder.zip")).unwrap();
    ZipWriter::new(File::create(path("other.zip")).unwrap()).finish().unwrap();
    for (name, reason) in [
        ("text.zip", "is not an autograder"),
        ("folder.zip", "is not an autograder"),
        ("other.zip", "is not an autograder"),
        ("absent/lab.zip", "cannot write"),
        ("rubric.toml", "does not end in .zip"),
    ] {
        let before = fs::read(path(name)).ok();
        let output = gradescope(&path(name), &[]);
        assert_eq!(output.status.code(), Some(2), "{output:?}");
        assert!(String::from_utf8_lossy(&output.stderr).contains(reason), "{output:?}");
        assert_eq!(fs::read(path(name)).ok(), before);
    }
    assert_eq!(Vec::from_iter(files_in(dir.path())), ["other.zip", "text.zip"]);
}

#[test]
fn a_faulty_course_gives_no_zip() {
    let dir = tempfile::tempdir().unwrap();
    let rubric = dir.path().join("rubric.toml");
    fs::write(&rubric, "[tests.no_such_test_2a]\npoints = 1\n").unwrap();
    let output = gradescope(&dir.path().join("lab.zip"), &["--rubric", rubric.to_str().unwrap()]);
    assert_eq!(output.status.code(), Some(2), "{output:?}");
    assert!(String::from_utf8_lossy(&output.stderr).contains("no_such_test_2a"), "{output:?}");
    assert_eq!(Vec::from_iter(files_in(dir.path())), ["rubric.toml"]);
}
