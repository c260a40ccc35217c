use std::fs;
use std::io::{Read, Seek};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use kvnode::{LocalCluster, Peers};

pub const KVNODE: &str = env!("CARGO_BIN_EXE_kvnode");
/// Only a failing test waits this long.
pub const PATIENCE: Duration = Duration::from_secs(90);

pub fn started(size: usize, serve_options: &[&str]) -> LocalCluster {
    let mut cluster = LocalCluster::new(KVNODE, size, serve_options).unwrap();
    cluster.start_all().unwrap();
    cluster
}

#[track_caller]
pub fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    let began = Instant::now();
    while !holds() {
        assert!(began.elapsed() < PATIENCE, "gave up waiting until {what}");
        thread::sleep(Duration::from_millis(10));
    }
}

/// A command under way, which is killed if the test fails first.
pub struct Running {
    pub child: Child,
    stdout: fs::File,
    stderr: fs::File,
}

#[derive(Debug)]
pub struct Ended {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Running {
    pub fn start(command: &mut Command) -> Running {
        let (stdout, stderr) = (tempfile::tempfile().unwrap(), tempfile::tempfile().unwrap());
        command.stdout(stdout.try_clone().unwrap()).stderr(stderr.try_clone().unwrap());
        Running { child: command.stdin(Stdio::piped()).spawn().unwrap(), stdout, stderr }
    }

    pub fn has_ended(&mut self) -> bool {
        self.child.try_wait().unwrap().is_some()
    }

    /// Its stdout so far. Only for a stopped or ended command, as the two share a file position.
    pub fn printed(&self) -> String {
        read_all(&self.stdout)
    }

    pub fn finish(mut self) -> Ended {
        wait_until("the command ends", || self.has_ended());
        let code = self.child.wait().unwrap().code();
        Ended { code, stdout: self.printed(), stderr: read_all(&self.stderr) }
    }
}

fn read_all(mut file: &fs::File) -> String {
    let mut text = String::new();
    file.rewind().and_then(|()| file.read_to_string(&mut text)).unwrap();
    text
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

impl Ended {
    #[track_caller]
    pub fn assert_failed(&self, code: i32, message: &str) {
        assert!(self.code == Some(code) && self.stderr.contains(message), "{self:?}");
    }
}

pub fn run(arguments: &[&str]) -> Ended {
    Running::start(Command::new(KVNODE).args(arguments)).finish()
}

pub fn run_on(peers: &Peers, arguments: &[&str]) -> Ended {
    run(&[arguments, &["--peers", &peers.to_string()]].concat())
}

/// What a client command prints, which must succeed.
#[track_caller]
pub fn ask(peers: &Peers, arguments: &[&str]) -> String {
    let ended = run_on(peers, &[arguments, &["--timeout", "60"]].concat());
    assert_eq!(ended.code, Some(0), "{ended:?}");
    ended.stdout
}

/// The last column of `status`, if that succeeds.
pub fn healths(peers: &Peers) -> Option<Vec<String>> {
    let ended = run_on(peers, &["status"]);
    let health = |row: &str| row.rsplit("  ").next().unwrap().to_owned();
    (ended.code == Some(0)).then(|| ended.stdout.lines().skip(1).map(health).collect())
}

pub fn wait_until_up_to_date(cluster: &mut LocalCluster) {
    wait_until("every node is up to date", || {
        cluster.check_running().unwrap();
        healths(cluster.peers()).is_some_and(|all| all.iter().all(|health| health == "up to date"))
    });
}

#[cfg(unix)]
pub fn signal(pid: u32, name: &str) {
    let kill = format!("kill -{name} {pid}");
    assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
}

pub fn copy_folder(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        fs::copy(entry.path(), to.join(entry.file_name())).unwrap();
    }
}

/// Moves the folder of a stopped node away, and gives its new path.
pub fn set_folder_aside(cluster: &LocalCluster, id: usize) -> PathBuf {
    let aside = cluster.data_folder(id).with_extension("aside");
    fs::rename(cluster.data_folder(id), &aside).unwrap();
    aside
}

/// Restarts a node on the folder that was set aside.
pub fn put_folder_back(cluster: &mut LocalCluster, id: usize, aside: &Path) {
    cluster.kill(id);
    fs::remove_dir_all(cluster.data_folder(id)).unwrap();
    fs::rename(aside, cluster.data_folder(id)).unwrap();
    cluster.start(id).unwrap();
}

/// Waits until `status` says that only node `id` takes no part, and it and every log say `why`.
pub fn wait_until_shut_out(cluster: &LocalCluster, id: usize, why: &str) {
    wait_until(&format!("status and the logs say of n{id}: {why}"), || {
        let is_as_expected = |(node, health): (usize, &String)| {
            let is_out = health.starts_with("takes no part: ") && health.contains(why);
            cluster.log(node).contains(why)
                && if node == id { is_out } else { health == "up to date" }
        };
        healths(cluster.peers()).is_some_and(|all| all.iter().enumerate().all(is_as_expected))
    });
}

/// Has a node lose its folder, and brings it back.
pub fn replace_node(cluster: &mut LocalCluster, id: usize) {
    cluster.kill(id);
    fs::remove_dir_all(cluster.data_folder(id)).unwrap();
    cluster.start(id).unwrap();
    let said = ask(cluster.peers(), &["replace", "--id", &id.to_string()]);
    assert!(said.contains("Removing") && said.contains("is a voter again"), "{said}");
}

/// Dumps a stopped node's folder into a file beside it.
pub fn dump_of_folder(folder: &Path) -> PathBuf {
    let file = folder.with_extension("dump");
    let ended = run(&["dump", file.to_str().unwrap(), "--data", folder.to_str().unwrap()]);
    assert_eq!(ended.code, Some(0), "{ended:?}");
    file
}

pub fn restored_from(dump: &Path) -> LocalCluster {
    let cluster = started(3, &[]);
    ask(cluster.peers(), &["restore", dump.to_str().unwrap()]);
    cluster
}
