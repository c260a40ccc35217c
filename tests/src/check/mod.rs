//! All that judges a run. No layer but this one and the suite decides that a rule was broken.
//!
//! | module | checks | when |
//! |---|---|---|
//! | [`monitors`] | safety | at every event of every run |
//! | [`crash_probe`] | that a node has saved what it said | at a sample of replies and writes, and at a plan's `audit` |
//! | [`timing`] | timers, and the effect of one message | at each step of a plan of lab 2 or 3 |
//! | [`progress`] | that a leader is elected, commands commit, and calls return | when a test waits for that |
//! | [`recovery`] | that a cluster works again | after a plan's `end` |
//! | [`storage`] | how much the nodes have saved | when a test asks |
//! | [`history`], [`linearizability`] | what clerks were told | at the end of every run |
//! | [`versioned`] | the answers and the locks of lab 1 | when a test asks or waits |
//! | [`contract`] | that code starts, returns, ends, and does not panic | when the harness calls it |
//! | [`sources`] | that a solution uses labrt | when a student's test program starts |
//!
//! After a failure, [`diagnosis`] adds what the run shows about the mistake, and [`consequences`]
//! says which other breaches it may follow from. [`postponed`] lets a run go past a known breach.
//!
//! The checks that call a cluster see it only as [`Nodes`], which a later layer implements.

mod checker;
mod consequences;
pub(crate) mod contract;
pub(crate) mod crash_probe;
mod diagnosis;
mod history;
pub mod linearizability;
mod monitors;
mod nodes;
mod postponed;
pub(crate) mod progress;
mod recovery;
pub(crate) mod sources;
pub(crate) mod storage;
mod timing;
pub(crate) mod versioned;
mod wait;

use labapi::NodeId;

pub(crate) use self::checker::Checker;
pub(crate) use self::history::History;
pub(crate) use self::monitors::{Change, Configs, Monitors, SnapshotChecks};
pub(crate) use self::nodes::Nodes;
pub(crate) use self::recovery::{ClerkPool, Recovery, set_latency};
pub(crate) use self::timing::{Before, LockStep, NodeStatus, Observed, RaftCall, Timing};
pub(crate) use self::wait::{Pace, wait_until};
use crate::model::Rule;
use crate::trace::{Event, Failure};

/// What a check finds.
pub(crate) type Checked = Result<(), Box<Failure>>;

/// `node` has broken `rule`.
fn violation<'a>(
    rule: Rule,
    node: NodeId,
    message: String,
    evidence: impl IntoIterator<Item = &'a Event>,
) -> Checked {
    Err(Box::new(Failure::new(rule, message).on(node).shown_by(evidence)))
}
