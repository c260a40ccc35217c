//! `--hidden`: the test program, with a course's own tests in it.
//!
//! Cargo builds the usual program. Then rustc compiles that program's source again, in a temporary
//! folder, against a `labtest` whose `main` functions add the hidden tests. So no file of the
//! workspace changes, and nothing here needs to know which labs it has.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result, ensure};
use labtrace::{Task, TestInfo};
use tempfile::TempDir;

use super::{BuildOptions, path_option};
use crate::cargo::{self, Artifact, NotBuilt};
use crate::marking::{Files, RUSTC_FLAGS, cargo_variables, joined};
use crate::process::{Job, Program, Runner, platform};
use crate::selection::select;
use crate::{hidden, plans};

pub(super) const HEADING: &str = "For staff";

/// The source of the crate that stands in for `labtest`.
const ADAPTER: &str = "
pub use labtest::*;
use std::process::ExitCode;
fn with_hidden(public: &[Scenario]) -> Vec<Scenario> {
    let mut more = hidden::scenarios();
    more.retain(|test| public.iter().any(|it| it.part() == test.part()));
    [public, &more].concat()
}
pub fn main(solution: &Solution, tests: &[Scenario]) -> ExitCode {
    labtest::main(solution, &with_hidden(tests))
}
pub fn main_with_regressions(solution: &Solution, tests: &[Scenario]) -> ExitCode {
    labtest::main_with_regressions(solution, &with_hidden(tests))
}
pub fn main_with(
    words: impl IntoIterator<Item = String>,
    solution: &Solution,
    tests: &[Scenario],
) -> ExitCode {
    labtest::main_with(words, solution, &with_hidden(tests))
}
";

#[derive(Debug, clap::Args)]
pub(super) struct HiddenOptions {
    /// Add the course's own tests in this folder. With no filter, only they are run
    #[arg(long, value_name = "DIR", conflicts_with = "program", help_heading = HEADING)]
    pub hidden: Option<PathBuf>,
    /// In a checkout of raftlab, run them on the design, or the planted bug, that has this name
    #[arg(long, value_name = "NAME", requires = "hidden", help_heading = HEADING)]
    design: Option<String>,
}

/// A test program, which lasts as long as this does.
pub(super) struct Built {
    pub program: Program,
    hidden_names: BTreeSet<String>,
    _folder: Option<TempDir>,
}

impl HiddenOptions {
    pub fn build(&self, options: &BuildOptions) -> Result<Built> {
        let Some(folder) = &self.hidden else {
            let program = options.program()?;
            return Ok(Built { program, hidden_names: BTreeSet::new(), _folder: None });
        };
        let (files, root) = (hidden::read(folder)?, cargo::workspace_root()?);
        let build = if self.design.is_some() { cargo::build_designs } else { cargo::build_tests };
        let (path, artifacts) = build(&root, options.release)?;
        let mut public = Program::new(path);
        public.arguments.extend(self.design.iter().map(|name| choice_of(name)));
        // A program with a mistyped plan in it would not start.
        for plan in hidden::plans(&files)? {
            let job = Job { task: &Task::Plan(plan.text), ..Job::new("plan", 1) };
            let tried = Runner::new(&public, 1).run(job);
            tried.map_err(|error| plans::blame(&folder.join(plan.file), error))?;
        }

        let compiler = Compiler::new(&root, &public.path, &artifacts)?;
        let program = Program {
            path: compiler.program_with(&files, folder)?,
            options: path_option("hidden", folder) + &options.to_repeat(),
            has_hidden_tests: true,
            ..Program::new(PathBuf::new())
        };
        let program = self.design.iter().fold(program, |it, name| on_design(&it, name));
        let hidden_names = hidden::names(&program.tests()?, &public.tests()?)?;
        let shown = folder.display();
        ensure!(!hidden_names.is_empty(), "{shown} has no test of a part that this workspace has");
        Ok(Built { program, hidden_names, _folder: Some(compiler.folder) })
    }

    /// The program with the hidden tests on each correct design, by its name. The programs last as
    /// long as the first value.
    pub fn build_designs(&self, options: &BuildOptions) -> Result<(Built, Vec<(String, Program)>)> {
        let (path, _) = cargo::build_designs(&cargo::workspace_root()?, options.release)?;
        let listed = Command::new(&path).arg("--designs").output()?;
        let names = String::from_utf8(listed.stdout)?;
        let first = names.lines().next().context("the checkout lists no design")?;
        let built =
            Self { hidden: self.hidden.clone(), design: Some(first.into()) }.build(options)?;
        let programs = names.lines().map(|name| (name.into(), on_design(&built.program, name)));
        let programs = programs.collect();
        Ok((built, programs))
    }
}

