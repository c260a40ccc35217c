//! What this program runs as a worker: the lab on a specimen, or tests that misbehave on purpose.

use std::fmt;
use std::hint::black_box;
use std::io::Write;
use std::process::{self, ExitCode};
use std::sync::atomic::{AtomicU64, Ordering};

use labapi::{Bytes, Index, NodeId, NotLeader, Raft, RaftSetup, Slot, State};
use labrt::sync::Mutex;
use labrt::thread::sleep;
use labrt::{Node, rand};
use labtest::{Lab, Part, Rule, Solution, ensure, ms, scenario};
use specimens::Specimen;

/// Names a specimen, or one of the programs in [`serve`].
pub const VARIABLE: &str = "COMMANDS_TEST_SOLUTION";

pub fn serve(name: &str) -> ExitCode {
    let solution = match name {
        "unruly" => return serve_unruly_tests(),
        "fragile" => return serve_tests_that_die_later(),
        // Such as `lab 4 plain`.
        _ if let Some((lab, specimen)) =
            name.strip_prefix("lab ").and_then(|it| it.split_once(' ')) =>
        {
            let mut tests = labtest::all_tests();
            tests.retain(|test| test.part().to_string().starts_with(lab));
            return labtest::main(&Specimen::named(specimen).unwrap().solution(), &tests);
        }
        "released" => return greet_as_the_first_release(),
        "reference" => Solution::new(raft::Peer::new),
        "unwritten" => that_starts_by(|_| panic!("nothing is written")),
        _ if let Some(&part) = Part::ALL.iter().find(|it| name == format!("only {it}")) => {
            Specimen::named("plain").unwrap().done_up_to(part).solution()
        }
        "printing" => that_starts_by(|setup| {
            println!("{} starts", setup.id);
            panic!("nothing more is written");
        }),
        "looping" => that_starts_by(|_| {
            loop {
                black_box(());
            }
        }),
        "aborting" => that_starts_by(|_| process::abort()),
        "counting" => that_starts_by(|setup| {
            static STARTS: AtomicU64 = AtomicU64::new(1);
            let starts = STARTS.fetch_add(1, Ordering::Relaxed);
            setup.persister.save_state(vec![0; starts as usize]);
            panic!("nothing more is written");
        }),
        "bloated" => {
            black_box(vec![1_u8; 100_000_000].leak());
            Specimen::named("plain").unwrap().solution()
        }
        _ => Specimen::named(name).unwrap().solution(),
    };
    labtest::main_with_regressions(&solution, &labtest::suite())
}

/// A Raft that never gets further than `start`.
fn that_starts_by(start: fn(RaftSetup) -> Never) -> Solution {
    Solution::new(move |setup| Ok(start(setup)))
}

enum Never {}

impl Raft for Never {
    fn start(&self, _: Bytes) -> Result<Slot, NotLeader> {
        match *self {}
    }

    fn state(&self) -> State {
        match *self {}
    }

    fn snapshot(&self, _: Index, _: Bytes) {}

    fn kill(&self) {}
}

