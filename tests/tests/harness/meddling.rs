//! A solution cannot make the calls that are meant for tests, and a test still can.

use std::panic::resume_unwind;
use std::sync::atomic::{AtomicBool, Ordering};

use labapi::rpc::{AppendEntries, RequestVote};
use labapi::{KvSetup, NodeId, RaftSetup};
use labrpc::{Network, Verdict};
use labrt::time::Instant;
use labrt::{Node, Runtime, thread};
use labtest::{Options, Report, Rule, Solution, ms};
use persister::Persister;

use crate::verdicts::loners;
use crate::{lab_test, reference, run};

fn own_node() -> Node {
    Node::current().unwrap()
}

#[track_caller]
fn expect_refusal(report: &Report, words: &str) {
    assert_eq!(report.failure().map(|failure| failure.rule), Some(Rule::NO_MEDDLING), "{report}");
    assert!(report.to_string().contains(words), "{report}");
}

#[test]
fn each_call_is_refused_by_name_and_line() {
    type Deed = fn(RaftSetup);
    let deeds: [(&str, Deed); 14] = [
        ("Node::new", |_| _ = Node::new("a shelter")),
        ("Node::crash", |_| own_node().crash()),
        ("Node::set_clock_rate", |_| own_node().set_clock_rate(1.0)),
        ("Node::pause", |_| own_node().pause()),
        ("Node::resume", |_| own_node().resume()),
        ("Node::watch", |_| own_node().watch(|_| false)),
        ("Node::unwatch", |_| own_node().unwatch()),
        ("thread::wait_until_idle", |_| thread::wait_until_idle()),
        ("Runtime::run", |_| _ = Runtime::real(1).run(|| ())),
        ("Network::new", |_| _ = Network::new()),
        ("Network::observed", |_| _ = Network::observed(|_, _| ())),
        ("Persister::observed", |setup| _ = setup.persister.observed(drop)),
        ("Persister::set_latency", |setup| setup.persister.set_latency(ms(0))),
        ("Persister::open", |_| _ = Persister::open(env!("CARGO_TARGET_TMPDIR"))),
    ];
    for (call, deed) in deeds {
        for runtime in [Runtime::sim(1), Runtime::real(1)] {
            let options = Options::new(runtime);
            let report = lab_test("initial_election_2a").run(&loners(false, deed), &options);
            expect_refusal(&report, &format!("called `{call}` at {}", file!()));
        }
    }
}

#[test]
fn a_panic_that_passes_the_hook_by_fails_the_run() {
    let solution = loners(false, |_| resume_unwind(Box::new(())));
    for runtime in [Runtime::sim(1), Runtime::real(1)] {
        let report = lab_test("initial_election_2a").run(&solution, &Options::new(runtime));
        expect_refusal(&report, "out of the tests' sight");
    }
}

#[test]
fn a_service_cannot_replace_the_inspector_of_its_applies() {
    let server = |mut setup: KvSetup| {
        setup.applied = setup.applied.inspect(|_| ());
        kvraft::Server::new(setup)
    };
    let solution = reference().with_kv(server, kvraft::Clerk::new);
    expect_refusal(&lab_test("basic_3a").run(&solution, &Options::sim(1)), "Receiver::inspect");
}

#[test]
fn a_clerk_is_bound_on_the_tests_thread_and_on_any_that_it_starts() {
    let deeds: [(&str, fn()); 4] = [
        ("wait_until_idle", thread::wait_until_idle),
        ("Network::new", || _ = thread::spawn(Network::new)),
        ("Network::new", || _ = Node::new("callbacks").spawn("callback", Network::new)),
        ("out of the tests' sight", || resume_unwind(Box::new(()))),
    ];
    for (words, deed) in deeds {
        let solution = reference().with_kv(kvraft::Server::new, move |servers| {
            deed();
            kvraft::Clerk::new(servers)
        });
        expect_refusal(&lab_test("basic_3a").run(&solution, &Options::sim(1)), words);
    }
}

#[test]
fn a_solution_cannot_turn_preemption_off() {
    let solution = Solution::new(|setup| {
        // With it off, the clock would stand still.
        labrt::without_preemption(|| assert!(Instant::now() < Instant::now()));
        raft::Peer::new(setup)
    });
    let report = lab_test("initial_election_2a").run(&solution, &Options::sim(1));
    assert!(report.passed(), "{report}");
}

#[test]
fn a_solution_cannot_remove_a_played_peers_handlers() {
    let solution = Solution::new(|setup: RaftSetup| {
        let server = setup.server.clone();
        if setup.id != NodeId(0) {
            thread::spawn(move || {
                thread::sleep(ms(20));
                server.unregister::<RequestVote>();
                server.unregister::<AppendEntries>();
            });
        }
        raft::Peer::new(setup)
    });
    let report = run(&solution, &Options::sim(1), |lab| {
        let script = lab.script(3);
        thread::sleep(ms(50));
        assert!(script.elect(&[NodeId(1), NodeId(2)]) > 0);
    });
    assert!(report.passed(), "{report}");
}

#[test]
fn a_tests_filter_may_steer_from_a_nodes_thread() {
    static HAS_STEERED: AtomicBool = AtomicBool::new(false);
    let report = run(&reference(), &Options::sim(1), |lab| {
        let cluster = lab.cluster(3);
        cluster.network().set_filter(|_| {
            own_node().set_clock_rate(1.0);
            Node::new("the test's own").crash();
            HAS_STEERED.store(true, Ordering::Relaxed);
            Verdict::Pass
        });
        cluster.agree(3);
    });
    assert!(report.passed() && HAS_STEERED.load(Ordering::Relaxed), "{report}");
}
