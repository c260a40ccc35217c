use std::fs;
use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use super::support::{Class, ONE_TEST, checkout};

/// The reference, but it ignores the service's snapshots.
const PLANTED_BUG: &str = "
pub struct Peer(peer::Peer);

impl Peer {
    pub fn new(setup: labapi::RaftSetup) -> Result<Peer, labapi::StartError> {
        peer::Peer::new(setup).map(Peer)
    }
}

impl labapi::Raft for Peer {
    fn start(&self, command: labapi::Bytes) -> Result<labapi::Slot, labapi::NotLeader> {
        self.0.start(command)
    }
    fn state(&self) -> labapi::State {
        self.0.state()
    }
    fn snapshot(&self, _: labapi::Index, _: labapi::Bytes) {}
    fn kill(&self) {
        self.0.kill()
    }
}";

#[test]
fn by_default_the_reference_gets_full_marks_and_the_skeleton_none() {
    let class = Class::new("");
    class.add_reference("reference");
    class.add_handout("skeleton");
    class.run(0, "reference skeleton --out out");
    class.expect("reference", 200.0, "basic_3a");
    class.expect("skeleton", 0.0, "not-written");
    let grades = class.read("out/grades.csv");
    assert!(
        grades.contains("reference,200,200,") && grades.contains("skeleton,0,200,"),
        "{grades}"
    );
}

#[test]
fn lab_1_is_marked_with_no_raft() {
    let class = Class::new("");
    class.copy("kvserver", "reference/kvserver");
    class.copy("kvserver", "bug/kvserver");
    class.edit("bug/kvserver/src/clerk.rs", "copies > 1", "copies > 0");
    class.add_skeleton("skeleton");
    class.run(0, "reference bug skeleton --out out --lab 1");
    class.expect("reference", 100.0, "many_clerks_1a");
    class.expect("bug", 85.0, "did not send it again");
    class.expect("skeleton", 0.0, "not-written");
}

#[test]
fn by_default_the_reference_gets_full_marks_in_lab_4() {
    let class = Class::new("");
    class.add_reference("reference");
    class.add_skeleton("skeleton");
    class.run(0, "reference skeleton --out out --lab 4");
    class.expect("reference", 100.0, "static_shards_4b");
    class.expect("skeleton", 0.0, "not-written");
}

#[test]
fn a_planted_bug_loses_the_same_points_on_a_busy_machine_and_replays() {
    let rubric = "seeds = 2\nparts.2A.points = 10\nparts.2B.points = 20\nparts.2C.points = 30\n\
                  tests.snapshot_basic_2d.points = 7\ntests.snapshot_on_empty_log_2d.points = 3";
    let class = Class::new(rubric);
    class.add_reference("ada");
    class.edit("ada/raft/src/lib.rs", "pub use peer::Peer;", PLANTED_BUG);
    class.grade("ada");
    class.expect("ada", 63.0, "log-compaction");
    assert!(class.read("out/ada/timelines/snapshot_basic_2d.html").contains("log-compaction"));

    let is_done = AtomicBool::new(false);
    thread::scope(|scope| {
        for _ in 0..2 * thread::available_parallelism().unwrap().get() {
            scope.spawn(|| {
                while !is_done.load(Ordering::Relaxed) {
                    std::hint::spin_loop()
                }
            });
        }
        let status = class.command("ada --rubric rubric.toml --out busy --jobs 3").output();
        is_done.store(true, Ordering::Relaxed);
        assert!(status.unwrap().status.success());
    });
    for file in ["ada/results.json", "ada/junit.xml", "grades.csv"] {
        assert_eq!(class.read(&format!("out/{file}")), class.read(&format!("busy/{file}")));
    }

    let report = class.read("out/_staff/ada/report.txt");
    let command = report.split("raftlab ").nth(1).unwrap().lines().next().unwrap();
    let mut replay = Command::new(env!("CARGO_BIN_EXE_raftlab"));
    let replay = replay.args(command.split(' ')).current_dir(class.path("out/_staff/ada"));
    let shown = String::from_utf8(replay.output().unwrap().stdout).unwrap();
    let verdict = shown.lines().find(|line| line.starts_with("FAILED")).unwrap();
    assert!(report.contains(verdict), "{verdict}\n{report}");
}

