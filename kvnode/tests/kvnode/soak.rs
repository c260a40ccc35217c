//! Clerks against three processes for minutes, through one fault after another.

use std::collections::BTreeMap;
use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::process::Command;
use std::time::{Duration, Instant};
use std::{env, thread};

use kvnode::{GetStatus, LocalCluster, Status};
use labapi::rpc::RequestVote;
use labapi::{Index, NodeId, Term};
use labrt::rand::{self, RngExt, SeedableRng, Xoshiro256PlusPlus};

use crate::support::*;
use crate::workload::Workload;

const MAX_RAFT_STATE: usize = 16 << 10;
/// A limit on file size also binds a node's stderr. This much data keeps the limit above that file.
const BALLAST_BYTES: usize = 1 << 20;
const OPERATIONS_PER_KEY_SET: usize = 500;
/// Low enough for a slow machine; a cluster that is mostly down falls short of it.
const MIN_OPERATIONS_PER_SECOND: u64 = 50;

/// Runs a node so that a write past its limit on file size fails as on a full disk, with no signal.
/// Beside a file called `full`, the node starts with a limit that is less than the ballast.
const LAUNCHER: &str = r#"#!/bin/sh
trap '' XFSZ
here=$(dirname "$0")
[ ! -e "$here/full" ] || ulimit -f 1000
exec "$here/kvnode" "$@"
"#;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Fault {
    Kill(Role),
    KillAll,
    Stop(Role),
    FullDisk(Role),
    MissSnapshots,
    EmptyFolder(Role),
    ForeignFolder(Role),
    Replace(Role),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Role {
    Leader,
    Follower,
}

const FAULTS: [Fault; 14] = [
    Fault::Kill(Role::Leader),
    Fault::Kill(Role::Follower),
    Fault::KillAll,
    Fault::Stop(Role::Leader),
    Fault::Stop(Role::Follower),
    Fault::FullDisk(Role::Leader),
    Fault::FullDisk(Role::Follower),
    Fault::MissSnapshots,
    Fault::EmptyFolder(Role::Leader),
    Fault::EmptyFolder(Role::Follower),
    Fault::ForeignFolder(Role::Leader),
    Fault::ForeignFolder(Role::Follower),
    Fault::Replace(Role::Leader),
    Fault::Replace(Role::Follower),
];

struct Soak {
    workload: Workload,
    cluster: LocalCluster,
    rng: Xoshiro256PlusPlus,
    /// The launcher's `full`.
    full: PathBuf,
    /// A stopped cluster of the same name and size.
    foreign: LocalCluster,
}

#[test]
#[ignore = "takes five minutes; run it with `.ci/soak processes`"]
fn the_history_is_linearizable_through_crashes_full_disks_and_wrong_folders() {
    let seed = setting("SOAK_SEED").unwrap_or_else(rand::random);
    let seconds = setting("SOAK_SECONDS").unwrap_or(300);
    println!("SOAK_SEED={seed} SOAK_SECONDS={seconds}");
    let tools = tempfile::tempdir().unwrap();
    let launcher = tools.path().join("launch");
    fs::write(&launcher, LAUNCHER).unwrap();
    fs::set_permissions(&launcher, Permissions::from_mode(0o700)).unwrap();
    std::os::unix::fs::symlink(KVNODE, tools.path().join("kvnode")).unwrap();
    let options = ["--max-raft-state", &MAX_RAFT_STATE.to_string()];
    let mut cluster = LocalCluster::new(launcher, 3, &options).unwrap();
    cluster.start_all().unwrap();
    let (ballast, file) = ("x".repeat(BALLAST_BYTES), tools.path().join("ballast"));
    fs::write(&file, &ballast).unwrap();
    ask(cluster.peers(), &["put", "ballast", "--file", file.to_str().unwrap()]);

    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    let workload = Workload::start(cluster.peers(), &mut rng, OPERATIONS_PER_KEY_SET);
    let (full, foreign) = (tools.path().join("full"), foreign_cluster());
    let mut soak = Soak { workload, cluster, rng, full, foreign };
    wait_until("every node has the ballast in a snapshot", || {
        (0..3).all(|id| soak.status(id).snapshot_bytes > BALLAST_BYTES)
    });
    let counts = soak.run(Duration::from_secs(seconds));
    println!("{counts:?}");

    let Soak { workload, mut cluster, .. } = soak;
    let operations = workload.finish_and_check(&mut cluster) as u64;
    assert!(ask(cluster.peers(), &["get", "ballast", "--raw"]) == ballast, "the ballast changed");
    wait_until_up_to_date(&mut cluster);
    for fault in FAULTS {
        assert!(counts.contains_key(&fault), "{seconds} s left no time for {fault:?}");
    }
    assert!(operations >= seconds * MIN_OPERATIONS_PER_SECOND, "only {operations} operations");
}

