//! `play`: how it starts, what it answers, and whom it refuses. `tests/page` has the page's tests.

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::path::Path;
use std::process::{Child, Stdio};

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::{command_on, run_in, without_program, workspace};

crate::tests![
    only_the_page_is_answered,
    a_request_that_is_too_large_or_malformed_is_refused,
    a_bad_plan_is_refused_with_its_line,
    keeping_stays_in_its_folder_and_writes_over_nothing,
    a_played_plan_is_the_run_that_replay_shows,
    every_choice_is_a_step_that_applies,
    a_solution_that_dies_leaves_the_session_alive,
    a_failure_says_how_to_play_it,
    a_bad_start_is_refused,
];

const PLAN: &str = "plan 1\npart 2B\nelect n0 n1\nstart n0\ntalk n0 n1\n";

/// A running `play`, in a workspace of its own.
struct Session {
    process: Child,
    host: String,
    token: String,
    folder: TempDir,
}

impl Session {
    fn start(solution: &str, words: &str) -> Self {
        Self::start_in(workspace(), solution, words)
    }

    fn start_in(folder: TempDir, solution: &str, words: &str) -> Self {
        let mut command = command_on(solution, &format!("play --no-open {words}"));
        let mut process = command.current_dir(&folder).stdout(Stdio::piped()).spawn().unwrap();
        let mut line = String::new();
        BufReader::new(process.stdout.as_mut().unwrap()).read_line(&mut line).unwrap();
        let address = line.trim().strip_prefix("Open http://").expect(&line);
        let (host, token) = address.trim_end_matches('/').split_once('/').unwrap();
        assert!(host.starts_with("127.0.0.1:"), "{host}");
        Self { process, host: host.into(), token: token.into(), folder }
    }

    /// The status and the body of the response to exactly this text.
    fn send(&self, request: &str) -> (u16, String) {
        let (mut stream, mut response) = (TcpStream::connect(&self.host).unwrap(), String::new());
        stream.write_all(request.as_bytes()).unwrap();
        stream.read_to_string(&mut response).unwrap();
        (response[9..12].parse().unwrap(), response.split_once("\r\n\r\n").unwrap().1.into())
    }

    fn request(&self, route: &str, body: &Value) -> String {
        let (Self { host, token, .. }, body) = (self, body.to_string());
        let headers =
            format!("Host: {host}\r\nOrigin: http://{host}\r\nContent-Length: {}", body.len());
        format!("POST /{token}/{route} HTTP/1.1\r\n{headers}\r\n\r\n{body}")
    }

    #[track_caller]
    fn ask(&self, route: &str, body: Value) -> Value {
        let (status, body) = self.send(&self.request(route, &body));
        assert_eq!(status, 200, "{body}");
        serde_json::from_str(&body).unwrap()
    }

