//! `kvnode demo`: a failover and a restart of everything, on this machine.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};
use std::{env, thread};

use anyhow::{Context, Result, anyhow, ensure};
use kvnode::LocalCluster;
use labapi::{Clerk, KvError};
use signal_hook::consts::TERM_SIGNALS;

use super::client::print_line;
use super::status;

const KEY: &str = "story";
const STEP_TIMEOUT: Duration = Duration::from_secs(30);
const STATUS_TIMEOUT: Duration = Duration::from_secs(2);
const POLL_INTERVAL: Duration = Duration::from_millis(10);

struct Demo {
    cluster: LocalCluster,
    interrupted: Arc<AtomicBool>,
    /// What the key should hold.
    written: String,
}

pub fn run(verbosity: u8) -> Result<()> {
    if verbosity == 0 {
        // Warnings about the nodes that it kills would only interrupt the story.
        log::set_max_level(log::LevelFilter::Error);
    }
    let interrupted = Arc::new(AtomicBool::new(false));
    for &signal in TERM_SIGNALS {
        signal_hook::flag::register(signal, interrupted.clone())?;
    }
    let cluster = LocalCluster::new(env::current_exe()?, 3, &vec!["-v"; verbosity.into()])?;
    let mut demo = Demo { cluster, interrupted, written: String::new() };
    let outcome = demo.play();
    if verbosity > 0 {
        (0..3).for_each(|id| eprintln!("\nThe log of n{id}:\n{}", demo.cluster.log(id)));
    }
    outcome
}

impl Demo {
    fn play(&mut self) -> Result<()> {
        print_line(&format!("Starting three nodes in {}", self.cluster.folder().display()))?;
        self.cluster.start_all()?;
        self.append("one")?;
        let leader = self.show_leader()?;

        let pid = self.cluster.pid(leader).context("the leader is not running")?;
        print_line(&format!("\nKilling the leader, n{leader}: kill -9 {pid}"))?;
        self.cluster.kill(leader);
        let killed = Instant::now();
        self.append(" two")?;
        print_line(&format!("The other two took over within {:.1?}.", killed.elapsed()))?;
        self.show_leader()?;

        print_line(&format!("\nRestarting n{leader}"))?;
        self.cluster.start(leader)?;
        self.append(" three")?;
        self.show_leader()?;

        print_line("\nKilling all three, and restarting them from their folders")?;
        self.cluster.kill_all();
        self.cluster.start_all()?;
        let value = self.call(|clerk| clerk.get(KEY))?;
        print_line(&format!("get {KEY}: {value:?}"))?;
        ensure!(value == self.written, "the value should be {:?}", self.written);
        print_line("\nEvery write survived.")
    }

    fn append(&mut self, text: &'static str) -> Result<()> {
        self.call(move |clerk| clerk.append(KEY, text))?;
        self.written += text;
        print_line(&format!("append {KEY} {text:?}: done"))
    }

    fn show_leader(&mut self) -> Result<usize> {
        let leader = self.wait_for("leader", LocalCluster::leader)?;
        let peers = self.cluster.peers();
        print_line(&status::table(peers, &status::watch(peers, STATUS_TIMEOUT)))?;
        Ok(leader)
    }

    fn call<T: Send + 'static>(
        &mut self,
        operation: impl FnOnce(&mut dyn Clerk) -> Result<T, KvError> + Send + 'static,
    ) -> Result<T> {
        let mut clerk = self.cluster.peers().clerk();
        let call = thread::spawn(move || operation(&mut *clerk));
        self.wait_for("answer", |_| call.is_finished().then_some(()))?;
        Ok(call.join().map_err(|_| anyhow!("the clerk panicked"))??)
    }

    /// Polls, so that Ctrl-C or a node's end is noticed meanwhile.
    fn wait_for<T>(&mut self, what: &str, look: impl Fn(&LocalCluster) -> Option<T>) -> Result<T> {
        let began = Instant::now();
        loop {
            ensure!(!self.interrupted.load(Ordering::Relaxed), "interrupted");
            self.cluster.check_running()?;
            if let Some(found) = look(&self.cluster) {
                return Ok(found);
            }
            ensure!(began.elapsed() < STEP_TIMEOUT, "no {what} within {STEP_TIMEOUT:?}");
            thread::sleep(POLL_INTERVAL);
        }
    }
}
