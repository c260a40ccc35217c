//! Marking by causes, and keeping or changing a folder's method.

use std::fs;

use super::resuming::already_marked;
use super::support::Class;

const ONLY_2A: &str = "version = 2\nseeds = 1\n[parts.2A]\npoints = 100\n";

/// The reference, but it votes for every candidate whose log will do.
fn add_double_voter(class: &Class, name: &str) {
    class.add_reference(name);
    class.edit(&format!("{name}/raft/src/protocol/election.rs"), "&& is_free &&", "&&");
}

#[test]
fn a_mistake_is_charged_once_and_a_new_rubric_needs_no_run() {
    let class = Class::new(ONLY_2A);
    add_double_voter(&class, "ada");
    class.grade("ada");
    class.expect("ada", 85.0, "Cause 1: one-vote, part 2A, unsafe");
    let results = class.results("ada");
    let entries = results["tests"].as_array().unwrap().iter();
    assert!(entries.filter(|it| it["status"] == "failed").count() > 3, "{results:#}");
    let page = class.read("out/ada/feedback.html");
    assert!(page.contains("85 of 100 points") && page.contains("class=\"line\""), "{page}");
    let timeline = page.split("href=\"timelines/").nth(1).unwrap().split('"').next().unwrap();
    assert!(class.read(&format!("out/ada/timelines/{timeline}")).contains("one-vote"));
    assert!(class.read("out/_staff/class.html").contains(&format!("ada/timelines/{timeline}")));

    // Marking anew would put this file back.
    fs::remove_file(class.path("out/_staff/ada/tests")).unwrap();
    let regrade = |rubric: &str| {
        class.write("rubric.toml", rubric);
        assert_eq!(already_marked(&class.grade("ada")), ["ada"]);
        assert!(!class.path("out/_staff/ada/tests").exists());
        class.path(&format!("out/ada/timelines/{timeline}")).exists()
    };
    assert!(!regrade(&format!("visibility = 'hidden'\ncosts.unsafe = 20\n{ONLY_2A}")));
    assert_eq!(class.results("ada")["score"], 80.0);
    assert!(!class.read("out/ada/feedback.html").contains("one-vote"));
    assert!(regrade(&format!("costs.rules.one-vote = 12.5\n{}", ONLY_2A.replace("100", "30"))));
    class.expect("ada", 26.25, "-3.75 for cause 1");
}

#[test]
fn a_folder_keeps_its_method_unless_staff_ask() {
    let class = Class::new(ONLY_2A);
    class.write("a/notes.txt", "");
    let is_by_causes = |words: &str| {
        class.run(0, &format!("a {words}"));
        let out = words.split(' ').nth(1).unwrap();
        class.read(&format!("{out}/a/results.json")).contains("\"name\": \"Part 2A\"")
    };
    assert!(is_by_causes("--out new"));
    class.write("old/_staff/bob/marks.json", include_str!("marks-v1.json"));
    assert!(!is_by_causes("--out old"));
    assert!(class.run(2, "a --out old --rubric rubric.toml").contains("Add --method causes"));
    assert!(
        class.run(2, "a --out old --rubric rubric.toml --method tests").contains("version = 1")
    );
    assert!(is_by_causes("--out old --method causes") && is_by_causes("--out old"));
}