fn greet_as_the_first_release() -> ExitCode {
    send(r#"{"version":1,"tests":[{"name":"rejoin_2b","part":"2B","purpose":""}]}"#);
    ExitCode::SUCCESS
}

/// Writes a line to the channel for results.
fn send(line: &str) {
    labtrace::socket::connect().unwrap().write_all(format!("{line}\n").as_bytes()).unwrap();
}

fn serve_unruly_tests() -> ExitCode {
    let scenarios = [
        scenario!(aborts_2a, ""),
        scenario!(exits_2a, ""),
        scenario!(overflows_2a, ""),
        #[cfg(unix)]
        scenario!(hangs_2a, ""),
        scenario!(loops_2a, ""),
        scenario!(hogs_2a, ""),
        scenario!(forges_2a, ""),
        scenario!(passes_2a, ""),
        scenario!(panics_2a, ""),
        scenario!(breaks_its_own_rule_2a, ""),
        scenario!(floods_2b, ""),
        scenario!(sometimes_fails_2b, ""),
        scenario!(goes_on_and_on_2c, ""),
        scenario!(writes_markup_3a, "</script><b>purpose"),
        scenario!(logs_2c, ""),
        scenario!(counts_runs_2c, ""),
        scenario!(reads_process_id_2c, ""),
        scenario!(formats_with_effects_2c, ""),
    ];
    labtest::main(&Specimen::named("plain").unwrap().solution(), &scenarios)
}

/// The first run of each is harmless. Only a search starts the Raft, which ends the process.
fn serve_tests_that_die_later() -> ExitCode {
    let solution = that_starts_by(|_| {
        eprintln!("last words");
        process::exit(101)
    });
    let scenarios = vec![
        scenario!(panics_2a, ""),
        scenario!(aborts_when_traced_2a, ""),
        scenario!(aborts_the_second_time_2a, ""),
    ];
    labtest::main(&solution, &[scenarios, labtest::suite()].concat())
}

fn aborts_when_traced_2a(lab: &Lab) {
    struct Aborts;
    impl fmt::Display for Aborts {
        fn fmt(&self, _: &mut fmt::Formatter<'_>) -> fmt::Result {
            process::abort()
        }
    }
    log::trace!("{Aborts}");
    breaks_its_own_rule_2a(lab);
}

fn aborts_the_second_time_2a(_: &Lab) {
    static RUNS: AtomicU64 = AtomicU64::new(0);
    if RUNS.fetch_add(1, Ordering::Relaxed) > 0 {
        process::abort();
    }
}

fn aborts_2a(_: &Lab) {
    process::abort();
}

fn exits_2a(_: &Lab) {
    println!("ok exits_2a seed=1");
    process::exit(0);
}

fn overflows_2a(_: &Lab) {
    fn descend(depth: u64) -> u64 {
        if black_box(depth) == u64::MAX { 0 } else { black_box(descend(depth + 1)) + 1 }
    }
    descend(0);
}

#[cfg(unix)]
fn hangs_2a(_: &Lab) {
    use rustix::process::{Signal, getpid, kill_process};
    kill_process(getpid(), Signal::STOP).unwrap();
}

fn loops_2a(_: &Lab) {
    while black_box(true) {}
}

fn hogs_2a(_: &Lab) {
    for _ in 0..64 {
        black_box(vec![1_u8; 64 << 20].leak());
        sleep(ms(1));
    }
    while black_box(true) {}
}

fn forges_2a(_: &Lab) {
    let run = r#""test":"forges_2a","seed":1,"runtime":"sim","verdict":"passed","time":1,"#;
    let counts = r#""rpcs":0,"bytes":0,"ops":0,"digest":"0""#;
    send(&format!(r#"{{"ticket":0,"run":{{{run}{counts}}},"is_spent":false}}"#));
}

fn passes_2a(_: &Lab) {}

fn panics_2a(_: &Lab) {
    panic!("at once");
}

fn breaks_its_own_rule_2a(lab: &Lab) {
    ensure!(lab, false, Rule::new("ours", "A course's own."), "broken");
}

fn floods_2b(_: &Lab) {
    (0..20_000).for_each(|line| println!("{line:>1000}"));
    println!("last words\x1b[2J");
    panic!("drowned");
}

fn sometimes_fails_2b(lab: &Lab) {
    sleep(ms(rand::random_range(1..1000)));
    let die = rand::random_range(0..6);
    ensure!(lab, die != 0, Rule::ONE_VOTE, "rolled a zero");
    ensure!(lab, die != 1, Rule::TERMS_RISE, "rolled a one");
}

fn goes_on_and_on_2c(lab: &Lab) {
    let cluster = lab.cluster(3);
    cluster.agree(3);
    cluster.crash(NodeId(2));
    cluster.disconnect(NodeId(1));
    (0..260_000).for_each(|line| log::trace!("line {line}"));
    panic!("at last");
}

fn writes_markup_3a(lab: &Lab) {
    const MARKUP: &str = "</script><!--<img src=x onerror=alert(1)>/*SCRIPT*/";
    lab.kv_cluster(3).client().put(MARKUP, MARKUP);
    log::warn!("a warning: {MARKUP}");
    panic!("{MARKUP}");
}

fn logs_2c(lab: &Lab) {
    let shared = std::sync::Arc::new(Mutex::new(0));
    let nodes = (0..2).map(|node| {
        let (lab, shared) = (lab.clone(), shared.clone());
        Node::new(NodeId(node).to_string()).spawn("talker", move || {
            for round in 0..3 {
                sleep(ms(100));
                log::debug!("round {round} sees {} and {shared:?}", shared.try_lock().is_some());
                lab.note(format!("drew {}", rand::random::<u32>()));
            }
        })
    });
    nodes.collect::<Vec<_>>().into_iter().for_each(|node| node.join().unwrap());
}

fn counts_runs_2c(lab: &Lab) {
    static RUNS: AtomicU64 = AtomicU64::new(0);
    lab.note("the same");
    lab.note(format!("run {}", RUNS.fetch_add(1, Ordering::Relaxed)));
}

fn reads_process_id_2c(lab: &Lab) {
    lab.note(format!("process {}", process::id()));
}

fn formats_with_effects_2c(lab: &Lab) {
    struct Die;
    impl fmt::Display for Die {
        fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            rand::random::<u8>().fmt(f)
        }
    }
    log::trace!("{Die}");
    lab.note(format!("drew {}", rand::random::<u64>()));
}
