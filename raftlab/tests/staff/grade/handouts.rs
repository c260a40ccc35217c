//! Marking by a course's handout. `.ci/handout` does it with changed tests, which takes a build.

use std::fs;

use super::support::Class;

const LIMITS: &str = "framework/tests/src/model/limits.rs";

fn class_with_a_handout() -> Class {
    let class = Class::new("");
    class.add_handout("lab");
    class.edit(
        "lab/course.toml",
        "# [checkpoints.elections]\n# parts",
        "[checkpoints.elections]\nparts",
    );
    class.edit(
        "lab/course.toml",
        "# [rubric.parts.2A]\n# points",
        "[rubric.parts.2A]\nseeds = 1\npoints",
    );
    class
}

#[test]
fn a_checkpoint_is_marked_by_the_course_file_and_another_handout_is_reported() {
    let class = class_with_a_handout();
    class.add_handout("same");
    fs::remove_dir_all(class.path("same/raft/src")).unwrap();
    class.copy("raft/src", "same/raft/src");
    // Neither its tests nor its rubric may count.
    class.add_handout("edited");
    class.write(&format!("edited/{LIMITS}"), "compile_error!(\"taken from a submission\");");
    class.edit(
        "edited/course.toml",
        "# [rubric.parts.2A]\n# points = 20",
        "[rubric.parts.2A]\npoints = 99",
    );
    class.add_skeleton("recorded");
    class
        .write("recorded/handout.json", r#"{"version":1,"course":"Last year","tests":"00000000"}"#);

    let printed =
        class.run(0, "same edited recorded --out out --handout lab --checkpoint elections");
    assert!(printed.contains("same: 20 of 20") && printed.contains("edited: 0 of 20"), "{printed}");
    let listed = printed.split_once("From another handout:").unwrap().1;
    assert!(listed.contains("edited: ") && !listed.contains("same: "), "{printed}");
    class.expect("edited", 0.0, "not-written");
    class.expect(
        "recorded",
        0.0,
        "(Last year, tests 00000000) than the one that marks (The Raft lab, tests ",
    );
    assert!(class.read("out/edited/feedback.html").contains("another handout"));
}

#[test]
fn a_handout_that_cannot_mark_is_refused_before_anything_is_written() {
    let program = "lab/framework/tests/tests/lab.rs";
    type Spoil<'a> = &'a dyn Fn(&Class);
    let faults: [(Spoil<'_>, &str); 5] = [
        (&|it| it.edit("lab/course.toml", "points = 20", "points = -1"), "lab/course.toml, line "),
        (&|it| it.edit("lab/course.toml", "seeds = 3", "tests.nothing.seeds = 3"), "unknown test"),
        (&|it| fs::remove_file(it.path("lab/course.toml")).unwrap(), "--update"),
        (&|it| it.write(&format!("lab/{LIMITS}.new"), ""), "is half updated"),
        (&|it| it.edit(program, "fn main", "fn ours() {}\nfn main"), "does not use that file"),
    ];
    for (spoil, reason) in faults {
        let class = class_with_a_handout();
        class.add_skeleton("student");
        spoil(&class);
        let printed = class.run(2, "student --out out --handout lab");
        assert!(printed.contains(reason) && !class.path("out").exists(), "{printed}");
    }
}
