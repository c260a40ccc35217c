//! Has a test program give up files, the network and other processes, before a solution runs.
//!
//! Only the programs that `raftlab grade` builds link this crate, so students never compile it.

use std::error::Error;
use std::{env, fs, panic, process, thread};

cfg_select! {
    all(
        target_os = "linux",
        target_env = "gnu",
        any(target_arch = "x86_64", target_arch = "aarch64")
    ) => {
        mod linux;
        use self::linux::{landlock, seccomp};
    }
    _ => {
        fn seccomp() -> Outcome {
            Err("it needs Linux with glibc, on x86-64 or 64-bit ARM".into())
        }
        use self::seccomp as landlock;
    }
}

type Outcome = Result<(), Box<dyn Error>>;

/// Confines this process for good. Call it first in `main`, while there is only one thread.
///
/// The program's first argument may name what it must have, or else exit with status 1:
/// `--guard=seccomp`, `--guard=landlock` or `--guard=none`. If it is not a worker, it then only
/// tries that out, and exits. With no such argument, as in a replay, a worker takes what there is.
pub fn enter() {
    let is_worker = env::var_os(labtrace::WORKER_VARIABLE).is_some();
    let argument = env::args_os().nth(1).unwrap_or_default();
    let outcome = match argument.to_str() {
        Some("--guard=seccomp") => both(),
        Some("--guard=landlock") => landlock(),
        Some("--guard=none") => Ok(()),
        _ if is_worker => return drop(both()),
        _ => return,
    };
    if let Err(error) = outcome.and_then(|()| if is_worker { Ok(()) } else { try_out() }) {
        eprintln!("{error}");
        process::exit(1);
    }
    if !is_worker {
        process::exit(0);
    }
}

/// Seccomp is enough by itself, and leaves no way to ask for Landlock afterwards.
fn both() -> Outcome {
    let _ = landlock();
    seccomp()
}

/// A kernel may accept a filter and not apply it, and a new libc may need a call that it denies.
fn try_out() -> Outcome {
    if fs::read_dir("/").is_ok() {
        return Err("it has no effect".into());
    }
    let unwinds = thread::Builder::new().spawn(|| panic::resume_unwind(Box::new(())))?;
    let _: thread::Result<()> = unwinds.join();
    Ok(())
}
