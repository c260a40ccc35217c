//! Runs rustc itself, not cargo, so that no manifest or build script of a submission has a say.

use std::fs::{self, File};
use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use labcli::marking::{RUSTC_FLAGS, cargo_variables, joined, outside_source};
use labcli::process::{Breach, Interrupted, LimitWatch, Limits, is_interrupted, platform};
use labtrace::Runtime;

use super::container::MemoryBudget;
use super::framework::Framework;
use super::sandbox::{Sandbox, View};

/// A real solution takes a few seconds and a few hundred MiB.
const LIMITS: Limits =
    Limits { cpu: Duration::from_secs(120), memory: 3 << 30, idle: Duration::from_secs(60) };
const LOOK_INTERVAL: Duration = Duration::from_millis(20);
const MESSAGES_KEPT: usize = 8_000;
const MESSAGES_ALLOWED: u64 = 64 << 20;

/// What came of the student's code. The faults of the machine are errors around it.
pub type Built<T> = Result<T, String>;

/// A compiled crate's name and file.
pub type Library = (&'static str, PathBuf);

/// One crate to compile.
pub struct Crate<'a> {
    pub name: &'a str,
    /// A folder for this crate alone. The compiler can write nowhere else.
    pub folder: &'a Path,
    /// Its first file, from there. Messages and panics give paths from there too.
    pub root: &'a str,
    /// The framework's crates that it may use.
    pub uses: &'a [&'a str],
    /// The other libraries that it may use.
    pub links: &'a [Library],
    pub kind: CrateKind,
}

#[derive(Clone, Copy, PartialEq)]
pub enum CrateKind {
    Solution,
    HiddenTests,
    Program,
}

pub struct Compiler {
    pub framework: Framework,
    pub sandbox: Sandbox,
}

impl Compiler {
    /// Writes the library or program to `output`, which is in the crate's folder.
    pub fn compile(&self, unit: &Crate<'_>, output: &Path) -> Result<Built<()>> {
        let log = self.framework.scratch().join("messages");
        let sources = unit.folder.join("sources.d");
        let mut command = self.rustc(unit)?;
        command.arg(joined("--emit=link=", output)).arg(joined("--emit=dep-info=", &sources));
        command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(File::create(&log)?);
        let ending =
            supervise(platform::detach(&mut command).spawn().context("cannot run rustc")?, &log);

        // Checked first, as the compiler's messages may quote such a file.
        if let Some(complaint) = outside_source(&sources, unit.folder) {
            return Ok(Err(complaint));
        }
        let status = match ending? {
            Ok(status) if status.success() => return Ok(Ok(())),
            Ok(status) => status,
            Err(complaint) => return Ok(Err(complaint)),
        };
        let all = String::from_utf8_lossy(&fs::read(&log)?).into_owned();
        let messages = &all[..all.floor_char_boundary(MESSAGES_KEPT)];
        ensure!(has_room(unit.folder), "there is no space left in {}", unit.folder.display());
        // An error in the source names its line. A failed link, a failed write or a kill does not.
        let names_a_line = all.lines().any(|line| line.trim_start().starts_with("--> "));
        ensure!(
            status.code() == Some(1) && names_a_line,
            "the compiler failed on `{}` ({status}), and named no line of it:\n{messages}",
            unit.name
        );
        // A fatal error leaves no list, so nothing shows whose files the messages quote.
        if unit.kind == CrateKind::Solution && !sources.exists() && !self.sandbox.hides_files() {
            let place = last_place(messages, unit.folder).unwrap_or_default();
            return Ok(Err(format!(
                "The compiler could not read it to the end{place}. Look for an unclosed bracket, \
                 string or comment: `cargo check` has the details."
            )));
        }
        Ok(Err(messages.into()))
    }

    fn rustc(&self, unit: &Crate<'_>) -> Result<Command> {
        let (sysroot, libraries) = (&self.framework.sysroot, self.framework.library_folder());
        let mut readable = vec![sysroot.as_path(), &libraries];
        readable.extend(unit.links.iter().map(|(_, library)| library.as_path()));
        let view = View { folder: unit.folder, readable: &readable, writable: &[unit.folder] };
        let program = self.sandbox.confine(&sysroot.join("bin/rustc"), &view);

        let mut command = Command::new(program.path);
        command.args(program.arguments).current_dir(unit.folder).env_clear();
        command.env("PATH", std::env::var_os("PATH").unwrap_or_default());
        command.env("TMPDIR", unit.folder).envs(cargo_variables(unit.folder, unit.name));
        command.args([unit.root, "--crate-name", unit.name]).args(RUSTC_FLAGS);
        let is_program = unit.kind == CrateKind::Program;
        command.arg(if is_program { "--crate-type=bin" } else { "--crate-type=rlib" });
        command.arg(joined("-Ldependency=", &libraries));
        for name in unit.uses {
            command.arg(joined(&format!("--extern={name}="), self.framework.library(name)?));
        }
        for (name, library) in unit.links {
            command.arg(joined(&format!("--extern={name}="), library));
            // The compiler finds a link that another link uses only by searching.
            command.args(library.parent().map(|folder| joined("-Ldependency=", folder)));
        }
        Ok(command)
    }
}

fn supervise(mut rustc: Child, log: &Path) -> Result<Built<ExitStatus>> {
    let memory = MemoryBudget::here().share(NonZero::<usize>::MIN, LIMITS.memory);
    let mut watch = LimitWatch::new(rustc.id(), Limits { memory, ..LIMITS }, Runtime::Sim);
    let verdict = loop {
        if let Some(status) = rustc.try_wait()? {
            return Ok(Ok(status));
        }
        std::thread::sleep(LOOK_INTERVAL);
        match watch.look(LOOK_INTERVAL) {
            Err(breach @ Breach::Idle(_)) => break Err(anyhow!("the compiler {breach}")),
            Err(breach) => break Ok(Err(format!("The compiler {breach}."))),
            Ok(()) if fs::metadata(log).is_ok_and(|log| log.len() > MESSAGES_ALLOWED) => {
                break Ok(Err("The compiler printed errors without end.".into()));
            }
            Ok(()) if is_interrupted() => break Err(Interrupted.into()),
            Ok(()) => {}
        }
    };
    platform::kill(&mut rustc);
    rustc.wait()?;
    verdict
}

/// Where the last error is, as the end of a sentence, if that is in `folder`.
fn last_place(messages: &str, folder: &Path) -> Option<String> {
    let place = messages.lines().rev().find_map(|line| line.trim_start().strip_prefix("--> "))?;
    let (file, line) = place.rsplit_once(':')?.0.rsplit_once(':')?;
    let is_inside = folder.join(file).canonicalize().ok()?.starts_with(folder);
    is_inside.then_some(format!(", and stopped at {file}:{}", line.parse::<u32>().ok()?))
}

fn has_room(folder: &Path) -> bool {
    rustix::fs::statvfs(folder).is_ok_and(|disk| disk.f_bavail * disk.f_frsize > 1 << 20)
}
