use std::fs;

use serde_json::{Value, json};

use crate::support::{run, run_in};

crate::tests![
    test_writes_a_page_for_each_cause_and_removes_a_stale_one,
    the_json_has_the_decoded_messages_and_the_evidence,
    the_calls_that_cannot_be_ordered_are_named,
    a_long_run_keeps_its_end_and_its_setting,
    a_page_is_at_most_10_mb,
    markup_cannot_leave_the_pages_data,
    a_file_that_cannot_be_written_is_an_error,
];

fn replay(solution: &str, test: &str, flag: &str) -> String {
    let folder = tempfile::tempdir().unwrap();
    let words = format!("replay {test} {flag} new-folder/run");
    run_in(&folder, solution, &words).expect(1, &["new-folder/run"]);
    fs::read_to_string(folder.path().join("new-folder/run")).unwrap()
}

fn trace(solution: &str, test: &str) -> Value {
    serde_json::from_str(&replay(solution, test, "--json")).unwrap()
}

fn events(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().unwrap().iter()
}

fn test_writes_a_page_for_each_cause_and_removes_a_stale_one() {
    let folder = tempfile::tempdir().unwrap();
    let test = |solution, words| run_in(&folder, solution, words);
    let pages = || fs::read_dir(folder.path().join("target/timelines")).unwrap().count();
    let words = "test vote_survives_2c own_vote_survives_2c basic_agree";
    test("vote_not_persisted", words).expect(1, &["Timeline: target/timelines/", "-seed-1.html"]);
    assert_eq!(pages(), 1);
    let each =
        "test vote_survives_2c own_vote_survives_2c basic_agree --timelines target/timelines";
    test("vote_not_persisted", each).expect(1, &[]);
    assert_eq!(pages(), 2);
    test("plain", words).expect(0, &[]);
    assert_eq!(pages(), 0);
    test("unruly", "test aborts").expect(1, &["Timeline: target/timelines/aborts_2a-seed-1.html"]);
    test("unruly", "test floods --real").expect(1, &["floods_2b-seed-1-real.html"]);
}

fn the_json_has_the_decoded_messages_and_the_evidence() {
    let trace = trace("vote_not_persisted", "vote_survives_2c");
    assert_eq!((&trace["version"], &trace["omitted"]), (&json!(1), &json!(0)));
    assert_eq!(
        trace["events"][0]["data"],
        json!({ "size": 5, "scripted": true, "voters": [0, 1, 2, 3, 4] })
    );
    let proof = &trace["run"]["failure"]["evidence"][0];
    assert!(events(&trace["events"]).any(|event| event == proof));
    assert_eq!(proof["data"]["fields"]["vote_granted"], true);
    let request = events(&trace["events"]).find(|e| e["data"]["id"] == proof["data"]["answers"]);
    assert_eq!(request.unwrap()["data"]["fields"]["candidate_id"], proof["data"]["to"]);
}

fn the_calls_that_cannot_be_ordered_are_named() {
    let trace = trace("no_dedup", "unreliable_3a");
    let message = trace["run"]["failure"]["message"].as_str().unwrap();
    let listed: Vec<&str> = message.lines().filter(|line| line.contains("  called ")).collect();
    assert!(!listed.is_empty() && listed.len() == events(&trace["unordered"]).count(), "{message}");
    for (number, line) in events(&trace["unordered"]).zip(listed) {
        let call = events(&trace["events"]).find(|event| &event["number"] == number).unwrap();
        let (client, time) = (&call["data"]["client"], call["time"].as_f64().unwrap());
        assert!(line.contains(&format!("client {client} ")), "{call} {line}");
        assert!(line.contains(&format!("{time:.6}s")), "{call} {line}");
    }
}

fn a_long_run_keeps_its_end_and_its_setting() {
    let trace = trace("unruly", "goes_on_and_on");
    assert_eq!(events(&trace["events"]).count(), 250_000);
    assert!(trace["omitted"].as_u64().unwrap() > 10_000);
    assert_eq!(events(&trace["events"]).last().unwrap()["data"]["line"], "line 259999");
    let setting = events(&trace["setting"]).filter(|event| event["kind"] != "state");
    let setting: Vec<_> = setting.map(|event| event["kind"].as_str().unwrap()).collect();
    assert_eq!(setting, ["cluster", "boot", "boot", "crash", "links"]);
}

fn a_page_is_at_most_10_mb() {
    let page = replay("unruly", "goes_on_and_on", "--html");
    assert!((9_000_000..=10_000_000).contains(&page.len()), "{}", page.len());
    assert!(page.contains("line 259999") && page.contains(r#""kind":"crash""#));
}

fn markup_cannot_leave_the_pages_data() {
    let page = replay("unruly", "writes_markup", "--html");
    assert!(page.contains("onerror") && !page.contains("<img") && !page.contains("<b>purpose"));
    assert_eq!(page.matches("</script>").count(), 2);
}

fn a_file_that_cannot_be_written_is_an_error() {
    run("unruly", "replay passes --html .").expect(2, &["cannot write ."]);
    run("unruly", "replay passes --html a --json a").expect(2, &["one file"]);
}
