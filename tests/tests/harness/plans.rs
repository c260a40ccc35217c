//! Plans as text, and the searches that write them.

use labtest::{Options, Outcome, Plan, Report, Scenario};

use crate::{all_tests, lab_test, reference};

/// Between them, these have every word of version 1.
const VERSION_1: [&str; 6] = [
    include_str!("fixtures/raft-v1.plan"),
    include_str!("fixtures/kv-v1.plan"),
    include_str!("fixtures/kill-v1.plan"),
    include_str!("fixtures/shards-v1.plan"),
    include_str!("fixtures/shard-servers-v1.plan"),
    include_str!("fixtures/flood-v1.plan"),
];

fn run(text: &str) -> Report {
    Scenario::of_plan("ad_hoc", Plan::parse(text).unwrap()).run(&reference(), &Options::sim(1))
}

fn complaint(text: &str) -> String {
    Plan::parse(text).unwrap_err().to_string()
}

#[test]
fn plans_of_version_1_open_whole_and_run() {
    for text in VERSION_1 {
        assert_eq!(Plan::parse(text).unwrap().to_string(), text.replace("\r\n", "\n"));
        let report = run(text);
        assert!(report.passed(), "{report}");
    }
}

#[test]
fn a_plan_that_waits_long_or_never_compacts_is_no_fault_of_the_solution() {
    let waits = format!("plan 1\npart 2B\nnodes 3\n{}", "wait n0 30s\n".repeat(20));
    let roomy = "plan 1\npart 3B\nnodes 3\nservice kv 100000000\nend n0 n1 n2\ncheck compaction";
    for report in [run(&waits), run(roomy)] {
        assert!(report.passed(), "{report}");
    }
}

#[test]
fn what_a_search_writes_reads_back_the_same() {
    for search in all_tests().iter().filter(|test| labtrace::is_search(test.name())).step_by(3) {
        let plan = search.run(&reference(), &Options::sim(2)).plan.unwrap();
        assert_eq!(Plan::parse(&plan.to_string()), Ok(plan));
    }
}

#[test]
fn the_way_of_typing_makes_no_difference() {
    let text = VERSION_1[0].replace("\r\n", "\n");
    let variants = [
        format!("\u{feff}{text}"),
        text.replace('\n', "\r\n"),
        text.replace('\n', "\r"),
        text.replace('\n', "  # a remark\n\n\t"),
        text.replace(' ', " \u{a0}\t"),
        text.replace("250ms", "0.25s"),
        text.to_uppercase(),
        text.trim_end().to_owned(),
    ];
    for variant in variants {
        assert_eq!(Plan::parse(&variant), Plan::parse(&text), "{variant:?}");
    }
}

