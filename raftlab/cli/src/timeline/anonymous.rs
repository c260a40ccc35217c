//! A copy of a story's page that can be shown to a class.
//!
//! It is made of the fields named here, so a field that a later release adds stays out of it.

use serde_json::{Value, json};

use super::{DATA_TAG, page_with};

/// Any other method has a name that the solution chose.
const KNOWN_METHODS: [&str; 6] = [
    "RequestVote",
    "PreVote",
    "AppendEntries",
    "InstallSnapshot",
    "InstallSnapshotWithMembership",
    "TimeoutNow",
];

/// The timeline in `page` without its seed, or the solution's log lines, file names and own RPCs.
///
/// It is `None` unless `page` has a story. Use it only for Raft's tests, which write every command.
pub fn anonymous(page: &str) -> Option<String> {
    let (data, _) = page.split_once(DATA_TAG)?.1.split_once('<')?;
    let whole: Value = serde_json::from_str(data).ok()?;
    let mut failure = only(&whole["run"]["failure"], &["rule", "rule_text", "node", "lead_up"]);
    // The real message may quote a panic, or name a file.
    failure["message"] = "This run is from one submission in the class.".into();
    failure["evidence"] = events(&whole["run"]["failure"]["evidence"]);
    failure["story"] = story(&whole["run"]["failure"]["story"])?;

    let mut copy = only(&whole, &["version", "purpose", "omitted"]);
    copy["run"] = only(&whole["run"], &["test", "verdict", "time"]);
    copy["run"]["failure"] = failure;
    copy["replay"] = "".into();
    copy["setting"] = events(&whole["setting"]);
    copy["events"] = events(&whole["events"]);
    Some(page_with(&copy.to_string()))
}

/// A step of a story, without the names and lines of a thread that was held up in it.
pub fn anonymous_step(text: &str) -> String {
    match text.split_once("'s thread ") {
        Some((before, _)) => format!("{before}'s thread is held up."),
        None => text.into(),
    }
}

fn story(story: &Value) -> Option<Value> {
    let step = |step: &Value| {
        let mut copy = only(step, &["event", "applies"]);
        copy["text"] = anonymous_step(step["text"].as_str().unwrap_or_default()).into();
        let sketch = |node| only(node, &["role", "term", "vote", "commit", "log"]);
        copy["nodes"] = items(&step["nodes"]).map(sketch).collect();
        copy
    };
    let steps: Value = story["steps"].as_array()?.iter().map(step).collect();
    Some(json!({ "setting": story["setting"], "steps": steps }))
}

fn events(events: &Value) -> Value {
    items(events).filter(|it| it["kind"] != "log").map(event).collect()
}

fn event(event: &Value) -> Value {
    let data = &event["data"];
    if event["kind"] != "message" || data["fields"].is_object() {
        return only(event, &["number", "time", "node", "kind", "data", "text"]);
    }
    let mut copy = only(event, &["number", "time", "node", "kind"]);
    copy["data"] = only(
        data,
        &["stage", "id", "from", "to", "bytes", "answers", "duplicate", "late", "reason"],
    );
    if let Some(method) = data["method"].as_str() {
        copy["data"]["method"] =
            if KNOWN_METHODS.contains(&method) { method } else { "OtherRpc" }.into();
    }
    copy
}

fn only(object: &Value, names: &[&str]) -> Value {
    let field = |&name: &&str| Some((name.to_owned(), object.get(name)?.clone()));
    Value::Object(names.iter().filter_map(field).collect())
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}
