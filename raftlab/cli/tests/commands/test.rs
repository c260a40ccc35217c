use std::fs;

use crate::support::{Shown, command, command_on, run, without_program};

crate::tests![
    a_pass_shows_a_table_by_part,
    a_failure_shows_its_rule_and_its_replay,
    #[cfg(target_os = "linux")]
    output_that_cannot_be_written_is_an_error_but_a_closed_pipe_is_none,
    filters_are_forgiving,
    a_filter_that_matches_nothing_suggests_the_nearest,
    the_seed_comes_from_the_flag_or_the_environment,
    a_flood_of_output_is_cut_to_its_end_and_made_harmless,
    colour_needs_a_terminal_and_no_no_color,
    a_compile_error_shows_cargos_message_from_any_folder,
    help_has_examples_and_completions_name_the_commands,
];

fn a_pass_shows_a_table_by_part() {
    let shown = run("plain", "test initial_election basic_agree rejoin_2b");
    let shown = shown.expect(0, &["time", "RPCs", "bytes", "3 passed on seed 1"]);
    let rows = shown.out.lines().filter(|line| line.ends_with(" ok"));
    let rows: Vec<Vec<_>> = rows.map(|row| row.split_whitespace().take(2).collect()).collect();
    assert_eq!(rows, [["2A", "1/1"], ["2B", "2/2"], ["all", "3/3"]]);
}

fn a_failure_shows_its_rule_and_its_replay() {
    let words = "test vote_survives_2c basic_agree --seed 3";
    let replay = "raftlab replay vote_survives_2c --seed 3";
    run("vote_not_persisted", words).expect(1, &["Rule broken (save-vote)", replay, "1 failed"]);

    let json = run("vote_not_persisted", &format!("{words} --json")).expect(1, &[]).json();
    assert_eq!((&json["total"]["passed"], &json["total"]["failed"]), (&1.into(), &1.into()));
    assert_eq!(json["runs"][1]["failure"]["rule"], "save-vote");
    assert_eq!(without_program(json["causes"][0]["replay"].as_str().unwrap()), replay);
}

#[cfg(target_os = "linux")]
fn output_that_cannot_be_written_is_an_error_but_a_closed_pipe_is_none() {
    for words in ["test initial_election --json", "stress initial_election --seeds 1"] {
        let full = fs::File::options().write(true).open("/dev/full").unwrap();
        let output = command_on("plain", words).stdout(full).output().unwrap();
        Shown::from(output).expect(2, &["cannot write the output: No space left"]);
        let (_, unread) = std::io::pipe().unwrap();
        Shown::from(command_on("plain", words).stdout(unread).output().unwrap()).expect(0, &[]);
    }
}

fn filters_are_forgiving() {
    let chosen = |filter: &str| -> Vec<String> {
        let json = run("plain", &format!("test {filter} --json")).expect(0, &[]).json();
        let runs = json["runs"].as_array().unwrap().iter();
        runs.map(|run| run["test"].as_str().unwrap().into()).collect()
    };
    assert_eq!(chosen("TestFigure8Unreliable2C"), ["figure8_unreliable_2c"]);
    assert_eq!(chosen("TestReElection2A"), ["reelection_2a"]);
    assert_eq!(chosen("vote-survives-2c"), ["vote_survives_2c"]);
    assert_eq!(chosen("figure7"), ["figure_7_as_follower_2b", "figure_7_as_leader_2b"]);
    let part = chosen("2A");
    assert!(part.len() > 20 && part.iter().all(|test| test.ends_with("_2a")), "{part:?}");
    assert_eq!(chosen("part2a reelection"), part);
}

fn a_filter_that_matches_nothing_suggests_the_nearest() {
    run("plain", "test 2a bakup").expect(2, &["`bakup`. The nearest are:\n  backup_2b\n"]);
    run("plain", "test 4a").expect(2, &["The parts are 2A, 2B, 2C, 2D"]);
    run("plain", "test _").expect(2, &["no test matches `_`"]);
}

fn the_seed_comes_from_the_flag_or_the_environment() {
    let with = |seed, words| {
        Shown::from(command_on("unruly", words).env("LAB_SEED", seed).output().unwrap())
    };
    with("9", "test passes").expect(0, &["on seed 9 "]);
    with("9", "test passes --seed 18446744073709551615").expect(0, &["18446744073709551615"]);
    with("nine", "test passes").expect(2, &["LAB_SEED is \"nine\""]);
}

fn a_flood_of_output_is_cut_to_its_end_and_made_harmless() {
    let phrases = ["drowned", "earlier bytes are left out", "last words\\u{1b}[2J"];
    assert!(run("unruly", "test floods").expect(1, &phrases).out.len() < 6_000);
}

fn colour_needs_a_terminal_and_no_no_color() {
    let is_coloured = |variables: &[&str]| {
        let mut command = command_on("unruly", "test passes");
        command.envs(variables.iter().map(|variable| (variable, "1")));
        command.output().unwrap().stdout.contains(&0x1b)
    };
    assert!(!is_coloured(&[]));
    assert!(is_coloured(&["CLICOLOR_FORCE"]));
    assert!(!is_coloured(&["CLICOLOR_FORCE", "NO_COLOR"]));
}

fn a_compile_error_shows_cargos_message_from_any_folder() {
    let lab = tempfile::Builder::new().prefix("my lab ").tempdir().unwrap();
    let tests = lab.path().join("tests");
    fs::create_dir(&tests).unwrap();
    let test = || {
        let mut command = command("test");
        Shown::from(command.current_dir(&tests).env_remove("CARGO_TARGET_DIR").output().unwrap())
    };
    test().expect(2, &["run this inside the lab's folder"]);

    let manifest = "[package]\nname = 'broken'\nedition = '2024'\n[workspace]\n";
    fs::write(lab.path().join("Cargo.toml"), manifest).unwrap();
    fs::write(tests.join("lab.rs"), "const TERM: u64 = true;").unwrap();
    test().expect(2, &["mismatched types", "tests/lab.rs:1", "the tests did not build"]);
}

fn help_has_examples_and_completions_name_the_commands() {
    let show = |words: &str| Shown::from(command(words).output().unwrap());
    for name in ["test", "stress", "explore", "replay", "debug", "shrink", "keep", "submit"] {
        let example = format!("  cargo lab {name}");
        let help = show(&format!("{name} --help")).expect(0, &["Examples:", &example]);
        assert!(!help.out.contains("raftlab "), "{}", help.out);
    }
    show("completions bash").expect(0, &["raftlab", "stress", "--shard"]);
}
