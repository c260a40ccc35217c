//! `raftlab submit`: marking's checks and the course's rubric, at home.

mod checks;
mod forecast;

use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Result, ensure};
use labtrace::labs::{self, Lab, SHARED_CRATE};

use self::checks::Checker;
use self::forecast::Forecast;
use super::cores;
use crate::archive::Destination;
use crate::course::{CourseFile, Origin, Scope, ScopeOptions, TESTED_CRATES, tested_code};
use crate::marking::{Files, Method, read_files};
use crate::process::{self, Program};
use crate::terminal::{BAD, BOLD, harmless, show};
use crate::{cargo, plans};

const SIGNATURE: &str = "A submission written by raftlab";

#[derive(Debug, clap::Args)]
#[command(after_help = "\
With neither --lab nor --part, every part counts. The score is by the rubric in course.toml, or
else by the default rubric. Your course may also have secret seeds and hidden tests.
The archive is written whatever the score. Exits with 0 for full marks, and with 1 for less.

Examples:
  raftlab submit --part 2a
  raftlab submit --lab 2
  raftlab submit --out ../lab3.zip")]
pub struct Submit {
    #[command(flatten)]
    scope: ScopeOptions,
    /// How your course works out marks [default: as its rubric says]
    #[arg(long, value_enum)]
    method: Option<Method>,
    /// A new file, or an earlier submission to replace [default: submission.zip in the lab's folder]
    #[arg(long, value_name = "FILE.zip")]
    out: Option<PathBuf>,
    /// How many runs to make at once [default: one for each core]
    #[arg(long, short, value_name = "N")]
    jobs: Option<NonZero<usize>>,
}

impl Submit {
    pub(crate) fn run(self) -> Result<ExitCode> {
        let root = cargo::workspace_root()?;
        let course = CourseFile::find(&root)?;
        let course = course.as_ref();
        let scope = self.scope.scope(course)?.unwrap_or_else(|| everything(course, &root));
        ensure!(
            !scope.parts.is_empty(),
            "there is no lab's crate in {} to hand in",
            root.display()
        );
        let crates = crates_for(&scope.labs(), &root)?;
        let out = self.out.clone().unwrap_or_else(|| root.join("submission.zip"));
        let destination = Destination::claim(&out, SIGNATURE, "a submission")?;

        let (program, built) = cargo::build_tests(&root, false)?;
        let (checker, mut files, mut accepted) =
            (Checker::new(&root, &built)?, Files::new(), vec![]);
        for &name in &crates {
            let own = read_files(&root, &["Cargo.toml", "src"].map(|it| Path::new(name).join(it)))?;
            if let Some(why) = checker.reason_to_refuse(name, &own, &accepted)? {
                show(format_args!(
                    "\n{BAD}Marking would refuse `{name}`.{BAD:#} {}",
                    harmless(&why)
                ));
            } else {
                accepted.push(name);
            }
            files.extend(own);
        }
        files.insert(Origin::FILE.into(), serde_json::to_vec(&origin(course, &root)?)?);
        // Before the tests, so that someone in a hurry can interrupt them.
        destination.write(&files, &[])?;

        let (framework, jobs) = (&framework(&root), self.jobs.unwrap_or_else(cores));
        let forecast = Forecast { course, scope: &scope, framework, accepted: &accepted, jobs };
        let is_full = forecast.show(Program::new(program), self.method)?;
        let (out, sources) = (plans::nearby(&out).display(), crates.join("/src and "));
        show(format_args!(
            "{BOLD}Hand in {out}{BOLD:#}, which has {sources}/src. No other edit counts."
        ));
        Ok(super::exit_status((!is_full && !process::is_interrupted()).into()))
    }
}

/// The course's parts, or else those of the labs whose crates are in `root`.
fn everything(course: Option<&CourseFile>, root: &Path) -> Scope {
    let present = || labs::parts().filter(|it| root.join(it.lab().main_crate).is_dir()).collect();
    Scope { name: "the course".into(), parts: course.map_or_else(present, |it| it.parts.clone()) }
}

/// Where the framework's crates are. A checkout has them at its top.
fn framework(root: &Path) -> PathBuf {
    Some(root.join("framework")).filter(|it| it.is_dir()).unwrap_or(root.into())
}

fn origin(course: Option<&CourseFile>, root: &Path) -> Result<Origin> {
    let (framework, mut sources) =
        (framework(root), TESTED_CRATES.map(|it| format!("{it}/src")).to_vec());
    // The first release's handout has other folders.
    sources.retain(|folder| framework.join(folder).is_dir());
    let files = read_files(&framework, &sources)?;
    let code = tested_code(files.iter().map(|(path, bytes)| (&**path, &**bytes)));
    Ok(Origin::new(course.map(|course| &*course.name), &code))
}

/// The crates to hand in for `labs`, each after those that it uses.
fn crates_for(labs: &[&Lab], root: &Path) -> Result<Vec<&'static str>> {
    let library = |name: &str| root.join(name).join("src").join("lib.rs");
    let mut needed: Vec<_> = labs.iter().flat_map(|lab| lab.needed_crates()).collect();
    for library in needed.iter().map(|name| library(name)) {
        ensure!(library.is_file(), "there is no {} to hand in", library.display());
    }
    if labs.iter().any(|lab| lab.is_service()) && library(SHARED_CRATE).is_file() {
        needed.push(SHARED_CRATE);
    }
    Ok(labs::crates().into_iter().filter(|name| needed.contains(name)).collect())
}
