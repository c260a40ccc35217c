use super::*;
use crate::grade::reports::{self, Links};

const MARKUP: &str = r#"<img src=x onerror="alert(1)"> & '#?%41"#;

/// A run that broke `rule`. It has a story if it has `steps`.
fn broke(rule: &str, message: &str, steps: usize) -> Value {
    let node = json!({ "role": "leader", "term": 2, "vote": 0, "commit": 1, "log": "1@1 2@2", "own_state": "by Zed" });
    let text = format!("n0 gets a vote from n1. {MARKUP} n0's thread 'Yan' is held up.");
    let step = json!({ "text": text, "event": 1, "applies": true, "nodes": [node, node] });
    let story = json!({ "setting": "Three nodes.", "steps": vec![step; steps] });
    let event = json!({
        "number": 4, "time": 0.5, "node": 0, "kind": "note", "data": {}, "hash": 1,
        "text": format!("n0 applies {MARKUP}"),
    });
    let failure = json!({
        "rule": rule, "part": "2B", "severity": "unsafe", "rule_text": format!("What {rule} asks. {MARKUP}"), "message": message,
        "node": 1, "evidence": [event], "lead_up": false, "story": (steps > 0).then_some(story),
    });
    let run = json!({
        "test": "", "seed": 777777, "runtime": "sim", "verdict": "failed", "failure": failure,
        "time": 1.0, "rpcs": 1, "bytes": 1, "ops": 1, "digest": "abc",
    });
    json!({ "lost": { "run": run, "output": "" } })
}

fn marks(name: &str, findings: [Value; 3]) -> Marks {
    let tests = [("elect_2a", "2A", 20), ("agree_2b", "2B", 30), ("secret_2b", "2B", 50)];
    let mark = |((name, part, points), mut finding): ((&str, &str, u32), Value)| {
        if let Some(test) = finding.pointer_mut("/lost/run/test") {
            *test = name.into();
        }
        let item = json!({
            "test": { "name": name, "part": part, "purpose": MARKUP }, "points": points,
            "is_hidden": name == "secret_2b", "seeds": 3, "visibility": "visible",
            "reveal_seeds": false, "reveal_hidden": false,
        });
        json!({ "item": item, "finding": finding })
    };
    let tests: Vec<Value> = tests.into_iter().zip(findings).map(mark).collect();
    let marks = json!({ "name": name, "has_secret_seeds": true, "problems": [], "tests": tests,
        "timelines": ["agree_2b.html", "secret_2b.html"] });
    serde_json::from_str(&marks.to_string()).unwrap()
}

fn class() -> Vec<Marks> {
    let [passed, not_run, not_reached] =
        ["passed", "not_run", "not_reached"].map(|it| move || json!(it));
    let unread = marks("unread", [not_run(), not_run(), not_run()]);
    vec![
        marks("ann", [passed(), passed(), passed()]),
        marks("bo", [broke("commit", "a", 0), broke("commit", "b", 5), broke("commit", "c", 4)]),
        marks(MARKUP, [passed(), passed(), broke("vote", &format!("</p>{MARKUP}\x1b"), 2)]),
        marks("王芳", [passed(), broke("vote", "d", 0), broke("apply", "a longer message", 0)]),
        marks("uncompiled", [not_run(), not_run(), not_run()]),
        marks("slow", [broke("vote", "e", 3), broke("apply", "short", 0), not_reached()]),
        Marks { is_unread: true, problems: vec![MARKUP.into()], ..unread },
    ]
}

fn overview<'a>(class: impl IntoIterator<Item = &'a Marks>) -> Overview {
    let mut overview = Overview::default();
    class.into_iter().for_each(|marks| overview.add(marks, &marks.score()));
    overview
}

/// The staff's page and the one to project, with no timelines to copy.
fn pages(overview: &Overview) -> [String; 2] {
    let staff = tempfile::tempdir().unwrap();
    [overview.for_staff().unwrap(), overview.to_project(staff.path()).unwrap().page]
}

#[test]
fn a_cause_counts_each_submission_once_and_keeps_its_shortest_story() {
    let Tallies { causes, tests } = overview(&class()).all;
    let causes = causes.values().map(|cause| (cause.count, json!(cause)["author"]["name"].clone()));
    assert_eq!(Vec::from_iter(causes), [(2, "slow".into()), (1, "bo".into()), (3, json!(MARKUP))]);
    let tallies = tests.iter().map(|tally| [tally.passed, tally.failed, tally.untried]);
    assert_eq!(tallies.collect::<Vec<_>>(), [[3, 2, 1], [2, 3, 1], [1, 3, 1]]);
}

/// `raftlab/cli/tests/page/class.test.js` sets `STAFF_PAGES`, to open these pages in a browser.
#[test]
fn the_pages_are_the_same_in_any_order() {
    let (class, overview, reversed) = (class(), overview(&class()), overview(class().iter().rev()));
    assert_eq!(pages(&overview), pages(&reversed));
    let Some(folder) = std::env::var_os("STAFF_PAGES") else { return };
    let folder = Path::new(&folder);
    let (page, projected) = (overview.for_staff().unwrap(), overview.to_project(folder).unwrap());
    for (name, html) in projected.timelines {
        timeline::write(&folder.join(TIMELINES_TO_PROJECT).join(name), &html).unwrap();
    }
    let mut marks = Marks { costs: Some(Default::default()), ..class[2].clone() };
    marks.tests[2].item.is_hidden = false;
    marks.tests.iter_mut().for_each(|mark| mark.findings.shows_main_job = true);
    let feedback = reports::page(&marks, &marks.score(), Links::ToTimelines).unwrap();
    for (name, html) in [(FILE, page), (TO_PROJECT, projected.page), (reports::PAGE, feedback)] {
        timeline::write(&folder.join(name), &html).unwrap();
    }
}

#[test]
fn the_page_to_project_has_no_name_seed_or_hidden_test() {
    let [page, to_project] = pages(&overview(&class()));
    for secret in ["王芳", ">slow<", "unread", "Zed", "Yan", "777777", "secret_2b", "short", "href"]
    {
        assert!(page.contains(secret) && !to_project.contains(secret), "{secret}");
    }
    assert!(to_project.contains("n0 gets a vote from n1") && to_project.contains("agree_2b"));
}

#[test]
fn tests_that_nobody_failed_are_folded_away() {
    for page in pages(&overview(class().iter().filter(|marks| marks.name == "王芳"))) {
        let (ranked, folded) = page.split_once("Tests that nobody failed: 1<").unwrap();
        assert!(ranked.contains("agree_2b") && !ranked.contains("elect_2a"));
        assert!(folded.contains("elect_2a"));
    }
}

#[test]
fn a_class_without_scores_has_no_statistics() {
    for html in [overview([]), overview(class().last())].map(|it| it.for_staff().unwrap()) {
        assert!(html.contains("No submission has a score yet.") && !html.contains("Median"));
    }
}

#[test]
fn a_large_class_with_long_messages_makes_a_small_page() {
    let mut marks = marks("", [0, 0, 200].map(|steps| broke("vote", &"é".repeat(50_000), steps)));
    let mut overview = Overview::default();
    for number in 0..500 {
        marks.name = format!("student{number}");
        overview.add(&marks, &marks.score());
    }
    let html = overview.for_staff().unwrap();
    assert!(html.contains("500 of 500") && html.len() < 200_000, "{} bytes", html.len());
}
