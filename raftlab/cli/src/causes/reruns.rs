//! Runs a failed test again with its broken rule postponed, so that one cause does not hide the next.

use anyhow::Result;
use labtrace::{Failure, Run, Runtime};

use crate::process::{Job, Outcome};

/// How many more rules one test may be found to break. Each may cost as much as a pass.
const MOST_RERUNS: usize = 6;

/// The runs that break a further rule, each with the rules postponed that were broken before it.
///
/// When the seed of `first` has no more to show, it goes on with the `later_seeds`.
pub(crate) fn look_past(
    first: &Run,
    later_seeds: &[u64],
    mut run: impl FnMut(Job<'_>) -> Result<Outcome>,
) -> Result<Vec<Outcome>> {
    let mut seeds = [first.seed].into_iter().chain(later_seeds.iter().copied()).peekable();
    let (mut postponed, mut found) = (first.postponed.clone(), Vec::new());
    let mut next = rule_to_postpone(first);
    while let Some(rule) = next.take().filter(|_| found.len() < MOST_RERUNS) {
        postponed.push(rule);
        while let Some(&seed) = seeds.peek() {
            let outcome = run(Job { postponed: &postponed, ..Job::new(&first.test, seed) })?;
            if outcome.run.failure().is_some_and(|it| !postponed.contains(&it.rule)) {
                next = rule_to_postpone(&outcome.run);
                found.push(outcome);
                break;
            }
            seeds.next();
        }
    }
    Ok(found)
}

/// The rule at which `run` has stopped, if it could have gone on. Real threads would go another way.
fn rule_to_postpone(run: &Run) -> Option<String> {
    let Failure { rule, can_postpone, unwritten, .. } = run.failure()?;
    let can_go_on = *can_postpone && !unwritten && run.runtime == Runtime::Sim;
    (can_go_on && !run.postponed.contains(rule)).then(|| rule.clone())
}
