use std::fs;

use super::support::{Class, ONE_TEST, files_under};

const HIDDEN: &str = r#"
use labtest::{Lab, Rule, Scenario, ensure, scenario};

mod common;

pub fn scenarios() -> Vec<Scenario> {
    vec![scenario!(elects_2a, "A marlin."), scenario!(impossible_2a, "A marlin.")]
}

fn elects_2a(lab: &Lab) {
    lab.cluster(3).leader();
}

fn impossible_2a(lab: &Lab) {
    lab.note(common::WORD);
    ensure!(lab, false, Rule::ONE_VOTE, "{}", common::WORD);
}"#;

fn class_with_secrets(settings: &str) -> Class {
    let points = "[tests.elects_2a]\npoints = 2\n[tests.impossible_2a]\npoints = 4";
    let class = Class::new(&format!("{settings}\n{ONE_TEST}{points}"));
    class.write("hidden/our tests.rs", HIDDEN);
    class.write("hidden/common/mod.rs", "pub const WORD: &str = \"swordfish\";");
    class.add_reference("ada");
    class.add_skeleton("bob");
    class.grade("ada bob --hidden hidden --seed 20260101");
    class
}

fn all_text(class: &Class, folder: &str) -> String {
    let text = |file| String::from_utf8_lossy(&fs::read(file).unwrap()).into_owned();
    files_under(&class.path(folder)).map(text).collect()
}

fn seeds_in(report: &str) -> Vec<&str> {
    report.split("--seed ").skip(1).map(|rest| rest.split(' ').next().unwrap()).collect()
}

#[test]
fn students_see_neither_hidden_source_nor_secret_seeds() {
    let class = class_with_secrets("");
    class.expect("ada", 12.0, "one-vote");
    class.expect("bob", 0.0, "not yet implemented");
    let report = class.read("out/_staff/bob/report.txt");
    let seeds = seeds_in(&report);
    assert!(seeds.len() == 3 && report.contains("swordfish"), "{report}");
    assert!(class.read("out/_staff/ada/timelines/impossible_2a.html").contains("swordfish"));
    assert!(class.path("out/bob/timelines/initial_election_2a.html").exists());

    let shown = all_text(&class, "out/ada") + &all_text(&class, "out/bob");
    for secret in seeds.into_iter().chain(["20260101", "swordfish", "marlin"]) {
        assert!(!shown.contains(secret), "{secret}");
    }
}

#[test]
fn a_rubric_can_reveal_both() {
    let class = class_with_secrets("reveal_seeds = true\nreveal_hidden = true");
    class.expect("ada", 12.0, "swordfish");
    for seed in seeds_in(&class.read("out/_staff/bob/report.txt")) {
        class.expect("bob", 0.0, seed);
    }
}

#[test]
fn a_plan_is_a_hidden_test_and_a_students_own_is_none() {
    const PLAN: &str = "plan 1\r\npart 2B\r\nseed 987654321 # swordfish\r\nelect n0 n1\r\n";
    let class = Class::new("seeds = 1\n[tests.first_vote_2b]\npoints = 2");
    class.add_skeleton("bob");
    class.write("bob/regressions/mine.plan", PLAN);
    class.write("hidden/First vote.PLAN", &format!("{PLAN}crash n0"));
    let printed = class.run(2, "bob --out out --hidden hidden");
    assert!(printed.contains("hidden/First vote.PLAN:5: "), "{printed}");
    assert!(!class.path("out").exists());

    class.write("hidden/First vote.PLAN", PLAN);
    class.add_reference("ada");
    class.grade("ada bob --hidden hidden");
    class.expect("ada", 2.0, "first_vote_2b");
    class.expect("bob", 0.0, "This hidden test failed");
    let (shown, withheld) = (all_text(&class, "out/bob"), all_text(&class, "out/_staff/bob"));
    for secret in ["987654321", "elect n0 n1", "What went wrong"] {
        assert!(withheld.contains(secret) && !shown.contains(secret), "{secret}");
    }
    assert!(!shown.contains("swordfish") && !shown.contains("regression"));
}

#[test]
fn mistakes_in_hidden_tests_are_the_staffs_to_mend() {
    let class = Class::new(ONE_TEST);
    class.add_skeleton("bob");
    let listing = |name| {
        format!(
            "pub fn scenarios() -> Vec<labtest::Scenario> {{
                vec![labtest::Scenario::new({name:?}, \"\", |_| {{}})]
            }}"
        )
    };
    let cases = [
        ("fn (".into(), "hidden/tests.rs:1"),
        (String::new(), "in \"tests.rs\""),
        (listing("basic_3a"), "two tests named `basic_3a`"),
        (listing("partless"), "must end in its part"),
    ];
    for (source, complaint) in cases {
        class.write("hidden/tests.rs", &source);
        let printed = class.run(2, "bob --out out --hidden hidden");
        assert!(printed.contains(complaint), "{printed}");
    }
}
