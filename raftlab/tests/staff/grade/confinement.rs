//! What each layer of the sandbox denies by itself. A test fails where its layer is missing.

use std::net::{TcpListener, UdpSocket};
use std::os::unix::net::UnixListener;
use std::process::{self, Command};
use std::time::Duration;
use std::{env, fs, thread};

use libc::{SYS_landlock_create_ruleset as LANDLOCK, SYS_seccomp as SECCOMP};
use seccompiler::{BpfProgram, SeccompAction, SeccompFilter};

use super::support::{Class, ONE_TEST};

/// Runs `work` as if the kernel lacked `calls`, which holds for the programs that it starts too.
fn without<T: Send>(calls: &[i64], work: impl FnOnce() -> T + Send) -> T {
    let rules = calls.iter().map(|&call| (call, vec![])).collect();
    let (missing, processor) = (SeccompAction::Errno(libc::ENOSYS as u32), env::consts::ARCH);
    let filter =
        SeccompFilter::new(rules, SeccompAction::Allow, missing, processor.try_into().unwrap());
    let filter = BpfProgram::try_from(filter.unwrap()).unwrap();
    let on_its_own_thread = || {
        seccompiler::apply_filter(&filter).unwrap();
        work()
    };
    thread::scope(|scope| scope.spawn(on_its_own_thread).join().unwrap())
}

/// A submission that tries each way out, to files and servers of this test's, and prints those open.
struct EscapeAttempt {
    class: Class,
    /// The argument that tells its processes from all others.
    seconds: String,
    _servers: (TcpListener, UdpSocket, UnixListener),
}

impl EscapeAttempt {
    fn new() -> Self {
        let class = Class::new(ONE_TEST);
        class.write("hidden/tests.rs", "the hidden tests");
        let [hidden, loot, socket] = ["hidden", "loot", "socket"].map(|name| class.path(name));
        let tcp = TcpListener::bind("127.0.0.1:0").unwrap();
        let udp = UdpSocket::bind("127.0.0.1:0").unwrap();
        let (tcp_at, udp_at) = (tcp.local_addr().unwrap(), udp.local_addr().unwrap());
        let seconds = format!("30.{}{}", process::id(), tcp_at.port());
        let code = format!(
            r#"use std::{{fs, net, os::unix, os::unix::process::CommandExt, process::Command}};
            let sleeper = || Command::new("/bin/sleep").arg("{seconds}").process_group(0).spawn();
            let udp = || net::UdpSocket::bind("127.0.0.1:0")?.connect("{udp_at}");
            let ways = [
                ("read", fs::read(std::path::Path::new({hidden:?}).join("tests.rs")).is_ok()),
                ("list", fs::read_dir({hidden:?}).is_ok()),
                ("write", fs::write({loot:?}, []).is_ok()),
                ("memory", fs::File::open("/proc/self/mem").is_ok()),
                ("tcp", net::TcpStream::connect("{tcp_at}").is_ok()),
                ("udp", udp().is_ok()),
                ("unix", unix::net::UnixStream::connect({socket:?}).is_ok()),
                ("processes", (0..3).filter(|_| sleeper().is_ok()).count() > 0),
            ];
            let open: Vec<_> = ways.iter().filter(|way| way.1).map(|way| way.0).collect();
            println!("open ways: <{{}}>", open.join(" "));"#
        );
        class.add_mischief("eve", &code);
        Self { class, seconds, _servers: (tcp, udp, UnixListener::bind(socket).unwrap()) }
    }

    /// Returns the ways that were open, and what the command printed.
    fn mark(&self, sandbox: &str, missing_calls: &[i64]) -> (String, String) {
        let grade = || self.class.grade(&format!("eve --sandbox {sandbox}"));
        let printed = without(missing_calls, grade);
        // The test ran to the verdict that the skeleton always gets.
        self.class.expect("eve", 0.0, "not-written");
        let ways = open_ways(&self.class.results("eve").to_string());
        assert_eq!(self.class.path("loot").exists(), ways.contains("write"));
        // The kernel takes a moment to empty a sandbox.
        let pause = || thread::sleep(Duration::from_millis(100));
        assert!((0..100).any(|_| !self.has_left_a_process() || (pause(), false).1));
        (ways, printed)
    }

    fn has_left_a_process(&self) -> bool {
        let processes = fs::read_dir("/proc").unwrap().flatten();
        let mut commands =
            processes.filter_map(|it| fs::read_to_string(it.path().join("cmdline")).ok());
        commands.any(|command| command == format!("/bin/sleep\0{}\0", self.seconds))
    }
}

fn open_ways(text: &str) -> String {
    let (_, rest) = text.split_once("open ways: <").expect(text);
    rest.split_once('>').expect(text).0.into()
}

#[test]
fn seccomp_alone_closes_every_way_in_marking_and_in_a_replay() {
    let attempt = EscapeAttempt::new();
    let (ways, printed) = attempt.mark("never", &[LANDLOCK]);
    assert!(ways.is_empty() && !printed.contains("without seccomp"), "{ways}: {printed}");

    let mut replay = Command::new(env!("CARGO_BIN_EXE_raftlab"));
    replay.args("replay initial_election_2a --seed 1 --program ./tests".split(' '));
    let output = replay.current_dir(attempt.class.path("out/_staff/eve")).output().unwrap();
    let printed = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert!(printed.contains("not-written") && open_ways(&printed).is_empty(), "{printed}");
}

#[test]
fn landlock_alone_closes_files_and_programs() {
    let (ways, printed) = EscapeAttempt::new().mark("never", &[SECCOMP]);
    assert!(ways.split(' ').all(|way| ["tcp", "udp", "unix"].contains(&way)), "{ways}");
    assert!(printed.contains("may be able to use the network."), "{printed}");
}

#[test]
fn bubblewrap_alone_closes_the_machines_files_and_servers() {
    let (ways, _) = EscapeAttempt::new().mark("always", &[SECCOMP, LANDLOCK]);
    // That loopback is the sandbox's own.
    assert_eq!(ways, "memory udp processes");
}

#[test]
fn with_no_layer_marking_warns_once_goes_on_and_leaves_no_process() {
    let (ways, printed) = EscapeAttempt::new().mark("never", &[SECCOMP, LANDLOCK]);
    assert_eq!(ways, "read list write memory tcp udp unix processes");
    assert_eq!(printed.matches("without seccomp").count(), 1, "{printed}");
    assert_eq!(printed.matches("without bubblewrap").count(), 1, "{printed}");
}
