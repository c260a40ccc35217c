use serde_json::{Value, json};

use super::*;
use crate::grade::marks::{Finding, Marks, Visibility};

const SEED: &str = "987654321";

/// One public test that failed.
fn failed() -> Marks {
    let failure = json!({
        "rule": "RULE", "rule_text": "WORDS", "message": format!("MESSAGE {SEED}"),
        "node": 1, "evidence": [], "lead_up": false,
    });
    let run = json!({
        "test": "agree", "seed": 987654321, "runtime": "sim", "verdict": "failed",
        "failure": failure, "time": 1.0, "rpcs": 1, "bytes": 1, "ops": 1, "digest": "abc123",
    });
    let item = json!({
        "test": { "name": "agree", "part": "2B", "purpose": "PURPOSE" }, "is_hidden": false,
        "points": 2.5, "seeds": 3, "visibility": "visible",
        "reveal_seeds": false, "reveal_hidden": false,
    });
    let mark = json!({ "item": item, "finding": { "lost": { "run": run, "output": "PRINTED" } } });
    let marks =
        json!({ "name": "ann", "has_secret_seeds": false, "problems": [], "tests": [mark] });
    serde_json::from_value(marks).unwrap()
}

fn revealed(text: &str) -> Vec<&'static str> {
    let words = ["WORDS", "PURPOSE", "MESSAGE", "PRINTED", SEED, "replay", "stress"];
    words.into_iter().filter(|word| text.contains(word)).collect()
}

#[test]
fn students_see_only_what_the_rubric_allows() {
    let everything = ["WORDS", "PURPOSE", "MESSAGE", "PRINTED", SEED, "replay"];
    for (is_hidden, reveal_hidden, is_secret, expected) in [
        (false, false, false, &everything[..]),
        (false, false, true, &["WORDS", "PURPOSE", "MESSAGE", "stress"]),
        (true, false, false, &everything[..1]),
        (true, true, false, &everything[..5]),
        (true, true, true, &everything[..3]),
    ] {
        let mut marks = Marks { has_secret_seeds: is_secret, ..failed() };
        marks.tests[0].item.is_hidden = is_hidden;
        marks.tests[0].item.reveal_hidden = reveal_hidden;
        assert_eq!(revealed(&results_json(&marks)), expected);
        assert_eq!(revealed(&junit_xml(&marks)), expected);
        assert_eq!(revealed(&staff_report(&marks)), everything);
    }
}

#[test]
fn tests_shown_later_stay_out_of_the_summary_and_junit_details() {
    let mut marks = failed();
    marks.tests[0].item.visibility = Visibility::AfterDueDate;
    marks.tests.push(Mark { finding: Finding::Passed, ..failed().tests.remove(0) });
    let results: Value = serde_json::from_str(&results_json(&marks)).unwrap();
    assert!(results["output"].as_str().unwrap().starts_with("Part 2B: 2.5 of 2.5 points"));
    assert_eq!(results["tests"][0]["visibility"], "after_due_date");
    assert!(junit_xml(&marks).contains(r#"<failure message="failed"></failure>"#));
}

#[test]
fn the_tests_points_add_up_to_their_parts() {
    let mut marks = failed();
    let mark = Mark { finding: Finding::Passed, ..marks.tests.remove(0) };
    for (part, points, count) in [("2A", 15.0, 31), ("2B", 35.0, 53), ("2A", 50.0, 1)] {
        let mut mark = mark.clone();
        (mark.item.test.part, mark.item.points) = (part.into(), points / f64::from(count));
        marks.tests.extend((0..count).map(|_| mark.clone()));
    }
    let results: Value = serde_json::from_str(&results_json(&marks)).unwrap();
    let tests = results["tests"].as_array().unwrap();
    for key in ["score", "max_score"] {
        assert_eq!(total(tests.iter().map(|test| test[key].as_f64().unwrap())), 100.0);
    }
    assert_eq!(tests[84]["max_score"], 50.0);
}

#[test]
fn junit_gives_the_time_of_each_test_whose_run_students_may_see() {
    let mut marks = failed();
    marks.tests[0].time = 1.5;
    marks.tests.extend([marks.tests[0].clone(), marks.tests[0].clone()]);
    marks.tests[2].item.is_hidden = true;
    let xml = junit_xml(&marks);
    let times: Vec<_> = xml.split(r#" time=""#).skip(1).map(|rest| &rest[..5]).collect();
    assert_eq!(times, ["3.000", "3.000", "1.500", "1.500", "0.000"]);
}

#[test]
fn every_report_tells_an_unread_submission_from_one_that_earned_nothing() {
    let mut marks = Marks { problems: vec!["A problem.".into()], ..failed() };
    marks.tests[0].finding = Finding::NotRun;
    for is_unread in [false, true] {
        marks.is_unread = is_unread;
        let grades = grades_csv(&[Row::of(&marks)]);
        for report in [results_json(&marks), junit_xml(&marks), staff_report(&marks), grades] {
            assert_eq!(report.contains("could not be read"), is_unread, "{report}");
        }
    }
}

#[test]
fn a_flood_of_control_characters_is_bounded_and_escaped() {
    let mut marks = Marks { problems: vec!["<é\0\x1b\u{ffff}&".repeat(20_000)], ..failed() };
    marks.tests[0].finding = Finding::NotRun;
    let xml = junit_xml(&marks);
    assert!(xml.contains("&lt;é\u{fffd}\u{fffd}\u{fffd}&amp;"));
    assert!(!xml.contains(['\0', '\x1b', '\u{ffff}']));
    assert!(xml.len() < 40_000 && results_json(&marks).len() < 40_000);
}

#[test]
fn grades_are_sorted_and_no_cell_is_evaluated() {
    let mut class = ["Zoë, A", "＝1", " =1", "007", "1234567890123456", "42"]
        .map(|name| Row::of(&Marks { name: name.into(), ..failed() }));
    class[5] = Row::of(&Marks { name: "42".into(), problems: vec!["-x\ny".into()], ..failed() });
    class[5].is_outdated = true;
    let expected = [
        "\u{feff}name,score,max_score,2B,notes",
        "' =1,0,2.5,0,",
        "'007,0,2.5,0,",
        "'1234567890123456,0,2.5,0,",
        "42,0,2.5,0,'-x; marked under other settings",
        "\"Zoë, A\",0,2.5,0,",
        "'＝1,0,2.5,0,",
    ];
    assert_eq!(grades_csv(&class), expected.join("\r\n") + "\r\n");
}
