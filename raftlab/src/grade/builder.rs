//! Turns a submission's sources into test programs.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow};
use labcli::hidden;
use labcli::marking::{SOLUTIONS_MAY_USE, screen, write_files};
use labcli::process::Program;
use labtrace::labs::{self, LABS, Lab, RAFT_CRATE, SHARED_CRATE, is_service};

use super::compiler::{Built, Compiler, Crate, CrateKind, Library};
use super::sandbox::{Guard, View};
use super::submission::Crates;
use crate::handout::Files;
use crate::test_program;

/// Each crate has a folder of its own, so that a build sees no source or library but those it needs.
pub struct Builder {
    pub compiler: Compiler,
    guard: Guard,
    hidden: Option<PathBuf>,
    reference: Option<PathBuf>,
}

/// A submission, as far as it builds.
#[derive(Default)]
pub struct Build {
    pub problems: Vec<String>,
    /// The labs whose tests the programs can run.
    pub labs: Vec<&'static Lab>,
    /// Without the hidden tests, so that it has nothing secret to print.
    pub public: Option<PathBuf>,
    /// With them.
    pub whole: Option<PathBuf>,
}

impl Builder {
    pub fn new(compiler: Compiler, hidden: &Files, reference: Option<&Files>) -> Result<Self> {
        let mut builder = Self { compiler, guard: Guard::default(), hidden: None, reference: None };
        if !hidden.is_empty() {
            let built = builder.hidden_tests(hidden)?;
            let complain = |why| anyhow!("the hidden tests do not compile:\n{why}");
            builder.hidden = Some(built.map_err(complain)?);
        }
        if let Some(files) = reference {
            let built = builder.solution("reference", RAFT_CRATE, files, &[])?;
            builder.reference = Some(built.map_err(|why| anyhow!("--reference-raft: {why}"))?);
        }
        Ok(builder)
    }

    /// The programs last until the next call. A service that does not build costs only its own lab.
    pub fn build(&self, crates: &Crates) -> Result<Build> {
        let mut build = Build::default();
        let mut library = |name: &'static str, links: &[Library]| -> Result<Option<Library>> {
            let Some(sources) = crates.get(name) else { return Ok(None) };
            let built = match sources {
                Ok(files) => self.solution(name, name, files, links)?,
                Err(why) => Err(why.clone()),
            };
            Ok(built.map(|file| (name, file)).map_err(|why| build.problems.push(why)).ok())
        };
        let mut libraries: Vec<Library> = Vec::new();
        for name in labs::crates() {
            let is_usable = |(used, _): &&Library| *used == SHARED_CRATE && is_service(name);
            let links: Vec<_> = libraries.iter().filter(is_usable).cloned().collect();
            libraries.extend(library(name, &links)?);
        }
        if let Some(reference) = &self.reference {
            libraries.retain(|&(name, _)| name != RAFT_CRATE);
            libraries.push((RAFT_CRATE, reference.clone()));
        }

        let is_built = |name: &&str| libraries.iter().any(|(built, _)| built == name);
        let mut labs: Vec<_> =
            LABS.iter().filter(|lab| lab.needed_crates().iter().all(is_built)).collect();
        if labs.is_empty() {
            return Ok(build);
        }
        let mut public = self.program("public", &labs, &libraries)?;
        if public.is_err() {
            labs = self.labs_that_fit(labs, &libraries, &mut build.problems)?;
            if labs.is_empty() {
                return Ok(build);
            }
            public = self.program("public", &labs, &libraries)?;
        }
        let whole = match (&public, &self.hidden) {
            (Ok(_), Some(hidden)) => {
                libraries.push(("hidden", hidden.clone()));
                self.program("whole", &labs, &libraries)?
            }
            _ => public.clone(),
        };
        match (public, whole) {
            (Ok(public), Ok(whole)) => (build.public, build.whole) = (Some(public), Some(whole)),
            (Err(why), _) | (_, Err(why)) => build.problems.push(does_not_fit(labs[0], &why)),
        }
        Ok(Build { labs, ..build })
    }

    /// Those of `labs` whose crates have what the tests call. It tries them one at a time.
    fn labs_that_fit(
        &self,
        labs: Vec<&'static Lab>,
        libraries: &[Library],
        problems: &mut Vec<String>,
    ) -> Result<Vec<&'static Lab>> {
        let mut fitting: Vec<&Lab> = Vec::new();
        for lab in labs {
            // A service is not to blame if the crate under it does not fit.
            if lab.runs_on.is_none_or(|base| fitting.iter().any(|it| it.number == base)) {
                fitting.push(lab);
                if let Err(why) = self.program("public", &fitting, libraries)? {
                    problems.push(does_not_fit(lab, &why));
                    fitting.pop();
                }
            }
        }
        Ok(fitting)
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

    fn solution(
        &self,
        folder_name: &str,
        name: &str,
        files: &Files,
        links: &[Library],
    ) -> Result<Built<PathBuf>> {
        if let Some(why) = screen(name, files) {
            return Ok(Err(format!("`{name}` is refused: {why}")));
        }
        let folder = &self.empty_folder(folder_name)?;
        write_files(&folder.join(name).join("src"), files)?;
        let (root, uses) = (&format!("{name}/src/lib.rs"), SOLUTIONS_MAY_USE);
        let unit = Crate { name, folder, root, uses, links, kind: CrateKind::Solution };
        let built = self.make(&unit, &format!("lib{name}.rlib"))?;
        Ok(built.map_err(|why| format!("`{name}` does not compile.\n{why}")))
    }

    fn hidden_tests(&self, files: &Files) -> Result<Built<PathBuf>> {
        let folder = &self.empty_folder("hidden")?;
        hidden::write_crate(folder, files)?;
        let (name, uses, kind) = ("hidden", hidden::MAY_USE, CrateKind::HiddenTests);
        let unit = Crate { name, folder, root: hidden::ROOT, uses, links: &[], kind };
        self.make(&unit, "libhidden.rlib")
    }

    /// A program that lists the tests of every lab, and can run those of `labs`.
    fn program(
        &self,
        folder_name: &str,
        labs: &[&Lab],
        links: &[Library],
    ) -> Result<Built<PathBuf>> {
        let folder = &self.empty_folder(folder_name)?;
        let (solution, tests) =
            (test_program::solution(labs), test_program::tests(&Vec::from_iter(labs::parts())));
        let has_hidden = links.iter().any(|&(name, _)| name == "hidden");
        let more = if has_hidden { "hidden::scenarios()" } else { "vec![]" };
        let source = format!(
            "fn main() -> std::process::ExitCode {{
    labguard::enter();
{solution}{tests}    labtest::main(&solution, &[tests, {more}].concat())
}}"
        );
        fs::write(folder.join("lab.rs"), source)?;
        let (name, uses, kind) = ("lab", &["labguard", "labtest"], CrateKind::Program);
        self.make(&Crate { name, folder, root: "lab.rs", uses, links, kind }, "tests")
    }

    fn make(&self, unit: &Crate<'_>, output: &str) -> Result<Built<PathBuf>> {
        let output = unit.folder.join(output);
        Ok(self.compiler.compile(unit, &output)?.map(|()| output))
    }

    fn empty_folder(&self, name: &str) -> Result<PathBuf> {
        let folder = self.compiler.framework.scratch().join(name);
        if folder.exists() {
            fs::remove_dir_all(&folder)?;
        }
        fs::create_dir(&folder)?;
        Ok(folder)
    }
}

fn does_not_fit(lab: &Lab, why: &str) -> String {
    format!("`{}` does not have what the tests call.\n{why}", lab.main_crate)
}
