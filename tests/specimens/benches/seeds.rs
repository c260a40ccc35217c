//! On how many seeds does a bug fail a test of its own part, or a correct design fail any?
//!
//! `cargo bench --profile dev -p specimens --bench seeds -- [WORD...]`. Each word narrows the run:
//!
//! | word | meaning |
//! |---|---|
//! | a bug, or a part such as `4b` | those bugs, and not all |
//! | a design, or `designs` | that design, or all, in place of bugs |
//! | the start of a test's name, such as `schedules_` | only those tests |
//! | `1..20` | the seeds; these are the default |
//! | `noop` | the Raft adds a no-op when it is elected |

use std::ops::RangeInclusive;
use std::process::ExitCode;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use labtest::{Options, Scenario};
use specimens::{Bug, Design, Specimen, all_tests};

/// A bug that fails on this share of the seeds owes little to luck.
const ENOUGH_PERCENT: usize = 90;

struct Choice {
    bugs: Vec<Bug>,
    designs: Vec<Design>,
    tests: Vec<Scenario>,
    seeds: RangeInclusive<u64>,
    adds_noop: bool,
}

fn main() -> ExitCode {
    match Choice::read(std::env::args().skip(1).filter(|word| word != "--bench")) {
        Ok(choice) if choice.designs.is_empty() => choice.try_bugs(),
        Ok(choice) => choice.try_designs(),
        Err(word) => {
            eprintln!(
                "error: `{word}` is no bug, part, design, range of seeds or start of a test's name"
            );
            ExitCode::from(2)
        }
    }
}

impl Choice {
    fn read(words: impl Iterator<Item = String>) -> Result<Self, String> {
        let (bugs, designs, tests) = Default::default();
        let mut choice = Self { bugs, designs, tests, seeds: 1..=20, adds_noop: false };
        for word in words {
            let size = |it: &Self| it.bugs.len() + it.designs.len() + it.tests.len();
            let before = size(&choice);
            let is_named = |bug: &&Bug| word == bug.name() || word == bug.part().suffix()[1..];
            choice.bugs.extend(Bug::ALL.iter().filter(is_named));
            choice
                .designs
                .extend(Design::ALL.iter().filter(|it| [it.name, "designs"].contains(&&*word)));
            if size(&choice) == before {
                choice
                    .tests
                    .extend(all_tests().into_iter().filter(|it| it.name().starts_with(&word)));
            }
            let ends = word.split_once("..").and_then(|(a, b)| a.parse().ok().zip(b.parse().ok()));
            match ends {
                Some((first, last)) if first <= last => choice.seeds = first..=last,
                _ if word == "noop" => choice.adds_noop = true,
                _ if size(&choice) == before => return Err(word),
                _ => {}
            }
        }
        if choice.bugs.is_empty() {
            choice.bugs = Bug::ALL.to_vec();
        }
        if choice.tests.is_empty() {
            choice.tests = all_tests();
        }
        Ok(choice)
    }

    fn edited(&self, specimen: Specimen) -> Specimen {
        specimen
            .edited(|it| Design { noop_on_election: it.noop_on_election || self.adds_noop, ..it })
    }

    fn try_bugs(&self) -> ExitCode {
        let seeds = self.seeds.clone().count();
        let steady = count_in_parallel(&self.bugs, |&bug| {
            let caught = self.seeds_that_catch(bug);
            let is_steady = 100 * caught >= ENOUGH_PERCENT * seeds;
            let mark = if is_steady { ' ' } else { '!' };
            println!("{mark} {caught:>2} of {seeds}  {} {}", bug.part(), bug.name());
            is_steady
        });
        println!(
            "{steady} of {} bugs fail on at least {ENOUGH_PERCENT}% of the seeds",
            self.bugs.len()
        );
        ExitCode::SUCCESS
    }

    fn seeds_that_catch(&self, bug: Bug) -> usize {
        let solution = self.edited(Specimen::with_bug(bug)).solution();
        let mut tests: Vec<_> = self.tests.iter().filter(|it| it.part() == bug.part()).collect();
        let catches = |&seed: &u64| {
            let mut options = Options::sim(seed);
            options.shrinks_plans = false;
            let catcher =
                tests.iter().position(|test| test.run(&solution, &options).failure().is_some());
            // The test that has just caught it is the likeliest to do so again.
            catcher.map(|position| tests[..=position].rotate_right(1)).is_some()
        };
        self.seeds.clone().filter(catches).count()
    }

    fn try_designs(&self) -> ExitCode {
        let on_seed = |seed| self.designs.iter().map(move |&design| (design, seed));
        let runs: Vec<_> = self.seeds.clone().flat_map(on_seed).collect();
        let passed = count_in_parallel(&runs, |&(design, seed)| {
            let solution = self.edited(Specimen::correct(design)).solution();
            let reports = self.tests.iter().map(|test| test.run(&solution, &Options::sim(seed)));
            let failed = reports.filter(|report| report.failure().is_some());
            let failures = failed.inspect(|report| println!("{}: {report}", design.name)).count();
            println!("seed {seed}: {} fails {failures} of {} tests", design.name, self.tests.len());
            failures == 0
        });
        if passed == runs.len() { ExitCode::SUCCESS } else { ExitCode::FAILURE }
    }
}

fn count_in_parallel<T: Sync>(items: &[T], counts: impl Fn(&T) -> bool + Sync) -> usize {
    let (next, count) = (AtomicUsize::new(0), AtomicUsize::new(0));
    let work = || {
        while let Some(item) = items.get(next.fetch_add(1, Ordering::Relaxed)) {
            count.fetch_add(usize::from(counts(item)), Ordering::Relaxed);
        }
    };
    let cores = thread::available_parallelism().map_or(1, usize::from);
    thread::scope(|scope| (0..cores).for_each(|_| drop(scope.spawn(work))));
    count.into_inner()
}
