//! Runs the command.

use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

use crate::solutions;

pub fn command(words: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_labcli"));
    for variable in ["LAB_SEED", "LAB_RUNTIME", "CLICOLOR_FORCE", "NO_COLOR", "CARGO_MANIFEST_DIR"]
    {
        command.env_remove(variable);
    }
    command.current_dir(env!("CARGO_TARGET_TMPDIR"));
    command.args(words.split_whitespace());
    command
}

/// A printed command without the option that names this program, which it must end in.
#[track_caller]
pub fn without_program(printed: &str) -> &str {
    let (words, program) = printed.split_once(" --program ").expect(printed);
    assert_eq!(program.trim_matches(['\'', '"']), std::env::current_exe().unwrap().as_os_str());
    words
}

pub fn command_on(solution: &str, words: &str) -> Command {
    let mut command = command(words);
    command.arg("--program").arg(std::env::current_exe().unwrap());
    command.env(solutions::VARIABLE, solution);
    command
}

pub fn run(solution: &str, words: &str) -> Shown {
    command_on(solution, words).output().unwrap().into()
}

pub fn run_in(folder: &TempDir, solution: &str, words: &str) -> Shown {
    command_on(solution, words).current_dir(folder).output().unwrap().into()
}

/// An empty workspace.
pub fn workspace() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("Cargo.toml"), "[workspace]\n").unwrap();
    folder
}

/// Presses Ctrl-C once `command` has made some runs.
#[cfg(unix)]
pub fn interrupt(command: &mut Command) -> Shown {
    use std::process::Stdio;
    use std::time::Duration;

    use labcli::process::Usage;
    use rustix::process::{Pid, Signal, kill_process};

    let command = command.stdout(Stdio::piped()).spawn().unwrap();
    // Processor time shows that runs are being made, however busy the machine is.
    let has_worked = || Usage::of(command.id()).is_none_or(|used| used.cpu.as_millis() > 500);
    while {
        std::thread::sleep(Duration::from_secs(1));
        !has_worked()
    } {}
    kill_process(Pid::from_child(&command), Signal::INT).unwrap();
    command.wait_with_output().unwrap().into()
}

#[derive(Debug)]
pub struct Shown {
    pub status: Option<i32>,
    pub out: String,
    pub err: String,
}

impl From<Output> for Shown {
    fn from(Output { status, stdout, stderr }: Output) -> Self {
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self { status: status.code(), out: text(stdout), err: text(stderr) }
    }
}

impl Shown {
    /// Checks the exit status, and that each phrase is where it belongs for that status.
    #[track_caller]
    pub fn expect(self, status: i32, phrases: &[&str]) -> Self {
        let Self { out, err, .. } = &self;
        assert_eq!(self.status, Some(status), "{out}\n{err}");
        for phrase in phrases {
            let text = if status == 2 { err } else { out };
            // Phrases have `/` in their paths.
            let has_it = text.contains(phrase)
                || text.replace(std::path::MAIN_SEPARATOR, "/").contains(phrase);
            assert!(has_it, "no {phrase:?} in:\n{text}");
        }
        self
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.out).unwrap_or_else(|error| panic!("{error}: {self:?}"))
    }
}
