//! `raftlab handout --update`.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use sha2::{Digest, Sha256};
use tempfile::TempDir;

use super::support::{Tree, handout, read_tree, run};

const CHECKSUMS: &str = "framework/checksums.txt";
const LIMITS: &str = "framework/tests/src/model/limits.rs";
const PAGE: &str = "docs/lab/2a.md";

struct Workspace(TempDir);

impl Workspace {
    fn new() -> Self {
        let workspace = Self(TempDir::with_prefix("raft lab ").unwrap());
        assert!(run(workspace.0.path(), &["--lab", "2"]).status.success());
        workspace
    }

    fn path(&self, path: &str) -> PathBuf {
        self.0.path().join(path)
    }

    fn read(&self, path: &str) -> String {
        fs::read_to_string(self.path(path)).unwrap()
    }

    fn write(&self, path: &str, text: &str) {
        fs::create_dir_all(self.path(path).parent().unwrap()).unwrap();
        fs::write(self.path(path), text).unwrap();
    }

    fn append(&self, path: &str, text: &str) {
        self.write(path, &(self.read(path) + text));
    }

    /// Makes it a handout of an earlier raftlab, which wrote `text` at `path`.
    fn was_written_with(&self, path: &str, text: &str) {
        let sum: String = Sha256::digest(text)[..8].iter().map(|it| format!("{it:02x}")).collect();
        let all = self.read(CHECKSUMS);
        let others = all.lines().filter(|line| !line.ends_with(&format!(" {path}")));
        let others: String = others.map(|line| format!("{line}\n")).collect();
        self.write(CHECKSUMS, &format!("{others}{sum} {path}\n"));
        self.write(path, text);
    }

    fn commit(&self) {
        for words in [
            "init",
            "add --all",
            "-c user.name=ci -c user.email=ci@example.invalid -c commit.gpgsign=false commit -m work",
        ] {
            let git = Command::new("git").args(words.split(' ')).current_dir(&self.0).output();
            assert!(git.unwrap().status.success(), "{words}");
        }
    }

    fn files(&self) -> Tree {
        read_tree(self.0.path())
    }

    #[track_caller]
    fn update(&self, status: i32) -> String {
        let output = run(self.0.path(), &["--update"]);
        let printed = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert_eq!(output.status.code(), Some(status), "{printed}");
        printed
    }

    fn is_of_an_earlier_raftlab(&self) {
        self.was_written_with(LIMITS, "// old limits\n");
        self.was_written_with(PAGE, "# An old page\n");
        self.was_written_with("framework/gone/src/lib.rs", "// removed since\n");
    }
}

#[test]
fn a_new_handout_needs_no_update_whatever_its_line_ends() {
    let workspace = Workspace::new();
    for path in [PAGE, CHECKSUMS, "course.toml"] {
        workspace.write(path, &workspace.read(path).replace('\n', "\r\n"));
    }
    let before = workspace.files();
    assert!(workspace.update(0).starts_with("No file in"));
    assert!(workspace.files() == before);
}

#[test]
fn the_framework_and_the_text_change_and_the_students_work_stays() {
    let workspace = Workspace::new();
    workspace.is_of_an_earlier_raftlab();
    let mut expected = handout("2");
    for path in ["raft/src/lib.rs", "raft/Cargo.toml", "regressions/a.plan", "docs/notes.md"] {
        workspace.write(path, "mine");
        expected.insert(path.into(), "mine".into());
    }
    fs::remove_file(workspace.path("raft/src/optional.rs")).unwrap();
    expected.remove("raft/src/optional.rs").unwrap();
    assert!(workspace.update(0).starts_with("Updated 3 files"));
    assert!(workspace.files() == expected && !workspace.path("framework/gone").exists());
}

#[test]
fn a_change_or_a_deletion_stays_if_raftlab_has_not_changed_the_file() {
    let workspace = Workspace::new();
    workspace.append(LIMITS, "// ours\n");
    fs::remove_file(workspace.path(PAGE)).unwrap();
    assert!(
        workspace.update(0).ends_with(&format!("Kept your changes to:\n  {PAGE}\n  {LIMITS}\n"))
    );
    assert!(workspace.read(LIMITS).ends_with("// ours\n") && !workspace.path(PAGE).exists());
}

#[test]
fn changes_to_different_lines_are_merged_from_gits_history_or_from_the_last_update() {
    let workspace = Workspace::new();
    let new = workspace.read(LIMITS);
    workspace.was_written_with(LIMITS, &format!("// removed since\n{new}"));
    workspace.commit();
    workspace.append(LIMITS, "// ours\n");
    assert!(workspace.update(0).ends_with(&format!("raftlab's in:\n  {LIMITS}\n")));
    assert_eq!(workspace.read(LIMITS), format!("{new}// ours\n"));

    // That update has kept its own version, which no commit has. Pretend that it was an older one.
    fs::remove_dir_all(workspace.path(".git")).unwrap();
    let kept =
        fs::read_dir(workspace.path("framework/originals")).unwrap().next().unwrap().unwrap();
    assert_eq!(fs::read_to_string(kept.path()).unwrap(), new);
    let older = format!("// removed later\n{new}");
    fs::write(kept.path(), &older).unwrap();
    workspace.was_written_with(LIMITS, &older);
    workspace.append(LIMITS, "// ours\n");
    workspace.update(0);
    assert_eq!(workspace.read(LIMITS), format!("{new}// ours\n"));
}

