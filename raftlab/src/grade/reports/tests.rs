use labcli::marking::{Costs, Findings, rounded};
use serde_json::{Value, json};

use super::*;
use crate::grade::marks::{Marks, Visibility};

const SEED: &str = "987654321";

/// One public test that failed.
fn failed() -> Marks {
    let failure = json!({
        "rule": "RULE", "rule_text": "WORDS", "message": format!("MESSAGE {SEED} raft/src/lib.rs:7"),
        "node": 1, "evidence": [], "lead_up": false, "severity": "unsafe", "part": "2B",
    });
    let run = json!({
        "test": "agree_2b", "seed": 987654321, "runtime": "sim", "verdict": "failed",
        "failure": failure, "time": 1.0, "rpcs": 1, "bytes": 1, "ops": 1, "digest": "abc123",
    });
    let item = json!({
        "test": { "name": "agree_2b", "part": "2B", "purpose": "PURPOSE" }, "is_hidden": false,
        "points": 2.5, "seeds": 3, "visibility": "visible",
        "reveal_seeds": false, "reveal_hidden": false,
    });
    let mark = json!({ "item": item, "finding": { "lost": { "run": run, "output": "PRINTED" } } });
    let marks = json!({ "name": "ann", "has_secret_seeds": false, "problems": [], "tests": [mark],
        "code": { "raft/src/lib.rs:7": "CODE" }, "timelines": ["agree_2b.html"] });
    serde_json::from_value(marks).unwrap()
}

/// The same beside a main test that passed, marked by causes out of 100.
fn by_causes() -> Marks {
    let mut marks = Marks { costs: Some(Costs::default()), ..failed() };
    let findings = Findings { shows_main_job: true, ..Finding::Passed.into() };
    let main = marks.tests.push_mut(Mark { findings, ..failed().tests.remove(0) });
    (main.item.test.name, main.item.test.purpose) = ("basic_agree_2b".into(), String::new());
    main.item.points = 97.5;
    marks
}

fn results_json(marks: &Marks) -> String {
    super::results_json(marks, &marks.score())
}

fn staff_report(marks: &Marks) -> String {
    super::staff_report(marks, &marks.score())
}

fn page(marks: &Marks) -> String {
    super::page(marks, &marks.score(), Links::ToTimelines).unwrap()
}

fn row(marks: &Marks) -> Row {
    Row::of(marks, &marks.score())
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
        for marks in [failed(), by_causes()] {
            let mut marks = Marks { has_secret_seeds: is_secret, ..marks };
            marks.tests[0].item.is_hidden = is_hidden;
            marks.tests[0].item.reveal_hidden = reveal_hidden;
            for report in [results_json(&marks), junit_xml(&marks), page(&marks)] {
                assert_eq!(revealed(&report), expected, "{report}");
            }
            assert_eq!(revealed(&staff_report(&marks)), everything);
            for shown in ["CODE", "timelines/agree_2b.html"] {
                assert_eq!(page(&marks).contains(shown), expected.contains(&"MESSAGE"));
            }
        }
    }
}

#[test]
fn gradescope_lists_the_parts_and_the_causes_and_they_add_up_to_the_mark() {
    let results: Value = serde_json::from_str(&results_json(&by_causes())).unwrap();
    let entry = |it: &Value| format!("{} {}", it["name"].as_str().unwrap(), it["score"]);
    let entries: Vec<_> = results["tests"].as_array().unwrap().iter().map(entry).collect();
    let cause = "Cause 1: RULE, part 2B, unsafe -15.0";
    assert_eq!(entries, ["Part 2B 100.0", cause, "agree_2b 0.0", "basic_agree_2b 0.0"]);
    assert_eq!(results["score"], 85.0);
    let next = "Next: fix cause 1, starting from raft/src/lib.rs:7 (see docs/lab/2b.md)";
    assert!(results["output"].as_str().unwrap().contains(next), "{results:#}");
}

