//! Every operation of a cluster's clerks.

use std::collections::BTreeMap;
use std::sync::Arc;

use labrt::time::{Duration, since_start};
use parking_lot::Mutex;

use crate::linearizability::{self, Action, Operation, Verdict};
use crate::record::Seconds;
use crate::{EventKind, Failure, Rule};

#[derive(Clone, Default)]
pub(crate) struct History(Arc<Mutex<Inner>>);

#[derive(Default)]
struct Inner {
    operations: Vec<Operation>,
    /// The position of each clerk's open operation.
    pending: BTreeMap<usize, usize>,
}

impl History {
    pub fn begin(&self, client: usize, key: String, action: Action) {
        let Inner { operations, pending } = &mut *self.0.lock();
        pending.insert(client, operations.len());
        operations.push(Operation::new(client, key, action, since_start(), None));
    }

    pub fn end(&self, client: usize, value_read: Option<String>) {
        let Inner { operations, pending } = &mut *self.0.lock();
        let operation = &mut operations[pending.remove(&client).expect("an operation has begun")];
        operation.returned = Some(since_start());
        if let Some(value) = value_read {
            operation.action = Action::Get(value);
        }
    }

    /// Describes an operation that has been open for longer than `limit`.
    pub fn pending_for(&self, limit: Duration) -> Option<String> {
        let Inner { operations, pending } = &*self.0.lock();
        let oldest = operations[*pending.values().min()?].clone();
        let Operation { client, key, action, called, .. } = oldest;
        (since_start() > called + limit)
            .then(|| format!("at {} {}", Seconds(called), EventKind::Call { client, key, action }))
    }

    /// The clerk and the time of the call that appended `value`, and of the latest call.
    pub fn append_and_last_call(&self, value: &str) -> Vec<(usize, Duration)> {
        let operations = &self.0.lock().operations;
        let append = operations.iter().find(|op| op.action == Action::Append(value.into()));
        append.into_iter().chain(operations.last()).map(|op| (op.client, op.called)).collect()
    }

    pub fn check(&self) -> Option<Failure> {
        let operations = &self.0.lock().operations;
        let mut unordered = Vec::new();
        let message = match linearizability::check(operations) {
            Verdict::Linearizable => return None,
            Verdict::Violation(violation) => {
                let culprits = violation.operations.iter().map(|&position| &operations[position]);
                unordered.extend(culprits.map(|operation| (operation.client, operation.called)));
                violation.to_string()
            }
            Verdict::Undecided { key } => format!(
                "the checker gave up on key {key:?}: too many operations overlap to find an order \
                 or to rule one out. That is not a pass."
            ),
        };
        Some(Failure { unordered, ..Failure::new(Rule::LINEARIZABLE, message) })
    }
}
