//! The command line of Rust's own test runner. Its mimic knows only a part of it.

use std::env;
use std::hash::{BuildHasher, RandomState};

use libtest_mimic::Arguments;

const TAKE_A_VALUE: [&str; 7] =
    ["--color", "--format", "--logfile", "--shuffle-seed", "--skip", "--test-threads", "-Z"];
/// No test here is meant to panic, or is judged by the wall clock.
const CHANGE_NOTHING: [&str; 3] = ["--force-run-in-process", "--exclude-should-panic", "--test"];

#[derive(Default)]
pub(super) struct CommandLine {
    pub mimic: Arguments,
    pub filters: Vec<String>,
    pub fails_fast: bool,
    pub reports_time: bool,
    pub shuffle_seed: Option<u64>,
    pub wants_junit: bool,
}

impl CommandLine {
    /// Exits by itself if the mimic objects, or is asked for help.
    pub fn parse(arguments: impl IntoIterator<Item = String>) -> Result<Self, String> {
        let (mut command_line, mut rest) = (Self::default(), vec!["lab".to_owned()]);
        let mut shuffles = is_on("RUST_TEST_SHUFFLE");
        let mut seed = env::var("RUST_TEST_SHUFFLE_SEED").ok();
        let mut arguments = arguments.into_iter();
        while let Some(argument) = arguments.next() {
            let (name, value) = match argument.split_once('=') {
                Some((name, value)) if name.starts_with("--") => (name, Some(value.to_owned())),
                _ => (
                    &*argument,
                    TAKE_A_VALUE.contains(&&*argument).then(|| arguments.next()).flatten(),
                ),
            };
            match (name, value.as_deref()) {
                ("--", _) => command_line.filters.extend(&mut arguments),
                ("--no-capture" | "--nocapture", None) => command_line.mimic.nocapture = true,
                ("--quiet" | "-q", None) => command_line.mimic.quiet = true,
                ("--fail-fast", None) => command_line.fails_fast = true,
                ("--report-time" | "--ensure-time", None) => command_line.reports_time = true,
                ("--shuffle", None) => shuffles = true,
                ("--shuffle-seed", _) => seed = Some(value.unwrap_or_default()),
                ("--format", Some("junit")) => command_line.wants_junit = true,
                (_, None) if CHANGE_NOTHING.contains(&name) => {}
                _ if name.starts_with('-') => {
                    rest.extend([name.to_owned()].into_iter().chain(value))
                }
                _ => command_line.filters.push(argument),
            }
        }
        let Arguments { nocapture, quiet, .. } = command_line.mimic;
        command_line.mimic = Arguments::from_iter(rest);
        command_line.mimic.nocapture = nocapture || is_on("RUST_TEST_NOCAPTURE");
        command_line.mimic.quiet = quiet && command_line.mimic.format.is_none();
        if let (None, Ok(threads)) =
            (command_line.mimic.test_threads, env::var("RUST_TEST_THREADS"))
        {
            command_line.mimic.test_threads = Some(number(&threads, "RUST_TEST_THREADS")? as usize);
        }
        if command_line.mimic.test_threads == Some(0) {
            return Err("the number of test threads must be at least 1".into());
        }
        command_line.shuffle_seed = match seed {
            Some(seed) => Some(number(&seed, "the shuffle seed")?),
            None => shuffles.then(|| RandomState::new().hash_one(())),
        };
        Ok(command_line)
    }

    /// Whether the filters mean the test `name`. The mimic itself heeds `--skip`.
    pub fn selects(&self, name: &str) -> bool {
        let means = |it: &String| if self.mimic.exact { name == it } else { name.contains(it) };
        self.filters.is_empty() || self.filters.iter().any(means)
    }
}

fn is_on(variable: &str) -> bool {
    env::var_os(variable).is_some_and(|value| value != "0")
}

fn number(text: &str, what: &str) -> Result<u64, String> {
    text.parse().map_err(|_| format!("{what} must be a whole number, not {text:?}"))
}
