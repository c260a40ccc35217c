//! When work was handed in, as far as a site says.

use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::Result;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Arrival {
    /// Nothing says.
    #[default]
    Unknown,
    OnTime,
    /// After the site's own due date, by a time that it does not give.
    Late,
    /// So many seconds after the site's own due date.
    After(i64),
    /// At so many seconds since 1970.
    At(i64),
}

impl Arrival {
    pub fn is_unknown(&self) -> bool {
        *self == Arrival::Unknown
    }

    /// Whether the site itself calls it late.
    pub fn is_late(self) -> bool {
        matches!(self, Arrival::Late | Arrival::After(1..))
    }

    /// How long after `due` it was. None if it was late by an unknown time.
    pub fn seconds_after(self, due: i64) -> Option<i64> {
        match self {
            Arrival::Unknown | Arrival::OnTime => Some(0),
            Arrival::Late => None,
            Arrival::After(seconds) => Some(seconds),
            Arrival::At(time) => Some(time - due),
        }
    }

    /// The time of the last commit, if `folder` is a git clone.
    pub fn of_clone(folder: &Path) -> Arrival {
        let time = || {
            let repository = Some(folder.join(".git")).filter(|it| it.exists())?;
            // A clone's settings can name programs. Unlike `git log`, this command runs none of
            // them, once it may not fetch a missing object.
            let mut git = Command::new("git");
            git.arg("--git-dir").arg(repository).args(["cat-file", "commit", "HEAD"]);
            git.env("GIT_NO_LAZY_FETCH", "1").env("GIT_ALLOW_PROTOCOL", "");
            let commit = git.stdin(Stdio::null()).output().ok()?.stdout;
            let commit = String::from_utf8_lossy(&commit);
            let committer = commit.lines().find(|line| line.starts_with("committer "))?;
            committer.rsplit(' ').nth(1)?.parse::<u32>().ok()
        };
        time().map_or(Arrival::Unknown, |time| Arrival::At(time.into()))
    }
}

/// A time such as `2026-01-05T23:59:00-05:00`, in seconds since 1970.
pub fn seconds(time: &str) -> Result<i64> {
    Ok(time.parse::<Timestamp>()?.as_second())
}