#[test]
fn a_cause_is_held_back_unless_a_visible_test_shows_it_too() {
    let mut marks = by_causes();
    marks.tests[0].item.visibility = Visibility::AfterPublished;
    let results: Value = serde_json::from_str(&results_json(&marks)).unwrap();
    assert_eq!(results["tests"][1]["visibility"], "after_published");
    for shown in [results["output"].to_string(), page(&marks)] {
        let secrets = ["RULE", "WORDS", "MESSAGE", "CODE", "agree_2b"];
        assert!(!secrets.iter().any(|it| shown.contains(it)), "{shown}");
    }
    assert!(!results["output"].to_string().contains("85") && page(&marks).contains("costs 15<"));

    marks.tests.push(failed().tests.remove(0));
    assert!(page(&marks).contains("Cause 1: RULE") && !page(&marks).contains("cause-2"));
}

#[test]
fn a_pass_that_shows_less_than_it_seems_to_says_so() {
    let mut marks = by_causes();
    marks.tests[1].findings.caveat = Some("step 3 no longer applies".into());
    for report in [results_json(&marks), staff_report(&marks)] {
        assert!(report.contains("Note: step 3 no longer applies"), "{report}");
    }
}

#[test]
fn a_test_with_no_verdict_takes_its_share_and_a_cost_can_be_set_for_one_rule() {
    let mut marks = by_causes();
    marks.costs.as_mut().unwrap().rules.insert("RULE".into(), 100.0 / 3.0);
    assert_eq!(marks.score().earned(), 66.67);
    marks.tests[0].findings = Finding::NotReached.into();
    let summary = "Part 2B: 97.5 of 100 points. 1 of its 2 tests could not judge the solution.";
    assert_eq!(marks.score().summary(), summary);
    marks.tests[1].findings.shows_main_job = false;
    assert_eq!(marks.score().earned(), 0.0);
}

