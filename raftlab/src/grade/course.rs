//! What a course chooses: the handout or the rubric, the parts to mark, and its secrets.

use std::num::NonZero;
use std::path::PathBuf;

use anyhow::{Result, anyhow, bail, ensure};
use labcli::course::{self, CourseFile, Rubric, Scope, ScopeOptions};
use labcli::marking::{Method, SOLUTIONS_MAY_USE};
use labtrace::labs::{LABS, Lab, RAFT_CRATE};

use super::grader::Grader;
use super::policy::Rules;
use super::sandbox::Sandbox;
use super::submission::{self, Source};
use crate::handout::{Files, Handout};

#[derive(Debug, clap::Args)]
pub struct CourseOptions {
    /// The course's handout, whose tests and course.toml mark the work [default: raftlab's own tests]
    #[arg(long, value_name = "DIR", conflicts_with = "rubric")]
    pub handout: Option<PathBuf>,
    #[command(flatten)]
    pub scope: ScopeOptions,
    /// Points, seeds and visibility, in TOML [default: labs 2 and 3, 100 points a lab, 3 seeds a test]
    #[arg(long, value_name = "FILE")]
    pub rubric: Option<PathBuf>,
    /// How marks are worked out [default: as the rubric's version says; else as --out was begun; else causes]
    #[arg(long, value_enum)]
    pub method: Option<Method>,
    /// A folder of the course's own tests: .plan files, and .rs files with a `pub fn scenarios()`
    #[arg(long, value_name = "DIR")]
    pub hidden: Option<PathBuf>,
    /// A large random number, from which secret seeds are made [default: seeds 1, 2, 3 and so on]
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
    #[arg(long, value_name = "DIR", help = reference_help())]
    pub reference_raft: Option<PathBuf>,
}

/// Those options, once the handout has been read.
pub struct Course {
    pub options: CourseOptions,
    pub handout: Option<Handout>,
    /// `None` for all that the rubric lists.
    pub scope: Option<Scope>,
}

fn runs_on_raft(lab: &Lab) -> bool {
    lab.is_service() && lab.runs_raft()
}

/// Such as `--lab 3 or --lab 4`.
fn options_for_services() -> String {
    let services = LABS.iter().filter(|lab| runs_on_raft(lab));
    services.map(|lab| format!("--lab {}", lab.number)).collect::<Vec<_>>().join(" or ")
}

fn reference_help() -> String {
    let options = options_for_services();
    format!("With {options}, run each service on this Raft crate instead of the student's")
}

impl Course {
    pub fn read(options: CourseOptions) -> Result<Course> {
        let handout = options.handout.as_deref().map(Handout::read).transpose()?;
        let scope = options.scope.scope(handout.as_ref().map(|it| &it.course))?;
        Ok(Course { options, handout, scope })
    }

    /// The course file of `--handout`.
    pub fn file(&self) -> Option<&CourseFile> {
        self.handout.as_ref().map(|handout| &handout.course)
    }

    /// What that file says of late work and a TA's points.
    pub fn rules(&self) -> Result<Rules> {
        Rules::new(self.file(), self.options.scope.checkpoint(self.file()))
    }

    /// Builds the hidden tests, and checks the rubric against all tests.
    pub fn check(&self) -> Result<()> {
        Grader::new(self, &self.rubric(None)?, Sandbox::NONE, NonZero::<usize>::MIN).map(drop)
    }

    /// The rubric for a folder of marks that is new, or that was `begun` with some method.
    pub fn rubric(&self, begun: Option<Method>) -> Result<Rubric> {
        let (method, scope) = (self.options.method, self.scope.as_ref());
        let (rubric, path) = match (self.file(), &self.options.rubric) {
            (Some(file), _) => (file.rubric.clone(), course::FILE.into()),
            (None, Some(path)) => (Rubric::read(path, scope)?, path.display().to_string()),
            (None, None) => {
                return Rubric::by_default(method.or(begun).unwrap_or(Method::Causes), scope);
            }
        };
        match (rubric.method(), method) {
            (Method::Tests, Some(Method::Causes)) => {
                bail!("{path} marks by tests; for --method causes, give it `version = 2`")
            }
            (Method::Causes, Some(Method::Tests)) => {
                bail!("{path} marks by causes; for --method tests, give it `version = 1`")
            }
            (Method::Causes, None) if begun == Some(Method::Tests) => bail!(
                "the marks in --out are by tests, and {path} marks by causes. Add --method causes \
                 to change them, or give the rubric `version = 1`"
            ),
            _ => Ok(rubric),
        }
    }

    /// Every file under `--hidden`.
    pub fn hidden_files(&self) -> Result<Files> {
        self.options.hidden.as_deref().map_or(Ok(Files::new()), labcli::hidden::read)
    }

    /// The `src` of `--reference-raft`.
    pub fn reference_files(&self) -> Result<Option<Files>> {
        let Some(path) = &self.options.reference_raft else { return Ok(None) };
        ensure!(
            self.scope.as_ref().is_some_and(|scope| scope.labs().into_iter().all(runs_on_raft)),
            "--reference-raft needs {}, or a --part of theirs",
            options_for_services()
        );
        let found =
            submission::read(&Source::Whole(path.clone()), &[RAFT_CRATE], SOLUTIONS_MAY_USE)?;
        ensure!(found.guesses.is_empty(), "{} holds more than one crate", path.display());
        let files = { found.crates }
            .remove(RAFT_CRATE)
            .transpose()
            .map_err(|why| anyhow!("{}: {why}", path.display()))?;
        Ok(files)
    }
}