#[test]
fn what_cargo_has_changed_in_the_lock_file_is_no_conflict() {
    let workspace = Workspace::new();
    workspace.was_written_with("Cargo.lock", "# old\n");
    workspace.append("Cargo.lock", "# added by cargo\n");
    workspace.update(0);
    assert!(workspace.files() == handout("2"));
}

#[test]
fn a_conflict_is_named_until_it_is_resolved() {
    let workspace = Workspace::new();
    let (new, beside) = (workspace.read(LIMITS), format!("{LIMITS}.new"));
    workspace.is_of_an_earlier_raftlab();
    workspace.commit();
    workspace.write(LIMITS, "// our limits\n");
    workspace.append("framework/gone/src/lib.rs", "// ours\n");
    let printed = workspace.update(1);
    assert!(
        printed.contains(&beside) && printed.contains("gone/src/lib.rs has changes"),
        "{printed}"
    );
    assert_eq!([workspace.read(LIMITS), workspace.read(&beside)], ["// our limits\n", &new]);
    assert!(workspace.read("framework/gone/src/lib.rs").ends_with("// ours\n"));
    assert_eq!(workspace.read(PAGE), handout("2")[PAGE]);
    assert!(workspace.update(1).contains(&beside));

    workspace.append(&beside, "// half merged\n");
    assert!(workspace.update(2).contains("an earlier update left a conflict"));
    fs::rename(workspace.path(&beside), workspace.path(LIMITS)).unwrap();
    assert!(workspace.update(0).contains("Kept your changes"));
    assert!(workspace.read(LIMITS).ends_with("// half merged\n"));
}

#[test]
fn an_update_that_stops_after_any_file_is_finished_by_the_next() {
    let begin = || {
        let workspace = Workspace::new();
        workspace.is_of_an_earlier_raftlab();
        workspace.append(PAGE, "Ours.\n");
        workspace
    };
    let whole = begin();
    let before = whole.files();
    whole.update(1);
    let after = whole.files();
    let mut steps: Vec<_> = after.iter().filter(|it| before.get(it.0) != Some(it.1)).collect();
    steps.retain(|(path, _)| *path != CHECKSUMS);
    assert_eq!(steps.len(), 3);
    for done in 1..=steps.len() {
        let workspace = begin();
        steps[..done].iter().for_each(|(path, text)| workspace.write(path, text));
        workspace.write(".raftlab-update/draft", "half a fi");
        workspace.update(1);
        assert!(workspace.files() == after, "after {done}");
    }
}

#[test]
fn the_course_file_gives_the_name_the_front_page_and_the_parts() {
    let workspace = Workspace::new();
    let course =
        "name = 'Système réparti'\nfront_page = 'Ask on the forum.'\nparts = ['2a', '2B', '3A']\n";
    workspace.write("course.toml", course);
    workspace.write("raft/src/lib.rs", "mine");
    workspace.update(0);
    let files = workspace.files();
    assert!(files["README.md"].starts_with("# Système réparti\n\nAsk on the forum.\n\nStart with"));
    assert!(files["docs/book.toml"].contains("title = \"Système réparti\""));
    assert!(files["framework/tests/tests/lab.rs"].contains(r#"["2A", "2B", "3A"]"#));
    assert_eq!([&files["course.toml"], &files["raft/src/lib.rs"]], [course, "mine"]);
    let three = handout("3");
    assert!(
        files.keys().eq(three.keys()) && files["kvraft/src/lib.rs"] == three["kvraft/src/lib.rs"]
    );
}

/// Two files stand for the whole. `.ci/promises handout` updates the releases' real handouts.
#[test]
fn the_first_releases_handout_moves_into_todays_folders() {
    let workspace = Workspace(TempDir::new().unwrap());
    workspace.write("labapi/Cargo.toml", include_str!("released/labapi.toml"));
    workspace.write(".cargo/config.toml", include_str!("released/config.toml"));
    workspace.write("raft/src/lib.rs", "mine");
    workspace.update(0);
    let mut expected = handout("2");
    expected.retain(|path, _| !path.starts_with("raft/"));
    expected.insert("raft/src/lib.rs".into(), "mine".into());
    assert!(workspace.files() == expected);
}

#[test]
fn bad_input_changes_nothing() {
    for (path, addition, reason) in [
        ("course.toml", "minr = 1\n", "unknown key `minr`"),
        (CHECKSUMS, "0123456789abcdef ../notes\n", "is not a checksum and a path"),
        (CHECKSUMS, "0123456789abcdef raft/src/lib.rs\n", "is not a checksum and a path"),
    ] {
        let workspace = Workspace::new();
        workspace.is_of_an_earlier_raftlab();
        workspace.append(path, addition);
        let before = workspace.files();
        assert!(workspace.update(2).contains(reason), "{reason}");
        assert!(workspace.files() == before);
    }
    let empty = Workspace(TempDir::new().unwrap());
    assert!(empty.update(2).contains("is not a handout") && empty.files().is_empty());
    let checkout = Workspace::new();
    checkout.write("raftlab/handout/course.toml", "");
    assert!(checkout.update(2).contains("is raftlab's source"));
}
