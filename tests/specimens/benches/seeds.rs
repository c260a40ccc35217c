//! On how many of 20 seeds does each bug fail a test of its own part?
//!
//! `cargo bench --profile dev -p specimens --bench seeds -- [WORD...]`. A word is a bug, a part such
//! as `4b`, the start of the names of the tests to use, such as `schedules_`, or `noop` for a Raft
//! that adds a no-op when it is elected.

use std::process::ExitCode;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use labtest::{Options, Scenario};
use specimens::{Bug, Design, Specimen, all_tests};

const SEEDS: u64 = 20;
/// A bug that fails on so many seeds owes little to luck.
const ENOUGH: u64 = 18;

fn main() -> ExitCode {
    let words: Vec<String> = std::env::args().skip(1).filter(|it| it != "--bench").collect();
    let names = |word: &str, bug: Bug| word == bug.name() || *word == bug.part().suffix()[1..];
    let (named, rest): (Vec<_>, Vec<_>) =
        words.iter().partition(|word| Bug::ALL.iter().any(|&bug| names(word, bug)));
    let (noop, prefixes): (Vec<_>, Vec<_>) = rest.into_iter().partition(|word| *word == "noop");
    let mut tests = all_tests();
    if let Some(word) =
        prefixes.iter().find(|it| !tests.iter().any(|test| test.name().starts_with(**it)))
    {
        eprintln!("error: `{word}` is neither a bug, a part, nor the start of a test's name");
        return ExitCode::from(2);
    }
    tests.retain(|test| {
        prefixes.is_empty() || prefixes.iter().any(|it| test.name().starts_with(*it))
    });
    let is_chosen = |&&bug: &&Bug| named.is_empty() || named.iter().any(|word| names(word, bug));
    let bugs: Vec<_> = Bug::ALL.iter().filter(is_chosen).collect();

    let (next, steady) = (AtomicUsize::new(0), AtomicUsize::new(0));
    let work = || {
        while let Some(&&bug) = bugs.get(next.fetch_add(1, Ordering::Relaxed)) {
            let with_noop = |design| Design { noop_on_election: !noop.is_empty(), ..design };
            let own = tests.iter().copied().filter(|test| test.part() == bug.part()).collect();
            let caught = seeds_that_catch(Specimen::with_bug(bug).edited(with_noop), own);
            steady.fetch_add(usize::from(caught >= ENOUGH), Ordering::Relaxed);
            let mark = if caught < ENOUGH { '!' } else { ' ' };
            println!("{mark} {caught:>2} of {SEEDS}  {} {}", bug.part(), bug.name());
        }
    };
    let cores = thread::available_parallelism().map_or(1, usize::from);
    thread::scope(|scope| (0..cores).for_each(|_| drop(scope.spawn(work))));
    println!("{} of {} bugs fail on at least {ENOUGH} seeds", steady.into_inner(), bugs.len());
    ExitCode::SUCCESS
}

fn seeds_that_catch(specimen: Specimen, mut tests: Vec<Scenario>) -> u64 {
    let solution = specimen.solution();
    let mut catches = |seed| {
        let mut options = Options::sim(seed);
        options.shrinks_plans = false;
        let catcher =
            tests.iter().position(|test| test.run(&solution, &options).failure().is_some());
        // The test that has just caught it is the likeliest to do so again.
        catcher.map(|position| tests[..=position].rotate_right(1)).is_some()
    };
    (1..=std::env::var("SEEDS").map_or(SEEDS, |it| it.parse().unwrap()))
        .map(|seed| u64::from(catches(seed)))
        .sum()
}
