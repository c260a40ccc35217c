use std::collections::BTreeSet;
use std::fs;

use crate::support::{run, run_in, workspace};

crate::tests![
    a_services_own_messages_and_commands_are_in_words,
    rafts_traffic_can_be_left_out_and_repeats_folded,
    a_replay_is_the_run_that_failed,
    log_lines_are_in_place_and_change_nothing,
    lines_are_filtered_by_node_and_time,
    nodes_of_lab_4_are_picked_by_group,
    a_seed_that_does_not_repeat_is_explained,
    a_name_must_mean_one_test,
];

fn digest(solution: &str, test: &str) -> String {
    let json = run(solution, &format!("test {test} --seed 4 --json")).json();
    format!("digest={}", json["runs"][0]["digest"].as_str().unwrap())
}

fn a_replay_is_the_run_that_failed() {
    let (bug, test) = ("vote_not_persisted", "vote_survives_2c");
    let shown = run(bug, &format!("replay {test} --seed 4"));
    let shown = shown.expect(1, &[&digest(bug, test), "n0 starts", "Rule broken (save-vote)"]);
    assert!(shown.out.lines().any(|line| line.starts_with('>') && line.contains("granted")));
    assert!(!shown.out.contains("does not repeat"), "{}", shown.out);
}

fn log_lines_are_in_place_and_change_nothing() {
    let shown = run("unruly", "replay logs --seed 4").expect(0, &[&digest("unruly", "logs")]);
    let lines: Vec<&str> = shown.out.lines().map(str::trim).collect();
    let at = lines.iter().position(|line| line.contains("n1 DEBUG: round 1 sees")).unwrap();
    assert!(lines[at].starts_with("0.20"), "{lines:#?}");
    assert_eq!(lines[..at].iter().filter(|line| line.contains("round 0")).count(), 2);
}

fn lines_are_filtered_by_node_and_time() {
    let lines = |options: &str| -> Vec<String> {
        let shown = run("unruly", &format!("replay logs --logs-only {options}")).expect(0, &[]);
        let lines = shown.out.lines().take_while(|line| !line.is_empty());
        lines.map(|line| line.split_whitespace().skip(1).take(4).collect()).collect()
    };
    assert_eq!(lines("--node n1 --from 150ms"), ["n1DEBUG:round1", "n1DEBUG:round2"]);
    assert_eq!(lines("--node 0 --to 0.15"), ["n0DEBUG:round0"]);
    assert_eq!(lines("--node 0 --last 50ms"), ["n0DEBUG:round2"]);
    run("unruly", "replay logs --node g2.n1").expect(2, &["this run has no groups"]);
    run("unruly", "replay logs --node g2.x").expect(2, &["such as n2", "g2.n1"]);
    run("unruly", "replay logs --from 9s").expect(0, &["no event matches"]);
    run("unruly", "replay logs --from 2s --to 1s").expect(2, &["--from is after --to"]);
}

fn nodes_of_lab_4_are_picked_by_group() {
    let folder = workspace();
    fs::write(folder.path().join("a.plan"), "plan 1\npart 4B\nseed 1\n\njoin g1 g2\nend\n")
        .unwrap();
    let replay = |nodes| run_in(&folder, "plain", &format!("replay --plan a.plan --node {nodes}"));
    let booted = |nodes| -> BTreeSet<String> {
        let shown = replay(nodes).expect(0, &[]);
        let boots = shown.out.lines().filter_map(|line| line.strip_suffix(" starts"));
        boots.map(|line| line.split_whitespace().skip(1).collect()).collect()
    };
    assert_eq!(booted("g2.n1"), ["[g2]n1".into()].into());
    assert_eq!(
        booted("G1,ctl.0"),
        ["[ctl]n0", "[g1]n0", "[g1]n1", "[g1]n2"].map(String::from).into()
    );
    replay("g9").expect(2, &["has no g9, only ctl, g1, g2"]);
    replay("g2.n3").expect(2, &["g2 has only n0 to n2"]);
    replay("n1").expect(2, &["say which group's n1"]);
}

fn a_seed_that_does_not_repeat_is_explained() {
    run("unruly", "replay counts_runs").expect(1, &["at event 1:", "run 0", "run 1", "`static`"]);
    run("unruly", "replay reads_process_id").expect(1, &["at event 0:", "another process"]);
    run("unruly", "replay formats_with_effects").expect(1, &["does not repeat", "`Display`"]);
}

fn a_name_must_mean_one_test() {
    run("plain", "replay figure7").expect(2, &["matches 2 tests", "figure_7_as_leader_2b"]);
}

fn a_services_own_messages_and_commands_are_in_words() {
    let out = run("lab 4 plain", "replay join_and_leave_4b --no-raft").expect(0, &[]).out;
    for phrase in ["Fetch(Batch { number: ", "Err(WrongGroup)", "accepts Adopt(Config {"] {
        assert!(out.contains(phrase), "no {phrase:?}");
    }
    let call = out.lines().find(|line| line.contains(" calls put(")).unwrap();
    let number = call.split_once("[operation ").unwrap().1.split_once(']').unwrap().0;
    let words = format!("replay join_and_leave_4b --operation {number}");
    let stages = ["calls put(", "sends", "accepts Serve(", "applies Serve(", "call returns"];
    let out = run("lab 4 plain", &words).expect(0, &stages).out;
    assert!(!out.contains("AppendEntries") && out.matches(" calls ").count() == 1, "{out}");
}

fn rafts_traffic_can_be_left_out_and_repeats_folded() {
    let replay =
        |options| run("plain", &format!("replay reelection_2a {options}")).expect(0, &[]).out;
    let (whole, folded, quiet) = (replay(""), replay("--fold"), replay("--no-raft"));
    assert!(whole.contains("AppendEntries(") && !quiet.contains("AppendEntries"), "{quiet}");
    assert!(quiet.contains(" says: leads term "), "{quiet}");
    let count_in = |line: &str| line.split_once('[')?.1.split_once(" repeat")?.0.parse().ok();
    let counts: Vec<usize> = folded.lines().filter_map(count_in).collect();
    let unfolded = folded.lines().count() - counts.len() + counts.iter().sum::<usize>();
    assert!(!counts.is_empty() && unfolded == whole.lines().count(), "{folded}");
}
