//! These run gdb, which `.ci/run` installs.

#[cfg(target_os = "linux")]
use crate::support::command_on;
use crate::support::{Shown, run, run_in, workspace};

crate::tests![
    #[cfg(target_os = "linux")]
    gdb_stops_in_the_handler_that_broke_the_rule,
    #[cfg(target_os = "linux")]
    gdb_stops_in_the_handler_behind_a_wrong_apply,
    #[cfg(target_os = "linux")]
    gdb_stops_before_any_event_of_a_replay,
    #[cfg(target_os = "linux")]
    gdb_shows_the_function_that_panicked,
    an_editor_gets_its_files,
    bad_requests_are_explained,
];

/// What `words` show, with gdb carrying out `commands` once it has stopped.
#[cfg(target_os = "linux")]
fn in_gdb(solution: &str, words: &str, commands: &[&str]) -> Shown {
    let folder = workspace();
    let mut command = command_on(solution, &format!("debug {words} --with gdb"));
    command.args(["--", "-batch"]).args(commands.iter().flat_map(|it| ["-ex", it]));
    command.current_dir(&folder).output().unwrap().into()
}

/// The `FILE:LINE` that the command announced, if gdb's innermost frame is there.
#[cfg(target_os = "linux")]
#[track_caller]
fn stopped_at(shown: &Shown) -> &str {
    let announced = shown.out.split_once("The debugger stops at ").expect("it says where").1;
    let place = announced.split_once(", before").unwrap().0;
    let frame = shown.out.lines().find(|line| line.starts_with("#0 "));
    assert!(frame.is_some_and(|it| it.ends_with(place)), "{}\n{}", shown.out, shown.err);
    place
}

#[cfg(target_os = "linux")]
fn gdb_stops_in_the_handler_that_broke_the_rule() {
    // A scripted test, and a search.
    for test in ["vote_needs_up_to_date_log_2b", "explore_2b"] {
        let shown = in_gdb("longest_log_wins", test, &["bt 1", "continue"]);
        let shown = shown.expect(0, &["Rule broken", "exited with code 01"]);
        assert!(stopped_at(&shown).starts_with("tests/specimens/src/raft/"));
    }
}

#[cfg(target_os = "linux")]
fn gdb_stops_in_the_handler_behind_a_wrong_apply() {
    let shown = in_gdb("commit_past_match", "commit_stops_at_verified_2b", &["bt 1"]);
    assert!(stopped_at(&shown.expect(0, &["follower-commit"])).contains("follower.rs"));
}

#[cfg(target_os = "linux")]
fn gdb_stops_before_any_event_of_a_replay() {
    let replay = run("plain", "replay basic_agree_2b --numbers").expect(0, &[]);
    for words in ["sends", "saves", "applies"] {
        let is_chosen = |line: &&str| line.contains(words) && line.contains("(tests/specimens");
        let line = replay.out.lines().rfind(is_chosen).expect(words);
        let number = line.trim_start().strip_prefix('#').unwrap().split(' ').next().unwrap();
        let shown = in_gdb("plain", &format!("basic_agree_2b --event {number}"), &["bt 1"]);
        let shown = shown.expect(0, &[&format!("before event {number}:")]);
        assert!(line.ends_with(&format!("({})", stopped_at(&shown))), "{line}");
    }
}

#[cfg(target_os = "linux")]
fn gdb_shows_the_function_that_panicked() {
    let shown = in_gdb("drains_past_the_end", "explore_2d", &["frame"]);
    let shown = shown.expect(0, &["The debugger stops at the panic."]);
    let frame = shown.out.lines().rfind(|line| line.starts_with('#'));
    assert!(frame.is_some_and(|it| it.contains("src/raft/follower.rs:")), "{}", shown.out);
}

fn an_editor_gets_its_files() {
    let folder = workspace();
    let words = "debug vote_survives_2c --prepare";
    run_in(&folder, "vote_not_persisted", words).expect(0, &["save-vote", "target/lab-debug"]);
    let file = |name: &str| folder.path().join("target/lab-debug").join(name);
    assert!(file("stop.gdb").is_file() && file("stop.lldb").is_file());

    let program = file(&format!("lab{}", std::env::consts::EXE_SUFFIX));
    let mut as_an_editor = std::process::Command::new(program);
    as_an_editor.env(crate::solutions::VARIABLE, "vote_not_persisted");
    as_an_editor.env(labtrace::DEBUG_VARIABLE, file("run.json"));
    Shown::from(as_an_editor.output().unwrap()).expect(1, &["FAILED vote_survives_2c"]);
}

fn bad_requests_are_explained() {
    for (solution, words, complaint) in [
        ("plain", "basic_agree_2b", "this run does not fail"),
        ("plain", "basic_agree_2b --event 999999", "there is no event 999999; the run's last is"),
        ("plain", "explore_2a --event 1", "a search that finds no failure"),
        ("released", "rejoin_2b", "needs a newer handout"),
    ] {
        run(solution, &format!("debug {words} --prepare")).expect(2, &[complaint]);
    }
}
