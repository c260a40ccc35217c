//! Looks in the student's sources for `std`'s threads, locks and clock.
//!
//! The simulator notices those only on Linux, where the lab is marked. This tells everyone else.

mod names;
mod scan;
mod tokens;

use std::collections::BTreeMap;

use labtrace::plan_file;
use parking_lot::Mutex;

use self::scan::scan;
use crate::check::Checked;
use crate::model::{Part, Rule};
use crate::trace::Failure;

const LINES_SHOWN: usize = 20;

/// What the workspace's code for `part` takes from `std`, if anything. Each crate is read once.
pub(crate) fn check(part: Part) -> Checked {
    static FINDINGS: Mutex<BTreeMap<&str, Vec<String>>> = Mutex::new(BTreeMap::new());
    let (root, mut lines) = (plan_file::workspace(), Vec::new());
    for name in part.row().lab().usable_crates() {
        lines.extend_from_slice(FINDINGS.lock().entry(name).or_insert_with(|| scan(&root, name)));
    }
    if lines.is_empty() {
        return Ok(());
    }
    lines.truncate(LINES_SHOWN);
    let message = format!(
        "the simulator cannot control these, so they can fail any test at marking:\n  {}",
        lines.join("\n  ")
    );
    Err(Box::new(Failure::new(Rule::USE_LABRT, message)))
}
