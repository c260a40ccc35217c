//! Checks that a history of gets, puts and appends is linearizable.
//!
//! A history is linearizable if each operation can be given one moment, between its call and its
//! return, such that a plain map running the operations in that order gives the same answers
//! (Herlihy and Wing, 1990). Keys do not affect each other, so each is checked alone.
//!
//! - `search` looks for such an order. The problem is NP-complete, so it has a budget of steps.
//! - `values` lets the search hold a key's value in three numbers, however long the value is.
//! - `witness` boils a failure down to the few operations that contradict each other.
//! - `anomaly` says whether a write was repeated, lost or reordered, or a get was stale.
//! - `versions` takes the place of those four if keys have versions, which needs no search.
//! - `report` puts those into words.
//!
//! ```
//! use std::time::Duration;
//! use labtest::linearizability::{Action, Operation, Verdict, check};
//!
//! let ms = Duration::from_millis;
//! let put = Operation::new(0, "k", Action::Put("new".into()), ms(0), Some(ms(10)));
//! let get = |called| Operation::new(1, "k", Action::Get("".into()), ms(called), Some(ms(30)));
//!
//! // A get may miss a put that is still under way, but not one that has returned.
//! assert_eq!(check(&[put.clone(), get(5)]), Verdict::Linearizable);
//! assert!(matches!(check(&[put, get(20)]), Verdict::Violation(_)));
//! ```

mod anomaly;
mod report;
mod search;
mod values;
mod versions;
mod witness;

use std::collections::BTreeMap;
use std::time::Duration;

pub(crate) use anomaly::Anomaly;
pub use report::Violation;
use search::Outcome;

pub use crate::trace::Action;

/// One call by a client, as the client saw it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Operation {
    /// Who called. It only labels the operation in a report.
    pub client: usize,
    /// The key that was read or written.
    pub key: String,
    /// What was done to the key.
    pub action: Action,
    /// When the call began. Operations that share even one instant count as concurrent.
    pub called: Duration,
    /// When it returned. With `None` it never did, so it may or may not have taken effect.
    pub returned: Option<Duration>,
}

impl Operation {
    /// Gathers the parts; see the fields for their meaning.
    pub fn new(
        client: usize,
        key: impl Into<String>,
        action: Action,
        called: Duration,
        returned: Option<Duration>,
    ) -> Self {
        Self { client, key: key.into(), action, called, returned }
    }
}

/// What [`check`] found.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub enum Verdict {
    /// Some order of the operations explains every get.
    Linearizable,
    /// No order does.
    Violation(Violation),
    /// The search ran out of steps on one key, and found no violation on the others.
    Undecided {
        /// The first key that was too hard.
        key: String,
    },
}

/// Decides whether `history`, given in any order, is linearizable.
///
/// The verdict depends on the history alone, never on the speed of the machine.
///
/// # Panics
///
/// If an operation returned before it was called, or if only some operations have versions.
pub fn check(history: &[Operation]) -> Verdict {
    for (position, Operation { called, returned, .. }) in history.iter().enumerate() {
        assert!(
            returned.is_none_or(|returned| *called <= returned),
            "operation {position} of the history returned before it was called"
        );
    }
    if history.iter().all(|operation| operation.action.is_versioned()) {
        return versions::check(history);
    }

    let mut by_key: BTreeMap<&str, Vec<Call>> = BTreeMap::new();
    for (position, operation) in history.iter().enumerate() {
        let call = Call::new(position, operation);
        if call.is_write() || call.returned.is_some() {
            by_key.entry(&operation.key).or_default().push(call);
        }
    }

    let mut undecided = None;
    for (key, mut calls) in by_key {
        calls.sort_by_key(|call| call.called);
        match search::run(&calls) {
            Outcome::Ordered => {}
            Outcome::OutOfSteps => undecided = undecided.or(Some(key)),
            Outcome::Stuck { at } => {
                let witness = witness::find(&calls, at);
                return Verdict::Violation(Violation::new(key, &witness, &calls, history));
            }
        }
    }
    undecided.map_or(Verdict::Linearizable, |key| Verdict::Undecided { key: key.to_owned() })
}

/// An operation on the key being checked, in a form that is cheap to copy.
#[derive(Clone, Copy, Debug)]
struct Call<'h> {
    /// Where the operation stands in the history.
    position: usize,
    kind: Kind,
    /// What it saw or wrote.
    text: &'h str,
    called: Duration,
    returned: Option<Duration>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    Get,
    Put,
    Append,
}

impl<'h> Call<'h> {
    fn new(position: usize, operation: &'h Operation) -> Self {
        let Operation { called, returned, .. } = *operation;
        let (kind, text) = match &operation.action {
            Action::Get(text) => (Kind::Get, text),
            Action::Put(text) => (Kind::Put, text),
            Action::Append(text) => (Kind::Append, text),
            _ => panic!("operation {position} of the history has a version, and others have none"),
        };
        Self { position, kind, text, called, returned }
    }

    fn is_write(&self) -> bool {
        self.kind != Kind::Get
    }
}
