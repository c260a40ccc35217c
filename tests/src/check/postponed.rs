//! Lets a run go on after the breach of a rule that is known to be broken, so that one mistake does
//! not hide the next.

use std::time::Duration;

use labtrace::Severity;

use super::Checked;
use crate::model::Rule;
use crate::trace::Failure;

/// The postponed rules of one run, and which of them it has broken.
pub(crate) struct Postponed {
    pub ids: Vec<String>,
    /// The first breach and its time. It is the verdict if no other rule is broken.
    pub first: Option<(Box<Failure>, Duration)>,
    /// The rules that the running nodes have broken, so that what they did afterwards may be wrong.
    pub broken: Vec<Rule>,
}

impl Postponed {
    pub fn new(ids: &[String]) -> Self {
        Self { ids: ids.to_vec(), first: None, broken: Vec::new() }
    }

    pub fn has(&self, rule: Rule) -> bool {
        self.ids.iter().any(|id| id == rule.id())
    }

    /// The same as `broken`, but a search that has already broken two rules of safety in other
    /// plans has probably broken them unseen in this one.
    pub fn may_be_broken(&self, is_search: bool) -> Vec<Rule> {
        let is_grave = |rule: &Rule| self.has(*rule) && rule.severity() == Severity::Unsafe;
        let grave: Vec<_> = Rule::ALL.iter().copied().filter(is_grave).collect();
        [&self.broken[..], if is_search && grave.len() >= 2 { &grave } else { &[] }].concat()
    }

    /// Notes a failure and makes a pass of it, if its rule is postponed.
    #[inline(always)]
    pub fn pass(&mut self, checked: Checked) -> Checked {
        checked.or_else(|failure| {
            if self.has(failure.rule) && !self.broken.contains(&failure.rule) {
                self.broken.push(failure.rule);
            }
            self.pass_for_a_copy(failure)
        })
    }

    /// The same for a breach by a copy of a node, which the run itself does not feel.
    #[cold]
    pub fn pass_for_a_copy(&mut self, mut failure: Box<Failure>) -> Checked {
        failure.can_postpone = true;
        if !self.has(failure.rule) {
            return Err(failure);
        }
        self.first.get_or_insert_with(|| (failure, labrt::time::since_start()));
        Ok(())
    }
}
