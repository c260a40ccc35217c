//! Starts a run, and ends it.

use std::env;
use std::panic::Location;
use std::time::Duration;

use crate::channel;
use crate::harness::Authority;
use crate::sys::{self, Backend, Failure, Identity, Settings};

/// For tests only: the settings for a run.
///
/// Your own unit tests may [run](Self::run) one. A solution that does fails the lab's tests.
#[derive(Clone, Debug)]
#[must_use]
pub struct Runtime {
    backend: Backend,
    settings: Settings,
}

/// For tests only: an environment variable has a value that makes no sense.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{variable} is {value:?}, but must be {expected}")]
pub struct EnvError {
    variable: &'static str,
    value: String,
    expected: &'static str,
}

impl Runtime {
    /// The seed when `LAB_SEED` is not set.
    pub const DEFAULT_SEED: u64 = 1;

    /// A run on `backend`. On real threads the seed picks random numbers, but not the schedule.
    pub fn new(backend: Backend, seed: u64) -> Self {
        let patience = Duration::from_secs(3);
        let settings = Settings { seed, time_limit: None, patience, label: "a run".into() };
        Self { backend, settings }
    }

    /// A simulated run.
    pub fn sim(seed: u64) -> Self {
        Self::new(Backend::Sim, seed)
    }

    /// A run on OS threads.
    pub fn real(seed: u64) -> Self {
        Self::new(Backend::Real, seed)
    }

    /// The run that `LAB_RUNTIME` (`sim`, the default, or `real`) and `LAB_SEED` ask for.
    pub fn from_env() -> Result<Self, EnvError> {
        let backend = read_env("LAB_RUNTIME", "\"sim\" or \"real\"", |value| match value {
            "sim" => Some(Backend::Sim),
            "real" => Some(Backend::Real),
            _ => None,
        })?;
        let seed = read_env("LAB_SEED", "a whole number from 0 to 2^64 - 1", |v| v.parse().ok())?;
        Ok(Self::new(backend.unwrap_or(Backend::Sim), seed.unwrap_or(Self::DEFAULT_SEED)))
    }

    /// Fails the run once its own clock passes `limit`. By default there is none.
    pub fn time_limit(mut self, limit: Duration) -> Self {
        self.settings.time_limit = Some(limit);
        self
    }

    /// How long a simulated thread may compute, or block the OS thread, without calling labrt.
    ///
    /// The default is 3 s. On Linux, time spent waiting for a busy machine's CPU does not count.
    pub fn patience(mut self, patience: Duration) -> Self {
        self.settings.patience = patience;
        self
    }

    /// Names the run in the message that is printed if a stack overflow ends the process.
    pub fn label(mut self, label: impl Into<String>) -> Self {
        self.settings.label = label.into();
        self
    }

    /// Where the run's threads will run.
    pub fn backend(&self) -> Backend {
        self.backend
    }

    /// The seed of the run's choices.
    pub fn seed(&self) -> u64 {
        self.settings.seed
    }

    /// Runs `main` as the first thread. When it returns, all other threads are stopped.
    #[track_caller]
    pub fn run<T: Send + 'static>(
        &self,
        main: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, Failure> {
        Authority::claim("Runtime::run");
        assert!(sys::backend() != Backend::Sim, "a run cannot start inside a simulated run");
        sys::catch_panics();
        let (done, result) = channel::bounded(1);
        let (name, spawned_at) = (Some("main"), Location::caller());
        let identity = Identity { name, node: None, spawned_at, is_restricted: false };
        let body = Box::new(move || {
            let value = main();
            // No other thread may run now, and trip over what `main` has just dropped.
            sys::without_preemption(|| drop(done.try_send(value)));
        });
        sys::run(self.backend, &self.settings, identity, body)?;
        Ok(result.try_recv().expect("the main thread unwound without panicking"))
    }
}

fn read_env<T>(
    variable: &'static str,
    expected: &'static str,
    parse: impl FnOnce(&str) -> Option<T>,
) -> Result<Option<T>, EnvError> {
    let value = env::var_os(variable).unwrap_or_default().to_string_lossy().into_owned();
    if value.trim().is_empty() {
        return Ok(None);
    }
    parse(value.trim()).map(Some).ok_or(EnvError { variable, value, expected })
}