#[test]
fn tests_shown_later_stay_out_of_the_summary_and_junit_details() {
    let mut marks = failed();
    marks.tests[0].item.visibility = Visibility::AfterDueDate;
    marks.tests.push(Mark { findings: Finding::Passed.into(), ..failed().tests.remove(0) });
    let results: Value = serde_json::from_str(&results_json(&marks)).unwrap();
    assert!(results["output"].as_str().unwrap().starts_with("Part 2B: 2.5 of 2.5 points"));
    assert_eq!(results["tests"][0]["visibility"], "after_due_date");
    assert!(junit_xml(&marks).contains(r#"<failure message="failed"></failure>"#));
}

#[test]
fn the_tests_points_add_up_to_their_parts() {
    let mut marks = failed();
    let mark = Mark { findings: Finding::Passed.into(), ..marks.tests.remove(0) };
    for (part, points, count) in [("2A", 15.0, 31), ("2B", 35.0, 53), ("2A", 50.0, 1)] {
        let mut mark = mark.clone();
        (mark.item.test.part, mark.item.points) = (part.into(), points / f64::from(count));
        marks.tests.extend((0..count).map(|_| mark.clone()));
    }
    let results: Value = serde_json::from_str(&results_json(&marks)).unwrap();
    let tests = results["tests"].as_array().unwrap();
    for key in ["score", "max_score"] {
        assert_eq!(rounded(tests.iter().map(|test| test[key].as_f64().unwrap()).sum()), 100.0);
    }
    assert_eq!(tests[84]["max_score"], 50.0);
}

#[test]
fn junit_gives_the_time_of_each_test_whose_run_students_may_see() {
    let mut marks = failed();
    marks.tests[0].findings.time = 1.5;
    marks.tests.extend([marks.tests[0].clone(), marks.tests[0].clone()]);
    marks.tests[2].item.is_hidden = true;
    let xml = junit_xml(&marks);
    let times: Vec<_> = xml.split(r#" time=""#).skip(1).map(|rest| &rest[..5]).collect();
    assert_eq!(times, ["3.000", "3.000", "1.500", "1.500", "0.000"]);
}

#[test]
fn every_report_tells_an_unread_submission_from_one_that_earned_nothing() {
    let mut marks = Marks { problems: vec!["A problem.".into()], ..failed() };
    marks.tests[0].findings = Finding::NotRun.into();
    for is_unread in [false, true] {
        marks.is_unread = is_unread;
        let grades = grades_csv(&[row(&marks)]);
        for report in
            [results_json(&marks), junit_xml(&marks), staff_report(&marks), page(&marks), grades]
        {
            assert_eq!(report.contains("could not be read"), is_unread, "{report}");
        }
    }
}

#[test]
fn a_flood_of_control_characters_is_bounded_and_escaped() {
    let mut marks = Marks { problems: vec!["<é\0\x1b\u{ffff}&".repeat(20_000)], ..failed() };
    marks.tests[0].findings = Finding::NotRun.into();
    let xml = junit_xml(&marks);
    assert!(xml.contains("&lt;é\u{fffd}\u{fffd}\u{fffd}&amp;"));
    assert!(!xml.contains(['\0', '\x1b', '\u{ffff}']));
    assert!(xml.len() < 40_000 && results_json(&marks).len() < 40_000);
}

#[test]
fn every_report_has_the_way_from_the_tests_to_the_mark() {
    let days = json!({ "late": 4, "extension": 1, "free": 1, "free_left": 0, "percent": 20.0 });
    let terms = json!({
        "team": { "name": "red", "members": ["s1", "s2"] }, "ta_points": 5.0, "most_ta_points": 10.0,
        "lateness": { "known": days }, "adjustments": [{ "points": 2.5, "comment": "=<On appeal>" }],
    });
    let mut marks = Marks { terms: serde_json::from_value(terms).unwrap(), ..by_causes() };
    let late = "4 days late. An extension covers 1 day. This uses 1 free day, and leaves 0. The \
                penalty is 20% of the points earned.";
    for report in [results_json(&marks), staff_report(&marks), page(&marks)] {
        for shown in ["74.5", "-18", late, "5 of 10", "On appeal", "member of red"] {
            assert!(report.contains(shown), "no {shown} in {report}");
        }
    }
    assert!(page(&marks).contains("74.5 of 110 points") && !page(&marks).contains("<On"));
    let results: Value = serde_json::from_str(&results_json(&marks)).unwrap();
    let scores =
        results["tests"].as_array().unwrap().iter().map(|it| it["score"].as_f64().unwrap());
    assert_eq!([scores.sum(), results["score"].as_f64().unwrap()], [74.5; 2]);
    let expected = "\u{feff}name,score,max_score,2B,notes,final,max_final,team,ta_points,days_late,\
                    extension,free_days,late_penalty,adjustment,comments\r\n\
                    ann,85,100,85,late,74.5,110,red,5,4,1,1,18,2.5,'=<On appeal>\r\n";
    assert_eq!(grades_csv(&[row(&marks)]), expected);

    marks.tests[0].item.visibility = Visibility::AfterPublished;
    let results: Value = serde_json::from_str(&results_json(&marks)).unwrap();
    let penalty = results["tests"].as_array().unwrap().iter().find(|it| it["score"] == -18.0);
    assert_eq!(penalty.unwrap()["visibility"], "after_published");
    let output = results["output"].as_str().unwrap();
    assert!(output.contains(late) && !output.contains("18"), "{output}");
}

#[test]
fn grades_are_sorted_and_no_cell_is_evaluated() {
    let mut class = ["Zoë, A", "＝1", " =1", "007", "1234567890123456", "42"]
        .map(|name| row(&Marks { name: name.into(), ..failed() }));
    class[5] = row(&Marks { name: "42".into(), problems: vec!["-x\ny".into()], ..failed() });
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
