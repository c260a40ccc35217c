//! A failure names the rule, the node and the way to replay it.

use labapi::{
    Apply, Bytes, Index, NodeId, NotLeader, Raft, RaftSetup, Slot, State, Term, WireFormat,
};
use labrt::{Runtime, thread};
use labtest::{Options, Outcome, Report, Rule, Solution};

use crate::lab_test;

/// A peer that talks to nobody, and applies whatever it is told to.
struct Loner {
    state: State,
}

impl Raft for Loner {
    fn start(&self, _: Bytes) -> Result<Slot, NotLeader> {
        Err(NotLeader)
    }

    fn state(&self) -> State {
        self.state
    }

    fn snapshot(&self, _: Index, _: Bytes) {}

    fn kill(&self) {}

    /// With the paper's messages, a leader that nobody elected is caught before there are two.
    fn wire_format(&self) -> WireFormat {
        if self.state.is_leader { WireFormat::Own } else { WireFormat::Paper }
    }
}

pub fn loners(
    is_leader: bool,
    behave: impl Fn(RaftSetup) + Clone + Send + Sync + 'static,
) -> Solution {
    Solution::new(move |setup| {
        let behave = behave.clone();
        thread::spawn_named("loner", move || behave(setup));
        Ok(Loner { state: State::new(Term(1), is_leader) })
    })
}

fn expect_failure(solution: &Solution, rule: Rule, words: &str) -> Report {
    let test = lab_test("initial_election_2a");
    for runtime in [Runtime::real(3), Runtime::sim(3)] {
        let report = test.run(solution, &Options::new(runtime));
        assert_eq!(report.failure().map(|failure| failure.rule), Some(rule), "{report}");
        assert!(report.to_string().contains(words), "{report}");
    }
    test.run(solution, &Options::sim(3))
}

fn command(index: u64, command: String) -> Apply {
    Apply::Command { index: Index(index), term: Term(1), command: command.into() }
}

#[test]
fn two_leaders_are_named_with_the_evidence_and_the_replay() {
    let report = expect_failure(&loners(true, drop), Rule::ELECTION_SAFETY, "both lead term 1");
    let text = report.to_string();
    assert!(text.starts_with("FAILED initial_election_2a seed=3 "), "{text}");
    assert!(text.contains("n0 says that it leads term 1"), "{text}");
    assert!(text.contains("Replay: ") && text.contains("initial_election_2a"), "{text}");
}

#[test]
fn a_failure_names_the_file_and_line_of_its_test() {
    let text = lab_test("reelection_2a").run(&loners(true, drop), &Options::sim(1)).to_string();
    let place = text.lines().find_map(|line| line.strip_prefix("Test: ")).expect(&text);
    let [file, line, _] = place.split(':').collect::<Vec<_>>()[..] else { panic!("{place}") };
    let source = std::fs::read_to_string(format!("{}/../{file}", env!("CARGO_MANIFEST_DIR")));
    let from_there = source.as_ref().unwrap().lines().skip(line.parse::<usize>().unwrap() - 1);
    assert!(from_there.take(2).any(|line| line.contains("reelection_2a")), "{place}");
}

#[test]
fn a_panic_is_blamed_on_its_node() {
    let solution = loners(false, |setup| assert!(setup.id != NodeId(2), "out of luck"));
    let report = expect_failure(&solution, Rule::NO_PANIC, "thread 'loner' on n2 panicked at");
    assert_eq!(report.failure().unwrap().node, Some(NodeId(2)));
}

#[test]
fn a_gap_in_the_applies_is_caught() {
    let solution = loners(false, |setup| _ = setup.apply.send(command(2, "x".into())));
    expect_failure(
        &solution,
        Rule::APPLY_ORDER,
        "applied index 2, but the next for its service was 1",
    );
}

#[test]
fn a_test_for_a_missing_kv_service_does_not_pass() {
    let report = lab_test("basic_3a").run(&Solution::new(raft::Peer::new), &Options::sim(1));
    assert!(matches!(report.outcome, Outcome::NotApplicable(_)) && !report.passed(), "{report}");
}

#[test]
fn a_cluster_with_no_leader_fails_with_each_nodes_term() {
    let report = lab_test("initial_election_2a").run(&loners(false, drop), &Options::sim(1));
    let failure = report.failure().unwrap();
    assert_eq!(failure.rule, Rule::ELECTION_PROGRESS);
    assert!(failure.message.contains("n2 is in term 1"), "{report}");
}