#[test]
fn a_mistake_gets_its_line_and_what_was_expected() {
    let cases = [
        ("", "1: expected the line `plan 1`"),
        ("plan 2", "1: a plan of version 2 needs a later release of the lab"),
        ("plan 1\n\nheal", "3: expected a line such as `part 2B`, but found \"heal\""),
        ("plan 1\npart 2b\nnodes 8", "3: expected a number from 1 to 7, but found \"8\""),
        ("plan 1\npart 2b\nstart n3", "3: expected a node from n0 to n2, but found \"n3\""),
        ("plan 1\npart 2b\nheal n0", "3: expected the end of the line, but found \"n0\""),
        ("plan 1\npart 2b\ncrash n0", "3: this step needs part 2C or later"),
        ("plan 1\npart 2b\nnodes 3\nnodes 5", "4: `nodes` is set twice"),
        (
            "plan 1\npart 2b\nwait n0 31s",
            "3: expected a time such as 250ms or 1.5s, up to 30s, but found \"31s\"",
        ),
        ("plan 1\npart 2b\nend n0", "3: this step needs a majority"),
        ("plan 1\npart 2b\nheal\nnodes 5", "4: `nodes` belongs before the first step"),
        ("plan 1\npart 2b\nend n0 n1\nheal", "4: only `check` may follow `end`"),
        ("plan 1\npart 2b\ncheck calm", "3: `check` belongs after `end`"),
        ("plan 1\npart 2b\nwith pre-vote", "3: `with` needs part 2E or 3C"),
        ("plan 1\npart 4a\nget c0 s1", "3: this step needs part 4B or later"),
        ("plan 1\npart 4b\njoin g4", "3: expected a group from g1 to g3, but found \"g4\""),
        ("plan 1\npart 4b\nmove s10 g1", "3: expected a shard from s0 to s9, but found \"s10\""),
        (
            "plan 1\npart 4a\ncrash g1",
            "3: expected a cluster (ctl) or a server such as ctl.n0 or ctl.leader, but found \"g1\"",
        ),
        ("plan 1\npart 4b\nservice kv", "3: lab 4 has only `service shards`"),
        ("plan 1\npart 3b\nservice shards", "3: `service shards` needs part 4A or later"),
        (
            "plan 1\npart 4b\nelect g1",
            "3: this step needs one server, such as ctl.leader or ctl.n0",
        ),
        ("plan 1\npart 4b\npause g1 snapshots", "3: this step needs a `max_raft_state`"),
        (
            "plan 1\npart 4b\nflood oldest reply from g1 to g2",
            "3: this step needs a request, as a reply cannot come twice",
        ),
        ("plan 1\npart 4a\nend\ncheck moves", "4: this step needs part 4B or later"),
        ("plan 1\npart 4b\nend\nheal", "4: only `check` may follow `end`"),
    ];
    for (text, expected) in cases {
        assert_eq!(complaint(text), expected);
    }
}

#[test]
fn a_plan_has_limits() {
    let with_steps = |count| format!("plan 1\npart 2a\n{}", "heal\n".repeat(count));
    assert!(Plan::parse(&with_steps(1_000)).is_ok());
    assert_eq!(complaint(&with_steps(1_001)), "1003: a plan has at most 1000 steps");
    assert_eq!(complaint(&"#".repeat(Plan::MAX_BYTES + 1)), "1: a plan has at most 262144 bytes");
}

#[test]
fn a_search_is_decided_by_its_seed() {
    let search = |seed| {
        let report = lab_test("explore_2a").run(&reference(), &Options::sim(seed));
        (report.digest, report.searched.unwrap(), report.plan)
    };
    assert_eq!(search(7), search(7));
    assert_ne!(search(7), search(8));
}

#[test]
fn a_search_does_not_apply_on_real_threads() {
    let report = lab_test("explore_2a").run(&reference(), &Options::new(labrt::Runtime::real(1)));
    assert!(matches!(report.outcome, Outcome::NotApplicable(_)), "{report}");
}

#[test]
fn a_lone_voter_may_commit_in_a_term_that_the_wire_never_shows() {
    let plans = [
        "nodes 2; voters 1; seed 9481; elect n0; change n0 n1; talk n0 n1; start n0; start n0; \
         talk n0 n1; restart n0; restart n1; elect n0 n1; timeout n1; timeout n0",
        "nodes 4; voters 3; past high-indexes; seed 179; pause n3 service; elect n0 n2; \
         change n0 n3; talk n0 n3; timeout n0; talk n0 n1 n3; elect n3; restart n3; elect n1 n2 n3",
    ];
    for lines in plans {
        let text = format!("plan 1; part 2E; with membership-change; {lines}");
        let report = run(&text.replace(';', "\n"));
        assert!(report.passed(), "{report}");
    }
}

#[test]
fn a_pass_says_which_steps_no_longer_apply() {
    let report = run("plan 1\npart 2b\nelect n0 n1\nstart n1\nstart n0\nheal");
    assert!(report.to_string().ends_with("(steps 2, 4 no longer apply)"), "{report}");
    assert!(!run("plan 1\npart 2b\nelect n0 n1\nstart n0").to_string().contains("no longer"));
}

#[test]
fn a_search_of_schedules_tries_many_pairs_of_a_gap_and_an_input() {
    for name in ["schedules_2a", "schedules_3a", "schedules_4a"] {
        let report = lab_test(name).run(&reference(), &Options::sim(1));
        assert!(report.passed() && report.searched.unwrap().states >= 20, "{report}");
    }
}
