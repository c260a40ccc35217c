//! Ways to run a test body, and to check how it failed.

use std::panic::Location;
use std::sync::{Arc, OnceLock};

use labrt::time::Duration;
use labrt::{Failure, FailureKind, Node, Runtime, thread};

pub const HOUR: Duration = Duration::from_secs(3600);

pub const fn ms(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

/// Many schedules of the simulator.
pub fn simulators() -> impl Iterator<Item = Runtime> {
    (0..50).map(|seed| Runtime::sim(seed).time_limit(100 * HOUR))
}

/// Those, and then real threads. The limit only turns a hang into a failure.
pub fn runtimes() -> impl Iterator<Item = Runtime> {
    simulators().chain([Runtime::real(1).time_limit(HOUR / 6)])
}

pub fn pass_on(runtimes: impl IntoIterator<Item = Runtime>, body: fn()) {
    for runtime in runtimes {
        if let Err(failure) = runtime.run(body) {
            panic!("{:?}, seed {}: {failure}", runtime.backend(), runtime.seed());
        }
    }
}

pub fn on_both(body: fn()) {
    pass_on(runtimes(), body);
}

pub fn on_sim(body: fn()) {
    pass_on(simulators(), body);
}

pub fn wait_until(condition: impl Fn() -> bool) {
    while !condition() {
        thread::sleep(ms(1));
    }
}

pub fn crash_and_wait(node: &Node) {
    node.crash();
    wait_until(|| node.thread_count() == 0);
}

/// Keeps the clock moving, as the healthy part of a cluster does.
pub fn tick_for_ever() {
    loop {
        thread::sleep(ms(10));
    }
}

/// Calls its closure when dropped.
pub struct OnDrop<F: FnOnce()>(Option<F>);

pub fn on_drop<F: FnOnce()>(work: F) -> OnDrop<F> {
    OnDrop(Some(work))
}

impl<F: FnOnce()> Drop for OnDrop<F> {
    fn drop(&mut self) {
        self.0.take().into_iter().for_each(|work| work());
    }
}

/// Remembers the line that a failure should point to.
#[derive(Clone, Default)]
pub struct ExpectedLine(Arc<OnceLock<String>>);

impl ExpectedLine {
    #[track_caller]
    pub fn is_next_line(&self) {
        let here = Location::caller();
        self.0.get_or_init(|| format!("{}:{}", here.file(), here.line() + 1));
    }
}

/// Runs `mistake` as thread 'worker' on n1, and checks that the failure names n1 and the line.
#[track_caller]
pub fn failure_of(
    runtime: &Runtime,
    kind: FailureKind,
    mistake: impl FnOnce(ExpectedLine) + Send + 'static,
) -> Failure {
    let expected_line = ExpectedLine::default();
    let line = expected_line.0.clone();
    let outcome = runtime.run(move || {
        Node::new("n1").spawn("worker", move || mistake(expected_line));
        tick_for_ever();
    });
    let failure = outcome.unwrap_err();
    assert_eq!(failure.kind, kind, "{failure}");
    assert_eq!(failure.node.as_deref(), Some("n1"), "{failure}");
    assert_says(&failure, &[line.get().expect("the mistake marks its line")]);
    failure
}

#[track_caller]
pub fn assert_says(text: &impl ToString, phrases: &[&str]) {
    let text = text.to_string();
    for phrase in phrases {
        assert!(text.contains(phrase), "{phrase:?} is missing from:\n{text}");
    }
}
