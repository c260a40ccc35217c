//! `kvnode get`, `put` and `append`: one call by a new clerk.

use std::io::{self, ErrorKind, Write as _};
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use kvnode::Peers;
use labapi::{Clerk, KvError};

use super::options::{self, ClusterOptions};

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
    /// The text to write
    #[arg(allow_negative_numbers = true)]
    value: String,
    #[command(flatten)]
    options: ClientOptions,
}

impl Write {
    pub fn run(self, write: fn(&mut dyn Clerk, &str, &str) -> Result<(), KvError>) -> Result<()> {
        let Write { key, value, options } = self;
        let peers = options.cluster.peers()?;
        // Whatever the error, an earlier attempt may have reached a leader.
        call(&peers, options.timeout, move |clerk| write(clerk, &key, &value))
            .context("the outcome is unknown, as the write may have taken effect or may yet")
    }
}

pub fn get(key: String, options: &ClientOptions) -> Result<()> {
    let value = call(&options.cluster.peers()?, options.timeout, move |clerk| clerk.get(&key))?;
    print_line(&value)
}

/// A reader that has stopped listening, like `head`, is no failure.
pub fn print_line(line: &str) -> Result<()> {
    match writeln!(io::stdout(), "{line}") {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        written => written.context("cannot write to stdout"),
    }
}

/// A clerk never gives up, so it runs on a thread that the process can leave behind.
fn call<T: Send + 'static>(
    peers: &Peers,
    timeout: Duration,
    operation: impl FnOnce(&mut dyn Clerk) -> Result<T, KvError> + Send + 'static,
) -> Result<T> {
    let (sender, answer) = mpsc::channel();
    let mut clerk = peers.clerk();
    thread::spawn(move || sender.send(operation(&mut *clerk)));
    let late =
        |_| anyhow!("no quorum answered within {timeout:?}; `kvnode status` shows who is up");
    Ok(answer.recv_timeout(timeout).map_err(late)??)
}
