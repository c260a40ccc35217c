//! Turns a submission's sources into test programs.

use std::fmt::Write;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Error, Result, anyhow};
use labcli::marking::{SOLUTIONS_MAY_USE, screen, write_files};
use labcli::process::Program;
use labtrace::plan_file;

use super::compiler::{Built, Compiler, Crate, Kind};
use super::sandbox::{Guard, View};
use super::submission::Submission;
use crate::handout::Files;

const TESTS_MAY_USE: &[&str] =
    &["labapi", "labrpc", "labrt", "labtest", "log", "persister", "serde"];

/// Each crate has a folder of its own, so that a build sees no source or library but those it needs.
pub struct Workshop {
    pub compiler: Compiler,
    guard: Guard,
    hidden: Option<PathBuf>,
    reference: Option<PathBuf>,
}

/// A submission, as far as it builds.
#[derive(Default)]
pub struct Build {
    pub problems: Vec<String>,
    pub has_kv: bool,
    /// Without the hidden tests, so that it has nothing secret to print.
    pub public: Option<PathBuf>,
    /// With them.
    pub whole: Option<PathBuf>,
}

/// The hidden files that list scenarios.
pub fn test_modules(files: &Files) -> impl Iterator<Item = &String> {
    files.keys().filter(|path| path.ends_with(".rs") && !path.contains('/'))
}

/// A hidden test that is a plan.
pub struct HiddenPlan<'a> {
    pub file: &'a str,
    /// The test's name, which may lack its part.
    stem: String,
    pub text: String,
}

/// The hidden files that are plans. Whether their text makes sense is for a test program to say.
pub fn plans(files: &Files) -> Result<Vec<HiddenPlan<'_>>> {
    let mut plans = Vec::new();
    for (file, bytes) in files.iter().filter(|(path, _)| !path.contains('/')) {
        let Some(stem) = plan_file::stem(file) else { continue };
        let text = plan_file::decode(bytes, file).map_err(Error::msg)?;
        plans.push(HiddenPlan { file, stem: plan_file::words(stem), text });
    }
    Ok(plans)
}

impl Workshop {
    pub fn new(compiler: Compiler, hidden: &Files, reference: Option<&Files>) -> Result<Self> {
        let mut workshop =
            Self { compiler, guard: Guard::default(), hidden: None, reference: None };
        if !hidden.is_empty() {
            let built = workshop.hidden_tests(hidden)?;
            let complain = |why| anyhow!("the hidden tests do not compile:\n{why}");
            workshop.hidden = Some(built.map_err(complain)?);
        }
        if let Some(files) = reference {
            let built = workshop.solution("reference", "raft", files)?;
            workshop.reference = Some(built.map_err(|why| anyhow!("--reference-raft: {why}"))?);
        }
        Ok(workshop)
    }

    /// The programs last until the next call. A `kvraft` that does not build costs only lab 3.
    pub fn build(&self, submission: &Submission) -> Result<Build> {
        let mut build = Build::default();
        let mut library = |name: &str| -> Result<Option<PathBuf>> {
            let Some(sources) = submission.get(name) else { return Ok(None) };
            let built = match sources {
                Ok(files) => self.solution(name, name, files)?,
                Err(why) => Err(why.clone()),
            };
            Ok(built.map_err(|why| build.problems.push(why)).ok())
        };
        let (raft, mut kv) = (library("raft")?, library("kvraft")?);
        let Some(raft) = self.reference.clone().or(raft) else { return Ok(build) };

        let mut public = self.program("public", &raft, kv.as_deref(), None)?;
        if let (Err(why), true) = (&public, kv.is_some()) {
            let why = format!("`kvraft` does not have what the tests call.\n{why}");
            (kv, public) = (None, self.program("public", &raft, None, None)?);
            build.problems.extend(public.is_ok().then_some(why));
        }
        let whole = match (&public, &self.hidden) {
            (Ok(_), Some(hidden)) => self.program("whole", &raft, kv.as_deref(), Some(hidden))?,
            _ => public.clone(),
        };
        match (public, whole) {
            (Ok(public), Ok(whole)) => (build.public, build.whole) = (Some(public), Some(whole)),
            (Err(why), _) | (_, Err(why)) => {
                build.problems.push(format!("`raft` does not have what the tests call.\n{why}"));
            }
        }
        build.has_kv = kv.is_some();
        Ok(build)
    }

