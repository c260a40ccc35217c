//! Finds the crates that have much of their code in common.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::fmt;

use super::passages::{self, Passages};
use super::public::{self, Solution};
use super::{Class, Sources};

/// Two crates are listed if they share this much of the smaller one's passages.
pub const LEAST_PERCENT: usize = 50;
/// A crate with fewer passages than this, besides the skeleton's, could be alike by chance.
const FEWEST_PASSAGES: usize = 200;
/// A share that is estimated from fewer passages than this says too little.
const SMALLEST_SAMPLE: usize = 20;

/// How alike two crates are. The least comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Likeness {
    Percent(usize),
    Same,
}

/// One crate of one submission, and what it is like.
#[derive(Debug)]
pub struct Suspect<'a> {
    pub submission: &'a str,
    pub name: &'a str,
    /// Public solutions and then other submissions, each with the most alike first.
    pub matches: Vec<(String, Likeness)>,
}

/// One crate of one submission.
struct Work<'a> {
    submission: &'a str,
    /// The digest of all its passages.
    digest: String,
    /// Those that are not the skeleton's.
    own: Passages,
}

impl Likeness {
    fn of(shared: usize, sizes: [usize; 2]) -> Option<Self> {
        let percent = 100 * shared / sizes[0].min(sizes[1]);
        (percent >= LEAST_PERCENT).then_some(Self::Percent(percent))
    }
}

impl fmt::Display for Likeness {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Percent(percent) => write!(f, "{percent}%"),
            Self::Same => f.write_str("the same"),
        }
    }
}

/// Every crate in `class` that is like another or like a public solution, in order of submission.
pub fn suspects<'a>(class: &'a Class, skeletons: &[&Sources]) -> Vec<Suspect<'a>> {
    let (mut given, solutions) = public::read();
    let crates = skeletons.iter().flat_map(|skeleton| skeleton.values());
    given.extend(passages::of(crates.flat_map(BTreeMap::values)));

    let mut by_crate = BTreeMap::<&str, Vec<Work>>::new();
    for (submission, sources) in class {
        for (name, files) in sources {
            let all = passages::of(files.values());
            let work = Work { submission, digest: public::digest(&all), own: &all - &given };
            if work.own.len() >= FEWEST_PASSAGES {
                by_crate.entry(name).or_default().push(work);
            }
        }
    }
    let mut suspects = Vec::new();
    for (name, works) in by_crate {
        for (work, others) in works.iter().zip(among_themselves(&works)) {
            let matches = [among_solutions(work, &solutions, &given), others].concat();
            if !matches.is_empty() {
                suspects.push(Suspect { submission: work.submission, name, matches });
            }
        }
    }
    suspects.sort_by_key(|suspect| suspect.submission);
    suspects
}

/// For each of `works`, the others that it is like.
fn among_themselves(works: &[Work]) -> Vec<Vec<(String, Likeness)>> {
    // Most passages have one holder, so this is far quicker than comparing every pair.
    let mut holders = BTreeMap::<u32, Vec<usize>>::new();
    for (at, work) in works.iter().enumerate() {
        work.own.iter().for_each(|&passage| holders.entry(passage).or_default().push(at));
    }
    let matches_of = |work: &Work| {
        let mut shared = vec![0; works.len()];
        work.own.iter().flat_map(|passage| &holders[passage]).for_each(|&at| shared[at] += 1);
        let others = works.iter().zip(shared).filter(|(it, _)| it.submission != work.submission);
        best_first(others.filter_map(|(other, shared)| {
            let likeness = match other.digest == work.digest {
                true => Likeness::Same,
                false => Likeness::of(shared, [work.own.len(), other.own.len()])?,
            };
            Some((other.submission, likeness))
        }))
    };
    works.iter().map(matches_of).collect()
}

/// The solutions that `work` is like, each by its nearest version.
fn among_solutions(
    work: &Work,
    solutions: &[Solution],
    given: &Passages,
) -> Vec<(String, Likeness)> {
    let likeness = |solution: &Solution| {
        if solution.digest == work.digest {
            return Some(Likeness::Same);
        }
        // The same range of hashes is as fair a sample of the submission.
        let (theirs, last) = (&solution.sample - given, solution.sample.last()?);
        let sizes = [theirs.len(), work.own.range(..=last).count()];
        let is_enough = sizes.iter().all(|&size| size >= SMALLEST_SAMPLE);
        is_enough.then(|| Likeness::of(theirs.intersection(&work.own).count(), sizes))?
    };
    let mut best = BTreeMap::<&str, Option<Likeness>>::new();
    for solution in solutions {
        let so_far = best.entry(&solution.name).or_default();
        *so_far = likeness(solution).max(*so_far);
    }
    best_first(best.into_iter().filter_map(|(name, likeness)| Some((name, likeness?))))
}

fn best_first<'a>(matches: impl Iterator<Item = (&'a str, Likeness)>) -> Vec<(String, Likeness)> {
    let mut matches: Vec<_> = matches.map(|(name, likeness)| (name.into(), likeness)).collect();
    matches.sort_by_key(|&(_, likeness)| Reverse(likeness));
    matches
}
