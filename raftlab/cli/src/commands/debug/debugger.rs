//! What differs between gdb and lldb.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};
use std::{env, fs};

use anyhow::{Context, Result};

use super::stop::Stop;
use crate::{cargo, process};

/// Two functions of labrt's simulator, which exist for these breakpoints.
const AT_THE_STEP: &str = "stop_at_the_step";
const AT_A_PANIC: &str = "stop_at_a_panic";
const RUST_PRINTERS: &str = "lib/rustlib/etc/gdb_load_rust_pretty_printers.py";
/// The files of `std`, of libraries and of the framework, as a regular expression.
const NOT_THE_SOLUTIONS: &str =
    r"library/(core|std|alloc)|/registry/|(labrt|labrpc|persister|labapi|tests)/src/";
/// An older lldb spells `<labrt::` as `_$LT$labrt..`.
const LIBRARY_FUNCTIONS: &str = "^(<|_.LT.)?(core|std|alloc|labrt|labrpc|persister)[:.][:.]";

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
pub(super) enum Debugger {
    Gdb,
    Lldb,
}

/// What a debugger needs for one run. The names are fixed, so that an editor's settings can be too.
pub(super) struct Files {
    pub folder: PathBuf,
}

impl Files {
    pub fn in_folder(folder: &Path) -> Result<Self> {
        fs::create_dir_all(folder).with_context(|| format!("cannot make {}", folder.display()))?;
        Ok(Self { folder: std::path::absolute(folder)? })
    }

    pub fn program(&self) -> PathBuf {
        self.folder.join(format!("lab{}", env::consts::EXE_SUFFIX))
    }

    pub fn order(&self) -> PathBuf {
        self.folder.join("run.json")
    }

    pub fn script(&self, debugger: Debugger) -> PathBuf {
        self.folder.join(format!("stop.{}", debugger.name()))
    }
}

impl Debugger {
    /// The `chosen` one, or else the first that this machine has.
    pub fn installed(chosen: Option<Self>) -> Result<Self> {
        let candidates = match chosen {
            Some(chosen) => vec![chosen],
            None if cfg!(target_os = "macos") => vec![Self::Lldb, Self::Gdb],
            None => vec![Self::Gdb, Self::Lldb],
        };
        let names = Vec::from_iter(candidates.iter().map(|it| it.name())).join(" or ");
        let found = candidates.into_iter().find(|it| succeeds(it.name(), &["--version"]));
        found.with_context(|| {
            format!("cannot find {names}. Install it, or use `--prepare`; see docs/lab/debugger.md")
        })
    }

    fn name(self) -> &'static str {
        match self {
            Self::Gdb => "gdb",
            Self::Lldb => "lldb",
        }
    }

    /// The commands that set the breakpoints, and define `guarded`. They do not start the program.
    pub fn script(self, stop: &Stop) -> String {
        let at_the_line = match (self, stop) {
            (Self::Gdb, Stop::Before { file, line, .. }) => format!(
                "tbreak {AT_THE_STEP}\ncommands\nsilent\n\
                 tbreak -source \"{file}\" -line {line}\ncontinue\nend\n"
            ),
            (Self::Lldb, Stop::Before { file, line, .. }) => format!(
                "breakpoint set --name {AT_THE_STEP} --one-shot true --auto-continue true \
                 --command 'breakpoint set --one-shot true --file \"{file}\" --line {line}'\n"
            ),
            (_, Stop::AtTheEnd { .. }) => String::new(),
        };
        // A debugger without Python still stops there, in labrt's frame.
        let at_a_panic = match self {
            Self::Gdb => format!(
                "break {AT_A_PANIC}\ncommands\nsilent\npython\nimport re\nframe = gdb.selected_frame()\n\
                 file = lambda: getattr(frame.find_sal().symtab, 'filename', 'library/std')\n\
                 while frame.older() and re.search('{NOT_THE_SOLUTIONS}', file()): frame = frame.older()\n\
                 frame.select()\nend\nframe\nend\n"
            ),
            Self::Lldb => format!("breakpoint set --name {AT_A_PANIC}\n"),
        };
        // `step` then goes only into the student's functions.
        let settings = match self {
            Self::Gdb => format!(
                "skip -rfunction {LIBRARY_FUNCTIONS}
set print finish off
\
                 define guarded
print (*$arg0.mutex).0.value.data.value
end
"
            ),
            Self::Lldb => format!(
                "settings set target.process.thread.step-avoid-regexp {LIBRARY_FUNCTIONS}
\
                 command regex guarded 's/(.+)/frame variable %1.mutex->__0.value.data.value/'
"
            ),
        };
        at_the_line + &at_a_panic + &settings
    }

    /// Runs the program under the debugger, from the folder `root`, until the user quits.
    pub fn start(self, files: &Files, root: &Path, arguments: &[OsString]) -> Result<ExitCode> {
        let mut command = match self {
            Self::Gdb => self.gdb(files, root),
            Self::Lldb => self.lldb(files),
        };
        command.args(arguments).arg(files.program());
        command.env(labtrace::DEBUG_VARIABLE, files.order()).current_dir(root);
        // Ctrl-C is for the debugger.
        process::catch_interrupts()?;
        let status = command.status().with_context(|| format!("cannot run {}", self.name()))?;
        Ok(if status.success() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
    }

    fn gdb(self, files: &Files, root: &Path) -> Command {
        let mut gdb = Command::new(self.name());
        gdb.args(["-quiet", "-iex", "set print thread-events off", "-x"]).arg(files.script(self));
        // These show a `Vec` or a `String` by its contents.
        let printers = cargo::sysroot(root).map(|it| it.join(RUST_PRINTERS));
        if let Some(file) = printers.ok().filter(|file| file.is_file()) {
            gdb.arg("-ex").arg(format!("source {}", file.display()));
        }
        gdb.args(["-ex", "run"]);
        gdb
    }

    fn lldb(self, files: &Files) -> Command {
        // Rust's wrapper does the same for lldb, but only if lldb's Python works.
        let has_wrapper = succeeds("rust-lldb", &["--batch", "-o", "quit"]);
        let mut lldb = Command::new(if has_wrapper { "rust-lldb" } else { self.name() });
        lldb.args(["--source-quietly", "--source"]).arg(files.script(self)).args(["-o", "run"]);
        lldb
    }
}

fn succeeds(program: &str, arguments: &[&str]) -> bool {
    Command::new(program).args(arguments).output().is_ok_and(|it| it.status.success())
}
