//! Whether marks follow how serious a mistake is. Optional parts have no points, and are left out.

use std::ops::RangeInclusive;

use anyhow::Result;
use labcli::marking::Score;
use labtrace::Severity;
use labtrace::labs::{LABS, Lab};
use specimens::Bug;

use crate::runs::{Runs, lab_of, name_of, part_of};
use crate::{mixes, show};

const MIXES: usize = 30;

/// Each bug's cost in its own lab, beside the range for the rule that the catalogue lists first.
pub fn of_single_bugs(runs: &mut Runs, bugs: &[Bug]) -> Result<()> {
    let mut tally = Tally::default();
    for &bug in bugs.iter().filter(|&&bug| is_marked(bug)) {
        let range = match bug.rules()[0].severity() {
            Severity::Unsafe => 10.0..=30.0,
            Severity::Minor => 1.0..=6.0,
            _ => 3.0..=20.0,
        };
        tally.add(bug.name(), &mark(runs, &[bug], lab_of(bug))?, range);
    }
    tally.show();
    Ok(())
}

/// What each bug in Raft costs a correct service, in each lab that has one.
pub fn of_services_on_a_faulty_raft(runs: &mut Runs, bugs: &[Bug]) -> Result<()> {
    let mut tally = Tally::default();
    for &bug in bugs.iter().filter(|&&bug| is_marked(bug)) {
        for lab in LABS.iter().filter(|lab| lab.runs_on == Some(lab_of(bug).number)) {
            let name = format!("{} in lab {}", bug.name(), lab.number);
            tally.add(&name, &mark(runs, &[bug], lab)?, 0.0..=10.0);
        }
    }
    tally.show();
    Ok(())
}

/// Fixes three bugs of one lab in every order, and counts the fixes that lower the mark.
pub fn after_each_fix(runs: &mut Runs) -> Result<()> {
    let (mut fixes, mut lowered) = (0, 0);
    let fits = |mix: &[Bug], bug| is_marked(bug) && mix.iter().all(|&it| lab_of(it) == lab_of(bug));
    for mix in mixes(MIXES, fits)? {
        let without = |bugs: &[Bug], at: usize| [&bugs[..at], &bugs[at + 1..]].concat();
        for bugs in (0..3).map(|at| without(&mix, at)).chain([mix.clone()]) {
            let mut earned = |bugs: &[Bug]| mark(runs, bugs, lab_of(mix[0])).map(|it| it.earned());
            let before = earned(&bugs)?;
            let after = (0..bugs.len()).map(|at| earned(&without(&bugs, at)));
            let after = after.collect::<Result<Vec<_>>>()?;
            let lower = after.iter().filter(|&&after| after < before).count();
            (fixes, lowered) = (fixes + after.len(), lowered + lower);
            show(lower == 0, &name_of(&bugs), &format!("{before}, and after a fix {after:?}"));
        }
    }
    println!("{lowered} of {fixes} fixes lower the mark");
    Ok(())
}

fn is_marked(bug: Bug) -> bool {
    !part_of(bug).is_optional()
}

fn mark(runs: &mut Runs, bugs: &[Bug], lab: &Lab) -> Result<Score> {
    runs.score(bugs, |part| part.lab() == lab && !part.is_optional())
}

#[derive(Default)]
struct Tally {
    within: usize,
    /// Those outside their range because a part's main job is not done.
    stopped: usize,
    outside: usize,
}

impl Tally {
    fn add(&mut self, name: &str, score: &Score, range: RangeInclusive<f64>) {
        let cost = score.points() - score.earned();
        let stopped = score.parts.iter().filter(|part| part.credit == 0.0);
        let stopped: Vec<_> = stopped.map(|it| it.part.name).collect();
        *match range.contains(&cost) {
            true => &mut self.within,
            false if !stopped.is_empty() => &mut self.stopped,
            false => &mut self.outside,
        } += 1;
        let rules: Vec<_> = score.causes.iter().map(|it| it.failure().rule.as_str()).collect();
        let text = format!("costs {cost} of {range:?} for {rules:?}; it stops {stopped:?}");
        show(range.contains(&cost), name, &text);
    }

    fn show(&self) {
        let Self { within, stopped, outside } = self;
        println!(
            "{within} cost what they should, {stopped} stop a main job, and {outside} do neither"
        );
    }
}