#[test]
fn a_broken_service_costs_only_its_own_lab_and_a_broken_raft_need_not() {
    let rubric = "seeds = 1\n[tests]\ninitial_election_2a.points = 1\nlost_replies_3a.points = 2\n\
                  basic_4a.points = 4\nstatic_shards_4b.points = 8\ndeletion_4c.points = 16";
    let class = Class::new(rubric);
    class.add_reference("no_clerk");
    class.write("no_clerk/kvraft/src/lib.rs", "");
    class.add_reference("no_raft");
    class.write("no_raft/raft/src/lib.rs", "");
    class.write("no_raft/shardkv/src/lib.rs", "");
    class.add_skeleton("no_shards");
    class.write("no_shards/shardkv/src/lib.rs", "");
    class.write("no_shards/replica/src/lib.rs", "#[macro_export] macro_rules! m { () => {} }");
    class.grade("no_clerk no_raft no_shards");
    class.expect("no_clerk", 29.0, "`kvraft` does not have what the tests call");
    class.expect("no_shards", 0.0, "`shardkv` does not have what the tests call");
    class.expect("no_shards", 0.0, "`replica` is refused");
    let report = class.read("out/_staff/no_shards/report.txt");
    let is_run = |test| report.lines().any(|line| line.contains(test) && !line.contains("not run"));
    assert_eq!(["lost_replies_3a", "basic_4a"].map(is_run), [true, false], "{report}");
    class.expect("no_raft", 0.0, "`raft` does not have what the tests call");

    class.copy("raft", "staff_raft");
    class.write("no_raft/shardkv/src/lib.rs", "not Rust");
    class.grade("no_raft --lab 3 --reference-raft staff_raft");
    class.expect("no_raft", 2.0, "lost_replies_3a");
    assert!(!class.read("out/no_raft/results.json").contains("shardkv"));
}

#[test]
fn an_archive_from_windows_is_marked_like_a_clean_folder() {
    let class = Class::new(&format!("\u{feff}{}", ONE_TEST.replace('\n', "\r\n")));
    class.copy("raft", "my work/lab 2/raft");
    for file in super::support::files_under(&class.path("my work")) {
        let text = fs::read_to_string(&file).unwrap().replace('\n', "\r\n");
        fs::write(file, format!("\u{feff}{text}")).unwrap();
    }
    let name = "=Zoë Müller";
    let file = fs::File::create(class.path(&format!("{name}.tar.gz"))).unwrap();
    let mut archive = tar::Builder::new(flate2::write::GzEncoder::new(file, Default::default()));
    archive.append_dir_all("my work", class.path("my work")).unwrap();
    archive.into_inner().unwrap().finish().unwrap();

    let mut grade = class.command("--out out --rubric rubric.toml");
    assert!(grade.arg(format!("{name}.tar.gz")).output().unwrap().status.success());
    class.expect(name, 10.0, "passed");
    assert!(class.read("out/grades.csv").contains("\n'=Zoë Müller,10,"));
}

#[test]
fn the_allowed_dependencies_are_the_handouts() {
    let class = Class::new(ONE_TEST);
    let mut uses = String::new();
    for name in ["raft", "kvraft"] {
        let path = checkout(&format!("raftlab/handout/skeleton/{name}/manifest.toml"));
        let manifest = fs::read_to_string(path).unwrap();
        let manifest: toml_edit::DocumentMut = manifest.parse().unwrap();
        let names = manifest["dependencies"].as_table().unwrap().iter();
        uses.extend(names.map(|(name, _)| format!("use {name} as _;")));
    }
    class.add_mischief("all", &uses);
    class.add_mischief("more", "use parking_lot as _;");
    class.copy("raft", "declared");
    class.edit("declared/Cargo.toml", "[dependencies]", "[dependencies]\ntokio = '1'");
    class.grade("all more declared");
    class.expect("all", 0.0, "not-written");
    class.expect("more", 0.0, "parking_lot");
    class.expect("declared", 0.0, "tokio");
}

#[test]
fn wrong_usage_is_refused_before_any_marking() {
    let class = Class::new("[tests.basic_agre_2b]\npoints = 1");
    class.add_skeleton("a/work");
    class.add_skeleton("b/Work");
    let cases = [
        ("a nobody --out out", "cannot find nobody"),
        ("a/work b/Work --out out", "would both be marked as"),
        ("a --out out --gradebook rubric.toml", "as a gradebook"),
        ("a --out out --deadline soon", "write a time"),
        ("a --out b", "b is in use"),
        ("a --out out --hidden nowhere", "nowhere is not a folder"),
        ("a --out out --reference-raft b", "needs --lab 3"),
        ("a --out out --rubric rubric.toml", "basic_agree_2b"),
        ("a --out out --rubric empty.toml", "it is empty"),
        ("a --out out --rubric pointless.toml", "line 2: `backup_2b` has no `points`"),
    ];
    class.write("empty.toml", "\n");
    class.write("pointless.toml", "parts.2A.points = 1\n[tests.backup_2b]");
    for (words, complaint) in cases {
        let printed = class.run(2, words);
        assert!(printed.contains(complaint), "{printed}");
    }
    assert!(!class.path("out").exists());
}
