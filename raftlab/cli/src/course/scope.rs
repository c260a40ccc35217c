//! Which parts one run of `submit` or `grade` counts.

use anyhow::{Result, bail, ensure};
use labtrace::TestInfo;
use labtrace::labs::{self, LABS, Lab, Part};

use super::toml_file::unknown;
use super::{Checkpoint, CourseFile, not_among};
use crate::values;

/// The options that choose a [`Scope`].
#[derive(Debug, clap::Args)]
pub struct ScopeOptions {
    /// Count only this lab's parts
    #[arg(long, value_parser = values::lab())]
    pub lab: Option<&'static Lab>,
    /// Count only this part, such as 2a, or this checkpoint of the course
    #[arg(long, visible_alias = "checkpoint", value_name = "NAME", conflicts_with = "lab")]
    pub part: Option<String>,
}

/// A lab, a part or a checkpoint.
#[derive(Clone, Debug)]
pub struct Scope {
    /// Such as `lab 2`.
    pub name: String,
    /// Its parts.
    pub parts: Vec<&'static Part>,
}

impl ScopeOptions {
    /// What they ask for, if they are given. It is within `course`, if there is one.
    pub fn scope(&self, course: Option<&CourseFile>) -> Result<Option<Scope>> {
        let all = course.map_or_else(|| labs::parts().collect(), |course| course.parts.clone());
        if let Some(lab) = self.lab {
            let mut scope = Scope::of_lab(lab);
            scope.parts.retain(|part| all.contains(part));
            ensure!(!scope.parts.is_empty(), "the course has no part of {}", scope.name);
            return Ok(Some(scope));
        }
        let Some(name) = &self.part else { return Ok(None) };
        if let Some(Checkpoint { name, parts, .. }) = self.checkpoint(course) {
            return Ok(Some(Scope { name: format!("checkpoint {name}"), parts: parts.clone() }));
        }
        let Some(part) = Part::named(name) else {
            let checkpoints = course.iter().flat_map(|it| &it.checkpoints).map(|it| &*it.name);
            let known: Vec<_> = all.iter().map(|part| part.name).chain(checkpoints).collect();
            let guess = unknown("part or checkpoint", name, known.iter().copied());
            let lack =
                if course.is_none() { " Only a course's handout has checkpoints." } else { "" };
            bail!("{guess} There are {}.{lack}", known.join(", "));
        };
        ensure!(all.contains(&part), not_among(part.name, &all));
        Ok(Some(Scope { name: format!("part {}", part.name), parts: vec![part] }))
    }

    /// The checkpoint of `course` that they name.
    pub fn checkpoint<'a>(&self, course: Option<&'a CourseFile>) -> Option<&'a Checkpoint> {
        let name = self.part.as_ref()?;
        course?.checkpoints.iter().find(|it| it.name.eq_ignore_ascii_case(name))
    }
}

impl Scope {
    /// All the parts of `lab`.
    pub fn of_lab(lab: &'static Lab) -> Scope {
        Scope { name: format!("lab {}", lab.number), parts: lab.parts.iter().collect() }
    }

    /// The labs of which it has a part.
    pub fn labs(&self) -> Vec<&'static Lab> {
        LABS.iter().filter(|lab| lab.parts.iter().any(|it| self.parts.contains(&it))).collect()
    }

    /// Whether `test` is of one of its parts.
    pub fn has(&self, test: &TestInfo) -> bool {
        self.parts.iter().any(|part| part.name == test.part)
    }
}
