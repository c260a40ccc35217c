//! `replay --plan`, on files that people have written.

use std::fs;

use tempfile::TempDir;

use crate::support::{Shown, run_in};

crate::tests![
    a_plan_takes_the_options_of_any_replay,
    a_plan_from_windows_reads_as_a_clean_one,
    a_file_that_is_no_plan_is_refused,
    a_plan_is_not_written_over,
    the_advice_quotes_an_awkward_name,
    a_released_test_program_is_told_to_be_too_old,
];

const PLAN: &str = "plan 1\npart 2B\nnodes 3\nseed 42\n\nelect n0 n1 # né\ncut n0 n2\nend n0 n1\n";

fn folder_with(plan: impl AsRef<[u8]>) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("my.plan"), plan).unwrap();
    folder
}

fn replay(plan: impl AsRef<[u8]>, options: &str) -> Shown {
    run_in(&folder_with(plan), "plain", &format!("replay --plan my.plan {options}"))
}

fn a_plan_takes_the_options_of_any_replay() {
    let whole = replay(PLAN, "").expect(0, &["1. elect n0 n1", "n2 starts", "ok plan_2b seed=42"]);
    for options in ["--node n1", "--last 200ms"] {
        let part = replay(PLAN, options).expect(0, &["ok plan_2b"]).out;
        assert!(!part.contains("n2 starts") && !part.contains("no event matches"), "{part}");
        assert!(part.lines().all(|line| whole.out.contains(line)), "{part}");
    }
    let folder = folder_with(PLAN);
    run_in(&folder, "plain", "replay --plan my.plan --html run.html").expect(0, &["run.html"]);
    let page = fs::read_to_string(folder.path().join("run.html")).unwrap();
    assert!(page.contains("raftlab replay --plan my.plan") && page.contains("2. cut n0 n2"));

    replay(PLAN, "--seed 3").expect(2, &["cannot be used with"]);
    replay(PLAN, "rejoin_2b").expect(2, &["cannot be used with"]);
    run_in(&folder, "plain", "replay").expect(2, &["<TEST>"]);
}

fn a_plan_from_windows_reads_as_a_clean_one() {
    let clean = replay(PLAN, "").expect(0, &[]).out;
    let windows = format!("\u{feff}{}", PLAN.replace('\n', "\r\n"));
    for bytes in [
        windows.as_bytes().to_vec(),
        windows.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        windows.encode_utf16().flat_map(u16::to_be_bytes).collect(),
    ] {
        assert_eq!(replay(bytes, "").expect(0, &[]).out, clean);
    }
}

fn a_file_that_is_no_plan_is_refused() {
    let of_length = |length: usize| format!("{PLAN}{}", "#".repeat(length - PLAN.len()));
    replay(of_length(256 << 10), "").expect(0, &[]);
    let unmarked = PLAN.replace('é', "e").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let cases: [(Vec<u8>, &str); 7] = [
        (PLAN.replace("cut n0 n2", "cut n0 n7").into(), "my.plan:7: expected a node"),
        (vec![], "my.plan:1: expected"),
        (b"plan 1\n\x1b[2J".into(), "my.plan:2: expected"),
        (of_length((256 << 10) + 1).into(), "my.plan is too long: a plan has at most 256 KiB"),
        (b"plan 1 # n\xe9".into(), "my.plan is not text in UTF-8"),
        (b"\xff\xfep\0l".into(), "my.plan is not text in UTF-8"),
        (unmarked, "my.plan is not text in UTF-8"),
    ];
    for (bytes, complaint) in cases {
        assert!(!replay(bytes, "").expect(2, &[complaint]).err.contains('\x1b'));
    }
    let folder = folder_with(PLAN);
    run_in(&folder, "plain", "replay --plan .").expect(2, &[". is a folder"]);
    run_in(&folder, "plain", "replay --plan gone").expect(2, &["cannot read gone"]);
}

fn a_plan_is_not_written_over() {
    let folder = folder_with(PLAN);
    for flag in ["--html", "--json"] {
        let words = format!("replay --plan my.plan {flag} ./my.plan");
        run_in(&folder, "plain", &words).expect(2, &["would write over the plan"]);
    }
    assert_eq!(fs::read_to_string(folder.path().join("my.plan")).unwrap(), PLAN);
}

fn the_advice_quotes_an_awkward_name() {
    let folder = tempfile::tempdir().unwrap();
    let advice =
        if cfg!(windows) { r#"--plan "ada's/explore"# } else { r"--plan 'ada'\''s/explore" };
    run_in(&folder, "unwritten", "explore 2a --plans ada's").expect(1, &[advice]);
}

fn a_released_test_program_is_told_to_be_too_old() {
    let folder = folder_with(PLAN);
    for (words, verb) in [
        ("explore", "`explore`"),
        ("replay --plan my.plan", "`replay --plan`"),
        ("shrink rejoin", "`shrink`"),
        ("keep rejoin", "`keep`"),
        ("keep --plan my.plan", "`keep`"),
    ] {
        run_in(&folder, "released", words).expect(2, &[verb, "needs a newer handout"]);
    }
}
