use std::io::{BufRead, BufReader};
use std::process::Stdio;

use rustix::process::{Pid, Signal, kill_process};

use super::support::{Class, ONE_TEST};

pub fn already_marked(printed: &str) -> Vec<&str> {
    let lines = printed.lines().filter(|line| line.contains("(already marked)"));
    lines.map(|line| line.split([' ', ':']).nth(1).unwrap()).collect()
}

#[test]
fn an_interrupted_run_resumes_and_only_changes_are_marked_again() {
    for signal in [Signal::INT, Signal::KILL] {
        let class = Class::new(ONE_TEST);
        class.add_skeleton("ada");
        // It stalls for as long as the test needs, unless it is interrupted.
        class.add_mischief("bob", "loop { (0..99_999_999).for_each(|n| _ = std::hint::black_box(n)); thread::sleep(TICK / 100); }");
        let mut grade = class.command("ada bob --out out --rubric rubric.toml");
        let mut grade = grade.stdout(Stdio::piped()).spawn().unwrap();
        let mut lines = BufReader::new(grade.stdout.take().unwrap()).lines();
        assert!(lines.next().unwrap().unwrap().starts_with("[1/2] ada: 0 of 10"));
        kill_process(Pid::from_child(&grade), signal).unwrap();
        assert!(!grade.wait().unwrap().success());
        assert!(!class.path("out/bob").exists());

        class.add_skeleton("bob");
        assert_eq!(already_marked(&class.grade("ada bob")), ["ada"]);
        if signal == Signal::KILL {
            changes_are_marked_again(&class);
        }
    }
}

fn changes_are_marked_again(class: &Class) {
    class.add_reference("ada");
    assert_eq!(already_marked(&class.grade("ada bob")), ["bob"]);
    assert!(!class.path("out/ada/timelines").exists());
    class.edit("rubric.toml", "points = 10", "points = 20");
    assert_eq!(already_marked(&class.grade("ada")), ["ada"]);
    let grades = class.read("out/grades.csv");
    assert!(grades.contains("ada,20,20") && grades.contains("other settings"), "{grades}");
    class.edit("rubric.toml", "seeds = 1", "seeds = 2");
    assert_eq!(already_marked(&class.grade("ada")), [""; 0]);
}

#[test]
fn a_deadline_keeps_what_was_earned_and_names_what_was_not_reached() {
    let rubric = "seeds = 1\nlimits.cpu_seconds = 600\ntests.initial_election_2a.points = 1\n\
                  tests.basic_agree_2b.points = 2\ntests.persist1_2c.points = 4";
    let class = Class::new(rubric);
    class.add_reference("ada");
    let stall = "loop { (0..99_999_999).for_each(|n| _ = std::hint::black_box(n)); thread::sleep(TICK / 100); }";
    let start = "self.shared.step(|core| core.propose(command))";
    class.edit("ada/raft/src/peer.rs", start, &format!("{stall}; {start}"));
    class.grade("ada --deadline 0s");
    class.expect("ada", 0.0, "not reached in the time for marking: 1 of 2A, 1 of 2B, 1 of 2C.");

    // What was cut short is marked again. A deadline is doubled until the first test fits in it.
    for seconds in [5, 10, 20, 40, 80, 160] {
        assert_eq!(
            already_marked(&class.grade(&format!("ada --deadline {seconds}s --jobs 1"))),
            [""; 0]
        );
        if class.results("ada")["score"] != 0.0 {
            break;
        }
    }
    class.expect("ada", 1.0, "marking: 1 of 2B, 1 of 2C.");
}

#[test]
fn shards_add_up_to_the_class() {
    let class = Class::new(ONE_TEST);
    ["a", "b", "c"].iter().for_each(|name| class.write(&format!("{name}/notes.txt"), ""));
    assert!(class.grade("c a b --shard 2/2").starts_with("[1/1] b: "));
    assert_eq!(already_marked(&class.grade("b c a --shard 1/2")), [""; 0]);
    assert_eq!(already_marked(&class.grade("a b c")), ["a", "b", "c"]);
}

/// `marks-v1.json` and `marks-v2.json` are records as they were first stored. They must always be read.
#[test]
fn records_of_each_version_are_kept_and_a_later_one_is_refused() {
    let class = Class::new(ONE_TEST);
    class.write("a/notes.txt", "");
    class.write("out/_staff/bob/marks.json", include_str!("marks-v1.json"));
    class.write("out/_staff/ada/marks.json", include_str!("marks-v2.json"));
    class.write("out/_staff/folder.json", r#"{"version":1,"method":"causes"}"#);
    assert!(class.grade("a").contains("From now on, this folder is marked by tests."));
    let grades = class.read("out/grades.csv");
    assert!(grades.contains("bob,10,16,") && grades.contains("ada,85,100,"), "{grades}");
    class.edit("out/_staff/bob/marks.json", "\"version\":1", "\"version\":3");
    assert!(class.run(2, "a --out out --rubric rubric.toml").contains("from a later raftlab"));
}
