//! What the course file says about the checkpoint that is marked.

use anyhow::{Context, Result};
use labcli::course::{self, Checkpoint, CourseFile, Late};

use super::seconds;

/// Without a course file, there are none.
#[derive(Default)]
pub struct Rules {
    /// The course's name.
    pub course: String,
    pub checkpoints: Vec<Checkpoint>,
    /// The one that is marked.
    pub current: Option<Checkpoint>,
    /// Its due time and the rules for late work, if there are both.
    pub late: Option<(i64, Late)>,
    /// The checkpoints before it that may have used up free days, in order.
    pub earlier: Vec<String>,
}

impl Rules {
    pub fn new(file: Option<&CourseFile>, current: Option<&Checkpoint>) -> Result<Rules> {
        let Some(file) = file else { return Ok(Rules::default()) };
        let mut dated = Vec::new();
        for Checkpoint { name, due, .. } in &file.checkpoints {
            let due = due.as_deref().map(seconds).transpose();
            let due = due.with_context(|| format!("{}: the `due` of `{name}`", course::FILE))?;
            dated.extend(due.map(|due| (due, name.clone())));
        }
        dated.sort_by_key(|&(due, _)| due);
        let place = dated.iter().position(|(_, name)| current.is_some_and(|it| it.name == *name));
        let late = place.map(|place| dated[place].0).zip(file.late.clone());
        let has_free_days = late.as_ref().is_some_and(|(_, late)| late.free_days > 0);
        dated.truncate(place.filter(|_| has_free_days).unwrap_or(0));
        Ok(Rules {
            course: file.name.clone(),
            checkpoints: file.checkpoints.clone(),
            current: current.cloned(),
            late,
            earlier: dated.into_iter().map(|(_, name)| name).collect(),
        })
    }

    /// The most that a TA gives at this checkpoint.
    pub fn ta_points(&self) -> Option<f64> {
        self.current.as_ref()?.ta_points
    }
}
