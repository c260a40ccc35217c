//! What needs a process of its own: the environment, and a stack overflow.
//!
//! Each test runs this binary again with only itself selected, and plays the child there.

use std::env;
use std::process::{Command, Output};

use labrt::Runtime;

use crate::support::*;

const CHILD: &str = "LABRT_TEST_CHILD";

fn is_child() -> bool {
    env::var_os(CHILD).is_some()
}

fn run_child(test: &str, variables: &[(&str, &str)]) -> Output {
    Command::new(env::current_exe().unwrap())
        .args(["--exact", &format!("processes::{test}"), "--nocapture"])
        .env_remove("LAB_SEED")
        .env_remove("LAB_RUNTIME")
        .env(CHILD, "1")
        .envs(variables.iter().copied())
        // Where a core dump may land.
        .current_dir(env!("CARGO_TARGET_TMPDIR"))
        .output()
        .unwrap()
}

#[test]
fn the_environment_picks_the_run() {
    if is_child() {
        return match Runtime::from_env() {
            Ok(runtime) => eprint!("{:?} {}", runtime.backend(), runtime.seed()),
            Err(error) => eprint!("{error}"),
        };
    }
    let says = |variables: &[_]| {
        String::from_utf8(run_child("the_environment_picks_the_run", variables).stderr).unwrap()
    };
    assert_eq!(says(&[]), "Sim 1");
    assert_eq!(says(&[("LAB_RUNTIME", ""), ("LAB_SEED", " 42 ")]), "Sim 42");
    assert_eq!(says(&[("LAB_RUNTIME", "real"), ("LAB_SEED", "0")]), "Real 0");
    assert_eq!(
        says(&[("LAB_RUNTIME", "tokio")]),
        r#"LAB_RUNTIME is "tokio", but must be "sim" or "real""#
    );
    for seed in ["abc", "-1", "1.5", "18446744073709551616"] {
        let complaint = format!("LAB_SEED is {seed:?}, but must be a whole number");
        assert_says(&says(&[("LAB_SEED", seed)]), &[&complaint]);
    }
}

#[test]
#[cfg(all(target_os = "linux", target_env = "gnu"))]
fn a_stack_overflow_is_explained() {
    fn recurse(depth: u64) -> u64 {
        let frame = std::hint::black_box([depth; 64]);
        if depth == u64::MAX { 0 } else { recurse(depth + 1) + std::hint::black_box(&frame)[0] }
    }

    let line = line!();
    let main = || labrt::Node::new("n1").spawn("worker", || recurse(0)).join().is_ok();
    if is_child() {
        // A simulated run comes first, so that real threads overflow with its handler in place.
        Runtime::sim(1).run(|| ()).unwrap();
        Runtime::from_env().unwrap().label("deep_test").run(main).unwrap();
        return;
    }
    let fault_message = |backend| {
        let variables = [("LAB_RUNTIME", backend), ("LAB_SEED", "9")];
        let child = run_child("a_stack_overflow_is_explained", &variables);
        assert!(!child.status.success());
        String::from_utf8(child.stderr).unwrap()
    };
    let place = format!("{}:{}", file!(), line + 1);
    let phrases = ["deep_test (seed 9)", "endless recursion", "thread 'worker' on n1", &place];
    assert_says(&fault_message("sim"), &phrases);
    assert_says(&fault_message("real"), &["overflowed its stack"]);
}
