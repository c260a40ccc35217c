//! Looks in the student's sources for `std`'s threads, locks and clock.
//!
//! The simulator notices those only on Linux, where the lab is marked. This tells everyone else.

mod names;
mod scan;
mod tokens;

use std::collections::BTreeMap;

use labrt::Backend;
use labtrace::{SOURCE_TEST_PREFIX, plan_file};

use self::scan::scan;
use crate::{Failure, Lab, Part, Rule, Scenario};

const LINES_SHOWN: usize = 20;

/// A test that fails, for each of `parts` whose code has such a use.
pub(crate) fn complaints(parts: impl Iterator<Item = Part>) -> Vec<Scenario> {
    let root = plan_file::workspace();
    let mut scanned = BTreeMap::new();
    let mut is_faulty =
        |name| *scanned.entry(name).or_insert_with(|| !scan(&root, name).is_empty());
    let test = |part: Part| {
        let name = format!("{SOURCE_TEST_PREFIX}{}", part.suffix()).leak();
        Scenario::new(name, "The sources take threads, locks and the clock from labrt.", complain)
    };
    parts.filter(|&part| crates(part).iter().any(|&name| is_faulty(name))).map(test).collect()
}

/// A workspace need not have `replica`.
fn crates(part: Part) -> &'static [&'static str] {
    if part < Part::Kv {
        &["raft"]
    } else if part < Part::Controller {
        &["raft", "replica", "kvraft"]
    } else {
        &["raft", "replica", "shardkv"]
    }
}

fn complain(lab: &Lab) {
    if Backend::current() != Backend::Sim {
        lab.not_applicable("real threads allow std's threads, locks and clock");
    }
    let root = plan_file::workspace();
    let findings = crates(lab.part()).iter().flat_map(|name| scan(&root, name));
    let lines: Vec<_> = findings.take(LINES_SHOWN).collect();
    let message = format!(
        "the simulator cannot control these, so they can fail any test at marking:\n  {}",
        lines.join("\n  ")
    );
    lab.fail(Failure::new(Rule::USE_LABRT, message));
}
