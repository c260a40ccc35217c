//! What differs between Unix and Windows in starting and ending a process.

use std::process::{Child, Command, ExitStatus};

/// Gives the process a group of its own, which keeps Ctrl-C from passing for its failure.
pub fn detach(command: &mut Command) -> &mut Command {
    #[cfg(windows)]
    const CREATE_NEW_PROCESS_GROUP: u32 = 0x200;
    cfg_select! {
        unix => std::os::unix::process::CommandExt::process_group(command, 0),
        _ => std::os::windows::process::CommandExt::creation_flags(command, CREATE_NEW_PROCESS_GROUP),
    }
}

/// Kills a process that was [detached](detach), and on Unix the rest of its group.
pub fn kill(process: &mut Child) {
    #[cfg(unix)]
    {
        use rustix::process::{Pid, Signal, kill_process_group};
        let _ = kill_process_group(Pid::from_child(process), Signal::KILL);
    }
    let _ = process.kill();
}

/// Whether a process has ended. It is not reaped, so its id is not given to another yet.
pub(super) fn has_ended(process: &mut Child) -> bool {
    cfg_select! {
        unix => {
            use rustix::process::{Pid, WaitId, WaitIdOptions as Options, waitid};
            let options = Options::EXITED | Options::NOHANG | Options::NOWAIT;
            waitid(WaitId::Pid(Pid::from_child(process)), options).is_ok_and(|it| it.is_some())
        }
        _ => process.try_wait().is_ok_and(|status| status.is_some()),
    }
}

/// Whether `status` is that of a process that was ended from outside, as when memory runs out.
pub(super) fn was_killed(status: ExitStatus) -> bool {
    cfg_select! {
        unix => {
            use rustix::process::Signal;
            // Bubblewrap exits with 128 and the signal's number.
            let signal = std::os::unix::process::ExitStatusExt::signal(&status);
            let signal = signal.or(status.code().map(|code| code - 128));
            let outside = [Signal::KILL, Signal::TERM, Signal::INT, Signal::HUP, Signal::BUS];
            outside.into_iter().any(|it| signal == Some(it.as_raw()))
        }
        _ => {
            let _ = status;
            false
        }
    }
}

/// The ticks in a second and the bytes in a page, in which `/proc` counts.
pub(super) fn units() -> Option<(u64, u64)> {
    cfg_select! {
        unix => Some((rustix::param::clock_ticks_per_second(), rustix::param::page_size() as u64)),
        _ => None,
    }
}

/// The command that shows `address` in the user's browser.
pub(crate) fn browser(address: &str) -> Command {
    let opener = cfg_select! {
        windows => "explorer",
        target_os = "macos" => "open",
        _ => "xdg-open",
    };
    let mut command = Command::new(opener);
    command.arg(address);
    command
}

/// `word` as the usual shells take it.
pub(crate) fn quoted(word: &str) -> String {
    let plain = if cfg!(windows) { "/._-\\:" } else { "/._-" };
    if word.chars().all(|c| c.is_alphanumeric() || plain.contains(c)) {
        word.into()
    } else if cfg!(windows) {
        format!("\"{word}\"")
    } else {
        format!("'{}'", word.replace('\'', r"'\''"))
    }
}
