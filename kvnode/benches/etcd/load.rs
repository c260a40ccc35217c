//! Clients that put values, on either kind of cluster.

use std::sync::Barrier;
use std::time::{Duration, Instant};
use std::{fmt, fs, thread};

use anyhow::{Context, Result};
use kvnode::LocalCluster;

use crate::client::EtcdClient;
use crate::members::Etcd;

const KVNODE: &str = env!("CARGO_BIN_EXE_kvnode");
pub const LARGE_VALUE: usize = 100_000;
pub const PATIENCE: Duration = Duration::from_secs(30);

pub type Put = Box<dyn FnMut(&str, &str) -> Result<()> + Send>;

pub struct Cluster {
    etcd: Option<Etcd>,
    /// For etcd it is never started, and only lends a folder and free ports.
    pub nodes: LocalCluster,
}

impl Cluster {
    pub fn of_kvnodes() -> Result<Self> {
        let mut nodes = LocalCluster::new(KVNODE, 3, &[])?;
        nodes.start_all()?;
        nodes.wait_for_leader(PATIENCE)?;
        Ok(Self { etcd: None, nodes })
    }

    pub fn of_etcds() -> Result<Self> {
        let nodes = LocalCluster::new(KVNODE, 6, &[])?;
        Ok(Self { etcd: Some(Etcd::start(nodes.folder(), nodes.peers().addresses())?), nodes })
    }

    pub fn connect(&self, clients: usize) -> Result<Vec<Put>> {
        let leader = self.etcd.as_ref().map(Etcd::wait_for_leader).transpose()?;
        let connect = |_| -> Result<Put> {
            if let Some(leader) = leader {
                let mut client = EtcdClient::connect(leader)?;
                return Ok(Box::new(move |key, value| client.put(key, value)));
            }
            let mut clerk = self.nodes.peers().clerk();
            Ok(Box::new(move |key, value| Ok(clerk.put(key, value)?)))
        };
        (0..clients).map(connect).collect()
    }

    /// The most resident memory that any member has had, as Linux reports it.
    pub fn peak_megabytes(&self) -> Result<u64> {
        let ours = || (0..3).filter_map(|id| self.nodes.pid(id)).collect();
        let mut peak = 0;
        for pid in self.etcd.as_ref().map_or_else(ours, Etcd::pids) {
            let status = fs::read_to_string(format!("/proc/{pid}/status"))?;
            let kibibytes =
                status.split("VmHWM:").nth(1).and_then(|it| it.split_whitespace().next());
            peak = peak
                .max(kibibytes.context("a member has ended")?.parse::<u64>()? * 1024 / 1_000_000);
        }
        Ok(peak)
    }
}

/// One round's latencies, in order, and its length.
pub struct Round(Vec<Duration>, Duration);

impl Round {
    /// Has each client put `value` under its own keys of these numbers.
    pub fn of<Keys: Iterator<Item = usize>>(
        clients: &mut [Put],
        value: &str,
        keys: impl Fn() -> Keys + Sync,
    ) -> Result<Round> {
        let ready = Barrier::new(clients.len() + 1);
        let write = |number: usize, put: &mut Put| -> Result<Vec<Duration>> {
            ready.wait();
            let time = |key| {
                let (key, called) = (format!("key-{number}-{key}"), Instant::now());
                put(&key, value).map(|()| called.elapsed())
            };
            keys().map(time).collect()
        };
        thread::scope(|scope| {
            let spawn = |(number, put)| scope.spawn(move || write(number, put));
            let writers: Vec<_> = clients.iter_mut().enumerate().map(spawn).collect();
            let (began, mut latencies) = (Instant::now(), Vec::new());
            ready.wait();
            for writer in writers {
                latencies.extend(writer.join().expect("a client does not panic")?);
            }
            let length = began.elapsed();
            latencies.sort();
            Ok(Round(latencies, length))
        })
    }

    pub fn rate(&self) -> f64 {
        self.0.len() as f64 / self.1.as_secs_f64()
    }
}

impl fmt::Display for Round {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [p50, p99, most] =
            [50, 99, 100].map(|percent| self.0[(self.0.len() - 1) * percent / 100]);
        let mean = self.0.iter().sum::<Duration>() / self.0.len() as u32;
        write!(f, "{:.0}/s mean={mean:.2?} p50={p50:.2?} p99={p99:.2?} max={most:.2?}", self.rate())
    }
}
