//! Keeps a submission's build and runs away from the rest of the machine.
//!
//! A test program confines itself, with labguard. Bubblewrap is a second layer, and the compiler's.

use std::env;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::OnceLock;

use anyhow::{Result, bail};
use labcli::process::{Program, children};
use labcli::terminal::NOTICE;
use rustix::process::{Pid, Signal, WaitOptions, kill_process, waitpid};

/// Where programs, their libraries and the linker's files are. Nothing of a user's is here.
const SYSTEM: [&str; 9] = [
    "/bin",
    "/etc/alternatives",
    "/etc/ld.so.cache",
    "/lib",
    "/lib64",
    "/usr/bin",
    "/usr/lib",
    "/usr/lib64",
    "/usr/libexec",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum SandboxMode {
    /// If it is installed and works
    Auto,
    /// Refuse to mark without it
    Always,
    /// Never
    Never,
}

pub struct Sandbox {
    bubblewrap: Option<PathBuf>,
    /// Whether submissions will run in it, and not only the staff's own code.
    is_for_marking: bool,
}

/// The argument that has a test program confine itself as far as it can on this machine.
#[derive(Default)]
pub struct Guard(OnceLock<&'static str>);

/// What a confined program sees besides the system's files.
pub struct View<'a> {
    pub folder: &'a Path,
    pub readable: &'a [&'a Path],
    pub writable: &'a [&'a Path],
}

impl Sandbox {
    pub const NONE: Sandbox = Sandbox { bubblewrap: None, is_for_marking: false };

    /// Says so if there will be no bubblewrap.
    pub fn choose(mode: SandboxMode) -> Result<Sandbox> {
        let reason = match mode {
            SandboxMode::Never => "--sandbox is `never`".into(),
            _ => match Self::bubblewrap() {
                Ok(sandbox) => return Ok(sandbox),
                Err(reason) if mode == SandboxMode::Always => {
                    bail!("there is no sandbox: {reason}")
                }
                Err(reason) => reason,
            },
        };
        anstream::eprintln!(
            "{NOTICE}warning:{NOTICE:#} marking without bubblewrap, as {reason}. That leaves \
             out one layer of defence; see docs/staff/defences.md."
        );
        // A process that leaves its group and loses its parent then comes to this one.
        #[cfg(target_os = "linux")]
        rustix::process::set_child_subreaper(Some(rustix::process::getpid()))?;
        Ok(Self { bubblewrap: None, is_for_marking: true })
    }

    fn bubblewrap() -> Result<Sandbox, String> {
        let path = env::var_os("PATH").unwrap_or_default();
        let found =
            env::split_paths(&path).map(|dir| dir.join("bwrap")).find(|file| file.is_file());
        let bubblewrap = Some(found.ok_or("bubblewrap is not installed")?);
        let sandbox = Sandbox { bubblewrap, is_for_marking: true };
        let view = View { folder: "/".as_ref(), readable: &[], writable: &[] };
        match try_out(&sandbox.confine("/bin/true".as_ref(), &view), &[]) {
            Ok(()) => Ok(sandbox),
            Err(complaint) => Err(format!("bubblewrap does not work here ({complaint})")),
        }
    }

    /// Whether a confined program sees only its [`View`].
    pub fn hides_files(&self) -> bool {
        self.bubblewrap.is_some()
    }

    /// How to run `program` with none of the user's variables, and inside any bubblewrap.
    pub fn confine(&self, program: &Path, view: &View<'_>) -> Program {
        let mut confined = Program::new(self.bubblewrap.as_deref().unwrap_or(program).into());
        (confined.folder, confined.inherits_environment) = (Some(view.folder.into()), false);
        if self.bubblewrap.is_some() {
            confined.arguments = bubblewrap_arguments(program, view);
        }
        confined
    }

    /// Ends what a submission has left running. Call it only while this process needs no child.
    pub fn end_leftover_processes(&self) {
        // In a sandbox, all processes end with the first.
        while self.bubblewrap.is_none()
            && let leftovers @ [_, ..] = &children(std::process::id())[..]
        {
            for leftover in leftovers.iter().filter_map(|&id| Pid::from_raw(id.try_into().ok()?)) {
                if kill_process(leftover, Signal::KILL).is_err() {
                    return;
                }
                let _ = waitpid(Some(leftover), WaitOptions::empty());
            }
        }
    }
}

impl Guard {
    /// The first call tries `program` out, which runs none of its solution, and warns of any lack.
    pub fn argument(&self, sandbox: &Sandbox, program: &Program) -> &'static str {
        self.0.get_or_init(|| {
            let (seccomp, landlock) = ("--guard=seccomp", "--guard=landlock");
            let Err(reason) = try_out(program, &[seccomp]) else { return seccomp };
            let has_landlock = try_out(program, &[landlock]).is_ok();
            let risk = if sandbox.hides_files() {
                "read their own memory, and start processes"
            } else if has_landlock {
                "use the network"
            } else {
                "read and change your files, use the network, and start processes"
            };
            if sandbox.is_for_marking {
                anstream::eprintln!(
                    "{NOTICE}warning:{NOTICE:#} marking without seccomp ({reason}). Submissions \
                     may be able to {risk}."
                );
            }
            if has_landlock { landlock } else { "--guard=none" }
        })
    }
}

/// Runs `program` to its end, and returns its complaint if it fails.
fn try_out(program: &Program, more: &[&str]) -> Result<(), String> {
    let mut command = Command::new(&program.path);
    command.args(&program.arguments).args(more).env_clear().stdin(Stdio::null());
    let tried = command.output().map_err(|error| error.to_string())?;
    match String::from_utf8_lossy(&tried.stderr).trim() {
        _ if tried.status.success() => Ok(()),
        "" => Err(tried.status.to_string()),
        complaint => Err(complaint.into()),
    }
}

fn bubblewrap_arguments(program: &Path, view: &View<'_>) -> Vec<OsString> {
    let words = |text: &'static str| text.split(' ').map(OsString::from);
    let bind = |how: &str, path: &Path| [how.into(), path.into(), path.into()];
    let mut arguments: Vec<OsString> =
        words("--unshare-all --die-with-parent --new-session --cap-drop ALL").collect();
    arguments.extend(SYSTEM.iter().flat_map(|path| bind("--ro-bind-try", path.as_ref())));
    // The simulator's watchdog reads /proc. Nothing may write to its own memory there.
    arguments.extend(words("--proc /proc --remount-ro /proc --dev /dev --remount-ro /dev"));
    arguments.extend(view.readable.iter().flat_map(|path| bind("--ro-bind", path)));
    arguments.extend(view.writable.iter().flat_map(|path| bind("--bind", path)));
    arguments.extend(words("--remount-ro / --chdir"));
    arguments.extend([view.folder.into(), "--".into(), program.into()]);
    arguments
}