/// Its logs end in so late a term that Raft alone would elect any of its nodes.
fn foreign_cluster() -> LocalCluster {
    let mut cluster = LocalCluster::new(KVNODE, 3, &[]).unwrap();
    // While a folder is unknown, Raft takes calls from anyone, who may be a node of an old release.
    cluster.start(0).unwrap();
    let (term, candidate_id) = (Term(1_000_000), NodeId(0));
    let request =
        RequestVote { term, candidate_id, last_log_index: Index(0), last_log_term: Term(0) };
    assert_eq!(cluster.peers().clients()[0].call(&request).unwrap().term, term);
    cluster.start_all().unwrap();
    ask(cluster.peers(), &["put", "ballast", "of another cluster"]);
    wait_until_up_to_date(&mut cluster);
    cluster.kill_all();
    cluster
}

fn setting(name: &str) -> Option<u64> {
    let text = env::var(name).ok()?;
    Some(text.parse().unwrap_or_else(|_| panic!("{name} must be a whole number, and is {text:?}")))
}

impl Soak {
    /// Deals every fault once before any comes again. Each fails unless it takes effect.
    fn run(&mut self, length: Duration) -> BTreeMap<Fault, usize> {
        let (began, mut deck, mut counts) = (Instant::now(), Vec::new(), BTreeMap::new());
        while began.elapsed() < length {
            if deck.is_empty() {
                deck.extend(FAULTS);
            }
            let fault = deck.swap_remove(self.rng.random_range(0..deck.len()));
            println!("{:6.1} s: {fault:?}", began.elapsed().as_secs_f64());
            match fault {
                Fault::Kill(role) => self.kill(role),
                Fault::KillAll => self.kill_all(),
                Fault::Stop(role) => self.stop(role),
                Fault::FullDisk(role) => self.fill_disk(role),
                Fault::MissSnapshots => self.miss_snapshots(),
                Fault::EmptyFolder(role) => {
                    self.use_wrong_folder(role, "an empty folder", |_, _| ())
                }
                Fault::ForeignFolder(role) => {
                    self.use_wrong_folder(role, "different clusters", |soak, id| {
                        copy_folder(&soak.foreign.data_folder(id), &soak.cluster.data_folder(id));
                    });
                }
                Fault::Replace(role) => self.replace(role),
            }
            *counts.entry(fault).or_default() += 1;
            self.cluster.start_all().unwrap();
            self.serve_a_while();
        }
        counts
    }

    fn kill(&mut self, role: Role) {
        let id = self.pick(role);
        self.cluster.kill(id);
        self.serve_a_while();
        self.assert_silent(id);
    }

    fn kill_all(&mut self) {
        self.cluster.kill_all();
        (0..3).for_each(|id| self.assert_silent(id));
    }

    /// A stopped leader wakes in the belief that it still leads, with old requests in its sockets.
    fn stop(&mut self, role: Role) {
        let id = self.pick(role);
        let pid = self.cluster.pid(id).unwrap();
        signal(pid, "STOP");
        self.serve_a_while();
        self.assert_silent(id);
        signal(pid, "CONT");
        // It answers again.
        self.status(id);
    }