    /// How to run one of a build's programs.
    pub fn confine(&self, program: &Path) -> Program {
        let folder = program.parent().unwrap_or(program);
        let sandbox = &self.compiler.sandbox;
        let mut confined =
            sandbox.confine(program, &View { folder, readable: &[program], writable: &[] });
        confined.arguments.push(self.guard.argument(sandbox, &confined).into());
        confined
    }

    fn solution(&self, bench: &str, name: &str, files: &Files) -> Result<Built<PathBuf>> {
        if let Some(why) = screen(files) {
            return Ok(Err(format!("`{name}` is refused: {why}")));
        }
        let folder = &self.clear_bench(bench)?;
        write_files(&folder.join(name).join("src"), files)?;
        let (root, uses) = (&format!("{name}/src/lib.rs"), SOLUTIONS_MAY_USE);
        let unit = Crate { name, folder, root, uses, links: &[], kind: Kind::Solution };
        let built = self.make(&unit, &format!("lib{name}.rlib"))?;
        Ok(built.map_err(|why| format!("`{name}` does not compile.\n{why}")))
    }

    fn hidden_tests(&self, files: &Files) -> Result<Built<PathBuf>> {
        let folder = &self.clear_bench("hidden")?;
        let (mut source, mut lists) = (String::new(), String::new());
        for (number, file) in test_modules(files).enumerate() {
            writeln!(source, "#[path = {:?}]\nmod file_{number};", format!("hidden/{file}"))?;
            write!(lists, "file_{number}::scenarios(), ")?;
            writeln!(source, "const _: fn() -> List = file_{number}::scenarios; // in {file:?}")?;
        }
        for HiddenPlan { file, stem, text } in plans(files)? {
            // A scenario's source is the file that makes it, so that has the plan's name.
            let path = format!("plans/{file}");
            let plan = format!("labtest::Plan::parse({text:?}).unwrap()");
            let scenario = format!("labtest::Scenario::of_plan({stem:?}, {plan})");
            write!(lists, "vec![include!({path:?})], ")?;
            write_files(folder, &Files::from([(path, scenario.into())]))?;
        }
        writeln!(source, "type List = Vec<labtest::Scenario>;")?;
        writeln!(source, "pub fn scenarios() -> List {{ [{lists}].concat() }}")?;
        write_files(&folder.join("hidden"), files)?;
        fs::write(folder.join("list.rs"), source)?;
        let (name, uses, kind) = ("hidden", TESTS_MAY_USE, Kind::HiddenTests);
        let unit = Crate { name, folder, root: "list.rs", uses, links: &[], kind };
        self.make(&unit, "libhidden.rlib")
    }

    /// The counterpart of `tests/tests/lab.rs`.
    fn program(
        &self,
        bench: &str,
        raft: &Path,
        kv: Option<&Path>,
        hidden: Option<&Path>,
    ) -> Result<Built<PathBuf>> {
        let folder = &self.clear_bench(bench)?;
        let with_kv = kv.map_or("", |_| ".with_kv(kvraft::Server::new, kvraft::Clerk::new)");
        let more = hidden.map_or("vec![]", |_| "hidden::scenarios()");
        let source = format!(
            "fn main() -> std::process::ExitCode {{
                labguard::enter();
                let solution = labtest::Solution::new(raft::Peer::new){with_kv};
                labtest::main(&solution, &[labtest::suite(), {more}].concat())
            }}"
        );
        fs::write(folder.join("lab.rs"), source)?;
        let links = [("raft", Some(raft)), ("kvraft", kv), ("hidden", hidden)];
        let links: &Vec<_> = &links.iter().filter_map(|&(name, at)| Some((name, at?))).collect();
        let (name, uses, kind) = ("lab", &["labguard", "labtest"], Kind::Program);
        self.make(&Crate { name, folder, root: "lab.rs", uses, links, kind }, "tests")
    }

    fn make(&self, unit: &Crate<'_>, output: &str) -> Result<Built<PathBuf>> {
        let output = unit.folder.join(output);
        Ok(self.compiler.compile(unit, &output)?.map(|()| output))
    }

    fn clear_bench(&self, name: &str) -> Result<PathBuf> {
        let folder = self.compiler.framework.scratch().join(name);
        if folder.exists() {
            fs::remove_dir_all(&folder)?;
        }
        fs::create_dir(&folder)?;
        Ok(folder)
    }
}