/// The `program` of a checkout's designs, set to run the one called `name`.
fn on_design(program: &Program, name: &str) -> Program {
    const OPTION: &str = " --design ";
    let others = program.options.rsplit_once(OPTION).map_or(&*program.options, |(rest, _)| rest);
    let options = format!("{others}{OPTION}{}", platform::quoted(name));
    Program { arguments: vec![choice_of(name)], options, ..program.clone() }
}

fn choice_of(design: &str) -> OsString {
    format!("--design={design}").into()
}

impl Built {
    /// Those of `all` its tests that `filters` mean.
    pub fn select<'a>(&self, all: &'a [TestInfo], filters: &[String]) -> Result<Vec<&'a TestInfo>> {
        let mut tests = select(all, filters)?;
        if filters.is_empty() && self.program.has_hidden_tests {
            tests.retain(|test| self.hidden_names.contains(&test.name));
        }
        Ok(tests)
    }
}

/// Compiles crates on top of what cargo has built for a test program.
struct Compiler<'a> {
    rustc: PathBuf,
    libraries: BTreeMap<&'a str, &'a Path>,
    /// The first file of that program.
    source: &'a Path,
    folder: TempDir,
}

impl<'a> Compiler<'a> {
    fn new(root: &Path, program: &Path, built: &'a [Artifact]) -> Result<Self> {
        let source = built.iter().find_map(|artifact| artifact.source_of(program));
        let libraries: BTreeMap<_, _> = built.iter().filter_map(Artifact::library).collect();
        // Beside cargo's `deps`, so that the program is as deep in the target folder as cargo's.
        let profile = libraries.get("labtest").and_then(|file| file.ancestors().nth(2));
        let profile = profile.context("cargo built no labtest")?;
        let folder = TempDir::with_prefix_in("hidden-", profile);
        Ok(Self {
            rustc: cargo::sysroot(root)?.join("bin").join("rustc"),
            source: source.context("cargo did not say where the test program's source is")?,
            folder: folder.with_context(|| format!("cannot write in {}", profile.display()))?,
            libraries,
        })
    }

    /// Builds the program with the tests in `files`, which were read from `origin`.
    fn program_with(&self, files: &Files, origin: &Path) -> Result<PathBuf> {
        let folder = self.folder.path();
        hidden::write_crate(folder, files)?;
        let mut tests = self.rustc("hidden", |used| hidden::MAY_USE.contains(&used));
        // Messages and failures then name the course's own files.
        let remapped = |from| joined(&format!("--remap-path-prefix={from}="), origin);
        run(tests.args([hidden::ROOT, "--crate-type=rlib"]).args(hidden::FOLDERS.map(remapped)))?;

        fs::write(folder.join("adapter.rs"), ADAPTER)?;
        let mut adapter = self.rustc("adapter", |used| used == "labtest");
        run(adapter.args(["adapter.rs", "--crate-type=rlib", "--extern=hidden=libhidden.rlib"]))?;

        let mut program = self.rustc("lab", |used| used != "labtest");
        run(program.arg(self.source).args(["--extern=labtest=libadapter.rlib", "-Ldependency=."]))?;
        Ok(folder.join(format!("lab{}", env::consts::EXE_SUFFIX)))
    }

    /// As marking runs it, for the crate `name`.
    fn rustc(&self, name: &str, may_use: impl Fn(&str) -> bool) -> Command {
        let (mut rustc, folder) = (Command::new(&self.rustc), self.folder.path());
        rustc.current_dir(folder).envs(cargo_variables(folder, name));
        rustc.args(RUSTC_FLAGS).args(["--crate-name", name]);
        let places: BTreeSet<_> = self.libraries.values().filter_map(|it| it.parent()).collect();
        rustc.args(places.into_iter().map(|place| joined("-Ldependency=", place)));
        for (used, file) in self.libraries.iter().filter(|(used, _)| may_use(used)) {
            rustc.arg(joined(&format!("--extern={}=", used.replace('-', "_")), file));
        }
        rustc
    }
}

fn run(rustc: &mut Command) -> Result<()> {
    ensure!(rustc.status().context("cannot run rustc")?.success(), NotBuilt);
    Ok(())
}