    #[track_caller]
    fn expect_refusal(&self, request: &str, status: u16, phrase: &str) {
        let response = self.send(request);
        assert!(response.0 == status && response.1.contains(phrase), "{response:?}");
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

fn only_the_page_is_answered() {
    let (session, other) = (Session::start("plain", ""), Session::start("plain", ""));
    let Session { host, token, .. } = &session;
    assert!(token.len() == 32 && *token != other.token, "{token}");
    // A connection that stays silent holds nobody up.
    let _silent = TcpStream::connect(host).unwrap();
    let keep = session.request("keep", &json!({ "plan": PLAN }));
    let (own_host, own_origin) = (format!("Host: {host}\r\n"), format!("Origin: http://{host}"));
    for (right, wrong, phrase) in [
        (token, other.token.clone(), "token"),
        (token, token[..31].into(), "token"),
        (&format!("/{token}"), String::new(), "token"),
        (&own_host, "Host: other.example\r\n".into(), "another host"),
        (&own_host, format!("{own_host}Host: other.example\r\n"), "another host"),
        (&own_host, String::new(), "another host"),
        (&own_origin, "Origin: http://other.example".into(), "another site"),
        (&own_origin, format!("Origin: http://{}", other.host), "another site"),
        (&own_origin, "Origin: null".into(), "another site"),
    ] {
        session.expect_refusal(&keep.replacen(right, &wrong, 1), 403, phrase);
    }
    let get = |path: &str| format!("GET {path} HTTP/1.1\r\n{own_host}\r\n");
    session.expect_refusal(&get("/"), 403, "token");
    for path in ["keep", "Cargo.toml", "../Cargo.toml"] {
        session.expect_refusal(&get(&format!("/{token}/{path}")), 404, "no such page");
    }
    assert!(!session.folder.path().join("regressions").exists());
    assert!(session.send(&get(&format!("/{token}/"))).1.contains("<title>raftlab play"));
    assert_eq!(session.send(&keep).0, 200);
}

fn a_request_that_is_too_large_or_malformed_is_refused() {
    let session = Session::start("plain", "");
    let run = |body| session.request("run", &body);
    let with_header =
        |header: &str| run(json!({})).replacen("\r\n", &format!("\r\n{header}\r\n"), 1);
    for (request, status, phrase) in [
        (run(json!({ "plan": "#".repeat(2 << 20) })), 413, "too large"),
        (with_header(&format!("Cookie: {}", "a".repeat(100_000))), 413, "too large"),
        (run(json!({ "plan": "#".repeat(300 << 10) })), 400, "at most 256 KiB"),
        (with_header("Content-Length: 1"), 400, "one Content-Length"),
        (with_header("Transfer-Encoding: chunked"), 400, "one Content-Length"),
        (run(json!({ "program": "other" })), 400, "unknown field `program`"),
        (run(json!({ "plan": PLAN, "steps": -1 })), 400, "makes no sense"),
        ("\0\r\n\r\n".into(), 400, "invalid"),
    ] {
        session.expect_refusal(&request, status, phrase);
    }
    assert_eq!(session.ask("run", json!({ "plan": PLAN }))["here"]["length"], 3);
}

fn a_bad_plan_is_refused_with_its_line() {
    let session = Session::start("plain", "");
    for route in ["run", "keep", "timeline"] {
        let request = session.request(route, &json!({ "plan": format!("{PLAN}timeout n9") }));
        session.expect_refusal(&request, 400, "line 6: expected a node from n0 to n2");
    }
    for name in ["figure-../../x", "explore_2b"] {
        let request = session.request("open", &json!({ "name": name }));
        session.expect_refusal(&request, 400, "no part or figure");
    }
    assert!(!session.folder.path().join("regressions").exists());
}

fn keeping_stays_in_its_folder_and_writes_over_nothing() {
    let session = Session::start("plain", "");
    let (root, other_plan) = (session.folder.path(), format!("{PLAN}lose all\n"));
    for name in ["../out", "a/b", "a\\b", ".hidden", "..", &root.join("out").to_string_lossy()] {
        let request = session.request("keep", &json!({ "plan": PLAN, "name": name }));
        session.expect_refusal(&request, 400, "with no folder");
    }
    assert_eq!(fs::read_dir(root).unwrap().count(), 1);

    let keep = |plan: &str, name: &str| {
        session.ask("keep", json!({ "plan": plan, "name": name })).to_string()
    };
    assert!(keep(PLAN, "mine").contains("Kept as regressions"));
    assert!(keep(PLAN, "mine").contains("Already kept"));
    let request = session.request("keep", &json!({ "plan": other_plan, "name": "mine" }));
    session.expect_refusal(&request, 400, "holds another plan");
    assert_eq!(fs::read_to_string(root.join("regressions/mine.plan")).unwrap(), PLAN);
    assert!(
        keep(PLAN, "").contains("played.plan") && keep(&other_plan, "").contains("played-2.plan")
    );
    run_in(&session.folder, "plain", "test regression_").expect(0, &["3 passed"]);
}

fn a_played_plan_is_the_run_that_replay_shows() {
    let folder = workspace();
    let figure = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../docs/lab/figure-8.plan");
    fs::copy(figure, folder.path().join("my.plan")).unwrap();
    let session = Session::start_in(folder, "plain", "--plan my.plan");
    let plan = &session.ask("open", json!({}))["plan"];
    let shown = session.ask("run", json!({ "plan": plan, "steps": 1 }));
    assert_eq!(shown["here"]["nodes"][0]["role"], "leader");
    assert_eq!(shown["draft"]["steps"][0]["line"], "elect n0 n1 n2 n3 n4");
    let digest = format!("digest={}", shown["trace"]["run"]["digest"].as_str().unwrap());
    run_in(&session.folder, "plain", "replay --plan my.plan").expect(0, &[&digest]);
}

fn every_choice_is_a_step_that_applies() {
    let session = Session::start("plain", "");
    for (plan, least) in [
        (
            "part 2D\nelect n0 n1\ntalk n0 n1\nstart n0\ndeliver all\ncut n0 n2\npause n1 service",
            40,
        ),
        ("part 3A\nelect n0 n1\nput c0 a\ncrash n2", 40),
        ("part 4A\njoin g1\nhold ctl c3\nquery", 20),
    ] {
        let plan = format!("plan 1\n{plan}\n");
        let position = &session.ask("run", json!({ "plan": plan }))["here"]["position"];
        let owners = ["parties", "messages"].map(|it| position[it].as_array().unwrap());
        assert!(!owners[1].is_empty(), "{position}");
        let all = owners.into_iter().flatten().chain([position]);
        let choices: Vec<_> = all.flat_map(|it| it["choices"].as_array().unwrap()).collect();
        assert!(choices.len() >= least, "{position}");
        for choice in choices {
            let steps = choice["steps"].as_array().unwrap().iter().map(|it| it.as_str().unwrap());
            let longer = plan.clone() + &steps.collect::<Vec<_>>().join("\n");
            let shown = session.ask("run", json!({ "plan": longer }));
            assert_eq!(shown["trace"]["run"]["verdict"], "passed", "{longer}");
            let last = shown["story"]["steps"].as_array().unwrap().last().unwrap();
            // A node may refuse a call, but a message that is shown must be there.
            let is_of_a_message =
                ["Deliver", "Lose", "Repeat"].iter().any(|it| choice["label"] == *it);
            assert!(last["applies"] == true || !is_of_a_message, "{longer}");
        }
    }
}

fn a_solution_that_dies_leaves_the_session_alive() {
    for (solution, phrase) in
        [("printing", "nothing more is written"), ("aborting", "ended in mid-run")]
    {
        let session = Session::start(solution, "2a");
        for plan in [session.ask("open", json!({}))["plan"].clone(), PLAN.into()] {
            let shown = session.ask("run", json!({ "plan": plan }));
            let message = shown["trace"]["run"]["failure"]["message"].as_str().unwrap();
            assert!(message.contains(phrase) && shown["here"]["position"].is_null(), "{shown}");
        }
    }
}

fn a_failure_says_how_to_play_it() {
    let folder = workspace();
    let out = run_in(&folder, "vote_not_persisted", "shrink vote_survives_2c").expect(1, &[]).out;
    let words = out.lines().find_map(|line| line.strip_prefix("Play: raftlab play ")).expect(&out);
    let session = Session::start_in(folder, "vote_not_persisted", without_program(words));
    let plan = &session.ask("open", json!({}))["plan"];
    assert!(!plan.as_str().unwrap().contains('#'), "{plan}");
    let shown = session.ask("run", json!({ "plan": plan }));
    assert_eq!(shown["trace"]["run"]["failure"]["rule"], "save-vote");
}

fn a_bad_start_is_refused() {
    let folder = workspace();
    fs::create_dir_all(folder.path().join("docs/lab")).unwrap();
    fs::write(folder.path().join("docs/lab/figure-8.plan"), PLAN).unwrap();
    fs::write(folder.path().join("bad.plan"), format!("{PLAN}dance")).unwrap();
    for (solution, words, phrase) in [
        ("released", "2b", "`play` needs a newer handout"),
        ("plain", "2z", "The parts are 2A, 2B"),
        ("plain", "2b --nodes 9", "--nodes: expected"),
        ("plain", "2b --postpone one-vot", "The nearest are one-vote"),
        ("plain", "figure-9", "The figures are figure-8."),
        ("plain", "figure-8 --seed 2", "its own seed"),
        ("plain", "basic_agree_2b --seed 3", "passes on seed 3. So there is no story"),
        ("plain", "bad.plan", "--plan bad.plan"),
        ("plain", "--plan bad.plan", "bad.plan:6: expected a step"),
        ("plain", "--plan missing.plan", "cannot read missing.plan"),
    ] {
        run_in(&folder, solution, &format!("play --no-open {words}")).expect(2, &[phrase]);
    }
}
