//! A cluster of child processes on this machine.

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use tempfile::TempDir;

use crate::{Peers, ports};

/// Generous, for a busy machine.
const START_TIMEOUT: Duration = Duration::from_secs(60);
const STATUS_TIMEOUT: Duration = Duration::from_secs(1);
const POLL_INTERVAL: Duration = Duration::from_millis(20);

/// Nodes on free loopback ports, with their data in a temporary folder.
///
/// Dropping it kills them and removes the folder. They also exit if this process dies.
#[derive(Debug)]
pub struct LocalCluster {
    binary: PathBuf,
    serve_options: Vec<String>,
    peers: Peers,
    nodes: Vec<Option<Child>>,
    folder: TempDir,
}

impl LocalCluster {
    /// A cluster with no node started yet. Each will run `binary serve` with `serve_options`.
    pub fn new(binary: impl AsRef<Path>, size: usize, serve_options: &[&str]) -> Result<Self> {
        Ok(LocalCluster {
            binary: binary.as_ref().into(),
            serve_options: serve_options.iter().map(ToString::to_string).collect(),
            peers: ports::free_peers(size)?,
            nodes: (0..size).map(|_| None).collect(),
            folder: TempDir::with_prefix("kvnode-").context("cannot make a temporary folder")?,
        })
    }

    /// Has the nodes that start from now on run `binary`, as in an upgrade.
    pub fn use_binary(&mut self, binary: impl AsRef<Path>) {
        self.binary = binary.as_ref().into();
    }

    /// Where the nodes are.
    pub fn peers(&self) -> &Peers {
        &self.peers
    }

    /// The folder that holds every node's data and log.
    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    /// The data folder of node `id`.
    pub fn data_folder(&self, id: usize) -> PathBuf {
        self.folder().join(format!("n{id}"))
    }

    /// All that node `id` has written to stderr, over all its starts.
    pub fn log(&self, id: usize) -> String {
        String::from_utf8_lossy(&fs::read(self.log_file(id)).unwrap_or_default()).into_owned()
    }

    /// The process id of node `id`, if it was started and has not been killed.
    pub fn pid(&self, id: usize) -> Option<u32> {
        self.nodes[id].as_ref().map(Child::id)
    }

    /// Starts node `id` unless it is running, and waits until it serves.
    pub fn start(&mut self, id: usize) -> Result<()> {
        if self.nodes[id].is_some() {
            return Ok(());
        }
        let spawned = self.serve_command(id)?.spawn();
        let child = spawned.with_context(|| format!("cannot run {}", self.binary.display()))?;
        let stdout = self.nodes[id].insert(child).stdout.take().context("no pipe from the node")?;
        let (sender, serving) = mpsc::channel();
        // A solution may print too, so read past other lines and keep the pipe drained.
        thread::spawn(move || {
            for line in BufReader::new(stdout).split(b'\n').map_while(Result::ok) {
                if line.starts_with(format!("n{id} is serving").as_bytes()) {
                    let _ = sender.send(());
                }
            }
        });
        if serving.recv_timeout(START_TIMEOUT).is_err() {
            self.kill(id);
            bail!("n{id} did not start:\n{}", self.log(id).trim());
        }
        Ok(())
    }

    /// Starts every node that is not running.
    pub fn start_all(&mut self) -> Result<()> {
        (0..self.nodes.len()).try_for_each(|id| self.start(id))
    }

    /// Sends SIGKILL to node `id` if it is running, and waits until it is gone.
    pub fn kill(&mut self, id: usize) {
        if let Some(mut child) = self.nodes[id].take() {
            let _ = child.kill();
            let _ = child.wait();
        }
    }

    /// Kills every node at once, as a power cut would.
    pub fn kill_all(&mut self) {
        for child in self.nodes.iter_mut().flatten() {
            let _ = child.kill();
        }
        (0..self.nodes.len()).for_each(|id| self.kill(id));
    }

    /// Fails, with the node's log, if one has ended without being killed.
    pub fn check_running(&mut self) -> Result<()> {
        for id in 0..self.nodes.len() {
            if let Some(child) = &mut self.nodes[id]
                && let Some(status) = child.try_wait()?
            {
                bail!("n{id} ended by itself ({status}):\n{}", self.log(id).trim());
            }
        }
        Ok(())
    }

    /// The node that claims to lead the latest term that any node reports.
    pub fn leader(&self) -> Option<usize> {
        let statuses = self.peers.statuses(STATUS_TIMEOUT).into_iter().enumerate();
        let answers = statuses.filter_map(|(id, status)| Some((id, status.ok()?)));
        let (id, status) = answers.max_by_key(|(_, status)| (status.term, status.is_leader))?;
        status.is_leader.then_some(id)
    }

    /// Waits until there is a [`leader`](Self::leader).
    pub fn wait_for_leader(&mut self, timeout: Duration) -> Result<usize> {
        let began = Instant::now();
        loop {
            self.check_running()?;
            if let Some(id) = self.leader() {
                return Ok(id);
            }
            ensure!(began.elapsed() < timeout, "no leader was elected within {timeout:?}");
            thread::sleep(POLL_INTERVAL);
        }
    }

    fn log_file(&self, id: usize) -> PathBuf {
        self.folder().join(format!("n{id}.log"))
    }

    fn serve_command(&self, id: usize) -> Result<Command> {
        let log = File::options().create(true).append(true).open(self.log_file(id))?;
        let mut command = Command::new(&self.binary);
        command.args(["serve", "--exit-with-stdin", "--id", &id.to_string()]);
        command.args(["--peers", &self.peers.to_string(), "--data"]).arg(self.data_folder(id));
        command.args(&self.serve_options).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(log);
        // Ctrl-C is for the parent, which then ends the nodes in good order.
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(&mut command, 0);
        Ok(command)
    }
}

impl Drop for LocalCluster {
    fn drop(&mut self) {
        self.kill_all();
    }
}