    /// The data file reaches the limit before the next snapshot, perhaps in the middle of a record.
    fn fill_disk(&mut self, role: Role) {
        let id = self.pick(role);
        let complaints = |cluster: &LocalCluster| cluster.log(id).matches("cannot write").count();
        let earlier = complaints(&self.cluster);
        let limit = self.status(id).snapshot_bytes + self.rng.random_range(0..MAX_RAFT_STATE);
        let pid = self.cluster.pid(id).unwrap();
        let arguments = [format!("--pid={pid}"), format!("--fsize={limit}")];
        let limited = Command::new("prlimit").args(arguments).status();
        assert!(limited.expect("prlimit, of util-linux, is installed").success());
        wait_until("the node finds its disk full", || self.cluster.check_running().is_err());
        let end = self.cluster.check_running().unwrap_err().to_string();
        assert!(end.starts_with(&format!("n{id} ended by itself (exit status: 1)")), "{end}");
        assert!(complaints(&self.cluster) > earlier, "{end}");
        self.cluster.kill(id);

        // A start writes a new data file, which now breaks off half-way.
        let earlier = complaints(&self.cluster);
        fs::write(&self.full, "").unwrap();
        let refusal = self.cluster.start(id).expect_err("a node started on a full disk");
        assert!(complaints(&self.cluster) > earlier, "{refusal}");
        fs::remove_file(&self.full).unwrap();
        self.serve_a_while();
    }

    /// After two snapshots, no log has the entries that the node needs.
    fn miss_snapshots(&mut self) {
        let id = self.pick(Role::Follower);
        self.cluster.kill(id);
        for other in [1, 2, 1, 2].map(|offset| (id + offset) % 3) {
            let size = self.status(other).snapshot_bytes;
            wait_until("a node takes a snapshot", || self.status(other).snapshot_bytes != size);
        }
        self.cluster.start(id).unwrap();
        wait_until_up_to_date(&mut self.cluster);
    }

    /// Two nodes commit writes that the third lacks. Both stop, and one of them starts beside the
    /// third, on the folder that `prepare` makes.
    fn use_wrong_folder(&mut self, role: Role, why: &str, prepare: fn(&Soak, usize)) {
        let (leader, follower) = (self.pick(Role::Leader), self.rng.random_range(1..3));
        let [follower, third] = [follower, 3 - follower].map(|offset| (leader + offset) % 3);
        let id = if role == Role::Leader { leader } else { follower };
        self.cluster.kill(third);
        self.serve_a_while();
        self.cluster.kill_all();
        let own = set_folder_aside(&self.cluster, id);
        prepare(self, id);
        [id, third].into_iter().for_each(|id| self.cluster.start(id).unwrap());
        // Meanwhile the clerks would find a leader, and the history would show its answers.
        let get = run_on(self.cluster.peers(), &["get", "ballast", "--timeout", "1500ms"]);
        get.assert_failed(1, "no quorum");
        assert_eq!(self.cluster.leader(), None, "n{id} took part in an election");
        self.cluster.start_all().unwrap();
        wait_until_shut_out(&self.cluster, id, why);
        put_folder_back(&mut self.cluster, id, &own);
    }

    fn replace(&mut self, role: Role) {
        let id = self.pick(role);
        replace_node(&mut self.cluster, id);
        wait_until_up_to_date(&mut self.cluster);
    }

    fn pick(&mut self, role: Role) -> usize {
        let leader = self.cluster.wait_for_leader(PATIENCE).unwrap();
        if role == Role::Leader { leader } else { (leader + self.rng.random_range(1..3)) % 3 }
    }

    fn serve_a_while(&mut self) {
        self.workload.wait_for_progress(&mut self.cluster);
        thread::sleep(Duration::from_millis(self.rng.random_range(0..1000)));
    }

    fn status(&self, id: usize) -> Status {
        let answer = self.cluster.peers().clients()[id].call_timeout(&GetStatus, PATIENCE);
        answer.unwrap_or_else(|error| panic!("n{id}: {error}\n{}", self.cluster.log(id)))
    }

    fn assert_silent(&self, id: usize) {
        let client = &self.cluster.peers().clients()[id];
        let answer = client.call_timeout(&GetStatus, Duration::from_millis(300));
        assert!(answer.is_err(), "n{id} still answers");
    }
}
