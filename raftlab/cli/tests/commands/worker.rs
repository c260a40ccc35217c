//! What a worker printed is kept, however soon it ends.

use std::thread::sleep;
use std::time::Duration;

use labcli::process::{Job, Program, Worker};

use crate::support::{run_in, workspace};

crate::tests![
    a_listing_that_fails_shows_the_output,
    a_run_that_never_begins_shows_the_output,
    a_death_in_a_second_run_is_reported,
];

/// On a busy machine, a worker may be gone before anybody listens to it.
fn ended_worker() -> Worker {
    let (shell, option) = if cfg!(windows) { ("cmd", "/c") } else { ("sh", "-c") };
    let mut program = Program::new(shell.into());
    program.arguments = vec![option.into(), "echo last words>&2".into()];
    let worker = Worker::start(&program).unwrap();
    sleep(Duration::from_millis(200));
    worker
}

fn a_listing_that_fails_shows_the_output() {
    let error = ended_worker().tests().unwrap_err().to_string();
    assert!(error.contains("last words"), "{error}");
}

fn a_run_that_never_begins_shows_the_output() {
    let job = Job::new("any_2a", 1);
    assert_eq!(ended_worker().run(job).unwrap().output.trim_end(), "last words");
}

fn a_death_in_a_second_run_is_reported() {
    let (folder, death) = (workspace(), "The test process ended in mid-run");
    let shown = run_in(&folder, "fragile", "test when_traced").expect(1, &["(ours)", "Timeline:"]);
    assert!(shown.err.contains(&format!("for its timeline, did not finish: {death}")), "{shown:?}");
    run_in(&folder, "fragile", "replay the_second_time").expect(1, &["does not repeat", death]);
}
