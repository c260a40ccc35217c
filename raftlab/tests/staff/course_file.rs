//! Reading `course.toml`, and choosing what to mark by it.

use labcli::course::{CourseFile, Late, ScopeOptions};
use labtrace::TestInfo;
use labtrace::labs::{self, Lab, Part};

const VERSION_1: &str = include_str!("course-v1.toml");

fn names(parts: &[&Part]) -> String {
    Vec::from_iter(parts.iter().map(|part| part.name)).join(" ")
}

#[test]
fn version_1_reads_the_same_however_it_is_saved() {
    let windows = format!("\u{feff}{}", VERSION_1.replace('\n', "\r\n"));
    let test =
        |it: &Part| TestInfo { name: it.name.into(), part: it.name.into(), purpose: "".into() };
    for bytes in [
        VERSION_1.as_bytes().to_vec(),
        windows.as_bytes().to_vec(),
        windows.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        VERSION_1.chars().map(|it| u8::try_from(it).unwrap()).collect(),
    ] {
        let course = CourseFile::from_bytes(&bytes).unwrap();
        assert_eq!([&course.name, &course.front_page], ["Systèmes répartis", "Ask on the forum."]);
        assert_eq!(names(&course.parts), "2A 2B 2E");
        let checkpoints =
            course.checkpoints.iter().map(|it| format!("{} {}", it.name, names(&it.parts)));
        assert_eq!(Vec::from_iter(checkpoints), ["elections 2A", "log 2B 2E"]);
        let items = course.rubric.items(&Vec::from_iter(labs::parts().map(test)), &[].into(), None);
        let items: Vec<_> = items.iter().map(|it| (&*it.test.part, it.points, it.seeds)).collect();
        assert_eq!(items, [("2A", 15.0, 2), ("2B", 35.0, 4), ("2E", 7.5, 2)]);
        assert_eq!(course.rubric.costs().unwrap().minor, 1.0);
    }
}

#[test]
fn errors_name_the_line_and_what_was_expected() {
    for (old, new, expected) in [
        ("version = 1", "novel = 1\nversion = 2", "line 2: this course file is of version 2"),
        ("name =", "nme =", "line 2: unknown key `nme`. Did you mean `name`?"),
        ("name =", "# name =", "line 1: it needs a line such as `name = "),
        ("\"Systèmes répartis\"", "7", "line 2: `name` must be text such as"),
        ("\"Systèmes répartis\"", "' '", "line 2: `name` must be one line of text"),
        ("[\"2a\", \"2B\", \"2E\"]", "'2A'", "line 6: `parts` must be a list such as"),
        ("[\"2a\", \"2B\", \"2E\"]", "[]", "line 6: `parts` is empty"),
        ("\"2a\", ", "\n'2AA', ", "line 7: unknown part `2AA`. Did you mean `2A`?"),
        ("\"2a\", ", "'2b', ", "line 6: `2B` is listed twice"),
        (
            "[\"2A\"]",
            "['2C']",
            "line 9: the course does not set part 2C. The parts are 2A, 2B, 2E.",
        ),
        ("parts = [\"2A\"]", "", "line 8: `elections` needs a line such as `parts = "),
        ("parts = [\"2A\"]", "prts = []", "line 9: unknown key `prts`"),
        (".log]", ".2b]", "line 11: a checkpoint cannot be called `2b`"),
        (".log]", ".'the log']", "line 11: a checkpoint cannot be called `the log`"),
        (".log]", ".Elections]", "line 11: `Elections` is listed twice"),
        ("parts.2E.points", "parts.3A.points", "line 17: the course does not set part 3A"),
        ("7.5", "7,5", "course.toml, line 17: "),
        ("seeds = 2", "seeds = '2'", "line 15: `seeds` must be a whole number"),
    ] {
        assert!(VERSION_1.contains(old), "{old}");
        let error = CourseFile::from_bytes(VERSION_1.replacen(old, new, 1).as_bytes()).unwrap_err();
        assert!(error.to_string().contains(expected), "{new}: {error}");
    }
}

#[test]
fn the_templates_rules_for_late_work_are_read_and_checked() {
    let template =
        include_str!("../../handout/course.toml").replace("parts = []", "parts = ['2A']");
    let is_setting = |line: &&str| line.starts_with('[') || line.contains(" = ");
    let lines =
        template.lines().map(|line| line.strip_prefix("# ").filter(is_setting).unwrap_or(line));
    let text = Vec::from_iter(lines).join("\n");
    let course = CourseFile::from_bytes(text.as_bytes()).unwrap();
    assert_eq!(course.checkpoints[0].due.as_deref(), Some("2027-02-05T23:59:59-05:00"));
    assert_eq!(course.checkpoints[0].ta_points, Some(10.0));
    let (free_days_per_checkpoint, most_days) = (Some(2), Some(5));
    let late = Late {
        percent_per_day: 10.0,
        free_days: 3,
        free_days_per_checkpoint,
        most_days,
        grace_minutes: 15,
    };
    assert_eq!(course.late, Some(late));
    for (old, new, expected) in [
        (":59-05:00", ":59", "`due` must be a date and time with an offset"),
        ("T23:59:59-05:00", "", "`due` must be a date and time with an offset"),
        ("due =", "# due =", "`late` needs a checkpoint with a line such as `due = "),
        ("percent_per_day =", "# ", "`late` needs a line such as `percent_per_day = "),
        ("free_days = 3", "free_days = -1", "`free_days` must be a whole number, 0 or more"),
        ("most_days", "max_days", "unknown key `max_days`"),
    ] {
        let error =
            CourseFile::from_bytes(text.replacen(old, new, 1).as_bytes()).unwrap_err().to_string();
        assert!(error.starts_with("course.toml, line ") && error.contains(expected), "{error}");
    }
}

#[test]
fn a_lab_a_part_or_a_checkpoint_is_chosen_within_the_course() {
    let course = CourseFile::from_bytes(VERSION_1.as_bytes()).unwrap();
    let choose = |lab, part: Option<&str>, course| {
        let options = ScopeOptions { lab: Lab::numbered(lab), part: part.map(Into::into) };
        options.scope(course).map_or_else(|it| it.to_string(), |it| names(&it.unwrap().parts))
    };
    let within = |part| choose(0, Some(part), Some(&course));
    assert_eq!(["2b", "LOG"].map(within), ["2B", "2B 2E"]);
    assert!(within("2c").starts_with("the course does not set part 2C"));
    assert!(
        within("election")
            .ends_with("Did you mean `elections`? There are 2A, 2B, 2E, elections, log.")
    );
    assert_eq!(choose(2, None, Some(&course)), "2A 2B 2E");
    assert_eq!(choose(3, None, Some(&course)), "the course has no part of lab 3");
    assert_eq!(choose(0, Some("4c"), None), "4C");
    assert!(choose(0, Some("log"), None).ends_with("Only a course's handout has checkpoints."));
}
