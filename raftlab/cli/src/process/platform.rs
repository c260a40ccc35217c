//! What differs between Unix and Windows in starting and ending a process.

use std::process::{Child, Command};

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

/// The ticks in a second and the bytes in a page, in which `/proc` counts.
pub(super) fn units() -> Option<(u64, u64)> {
    cfg_select! {
        unix => Some((rustix::param::clock_ticks_per_second(), rustix::param::page_size() as u64)),
        _ => None,
    }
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
