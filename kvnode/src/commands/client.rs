//! `kvnode get`, `put` and `append`: one call by a new clerk.

use std::io::{self, ErrorKind, Write as _};
use std::sync::mpsc;
use std::time::Duration;
use std::{fmt, thread};

use anyhow::{Context, Result, anyhow};
use kvnode::Peers;
use labapi::{Clerk, KvError};

use super::options::{self, ClusterOptions};
use super::value::Source;

#[derive(Debug, clap::Args)]
pub struct ClientOptions {
    #[command(flatten)]
    pub cluster: ClusterOptions,
    /// How long to wait for an answer, such as 500ms, 2s or 3
    #[arg(long, value_name = "TIME", default_value = "10s", value_parser = options::timeout)]
    pub timeout: Duration,
}

#[derive(Debug, clap::Args)]
pub struct Write {
    /// The key to change
    key: String,
    #[command(flatten)]
    source: Source,
    #[command(flatten)]
    options: ClientOptions,
}

impl Write {
    pub fn run(self, write: fn(&mut dyn Clerk, &str, &str) -> Result<(), KvError>) -> Result<()> {
        let Write { key, source, options } = self;
        let peers = options.cluster.peers()?;
        let value = source.read(&key)?;
        match call(&peers, options.timeout, move |clerk| write(clerk, &key, &value)) {
            Err(full) if matches!(full.downcast_ref(), Some(KvError::StoreFull(_))) => Err(full),
            // After any other error, an earlier attempt may have reached a leader.
            other => other
                .context("the outcome is unknown, as the write may have taken effect or may yet"),
        }
    }
}

#[derive(Debug, clap::Args)]
pub struct Get {
    /// The key to read
    key: String,
    /// Print the value alone, with no newline after it
    #[arg(long)]
    raw: bool,
    #[command(flatten)]
    options: ClientOptions,
}

impl Get {
    pub fn run(self) -> Result<()> {
        let Get { key, raw, options } = self;
        let value = call(&options.cluster.peers()?, options.timeout, move |clerk| clerk.get(&key))?;
        if raw { print(format_args!("{value}")) } else { print_line(&value) }
    }
}

pub fn print_line(line: &str) -> Result<()> {
    print(format_args!("{line}\n"))
}

/// A reader that has stopped listening, like `head`, is no failure.
fn print(text: fmt::Arguments<'_>) -> Result<()> {
    let mut stdout = io::stdout().lock();
    match stdout.write_fmt(text).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        written => written.context("cannot write to stdout"),
    }
}

/// Has a new clerk carry out `operation`.
pub fn call<T: Send + 'static>(
    peers: &Peers,
    timeout: Duration,
    operation: impl FnOnce(&mut dyn Clerk) -> Result<T, KvError> + Send + 'static,
) -> Result<T> {
    let mut clerk = peers.clerk();
    within(timeout, move || operation(&mut *clerk))
}

/// A clerk never gives up, so it runs on a thread that the process can leave behind.
pub fn within<T: Send + 'static>(
    timeout: Duration,
    operation: impl FnOnce() -> Result<T, KvError> + Send + 'static,
) -> Result<T> {
    let (sender, answer) = mpsc::channel();
    thread::spawn(move || sender.send(operation()));
    Ok(answer.recv_timeout(timeout).map_err(|_| no_quorum(timeout))??)
}

pub fn no_quorum(timeout: Duration) -> anyhow::Error {
    anyhow!("no quorum answered within {timeout:?}; `kvnode status` shows who is up")
}
