//! What a back end is told about a run.

use std::time::Duration;

#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub seed: u64,
    pub time_limit: Option<Duration>,
    pub patience: Duration,
    pub label: String,
}
