//! Every operation of a cluster's clerks, and the checks of what they were told.

use std::collections::BTreeMap;
use std::sync::Arc;

use labrt::time::{Duration, since_start};
use parking_lot::Mutex;

use super::Checked;
use super::linearizability::{self, Anomaly, Operation, Verdict};
use crate::model::{Rule, Seconds};
use crate::trace::{Action, EventKind, Failure};

#[derive(Clone, Default)]
pub(crate) struct History(Arc<Mutex<Inner>>);

#[derive(Default)]
struct Inner {
    operations: Vec<Operation>,
    /// The position of each clerk's open operation.
    pending: BTreeMap<usize, usize>,
    /// When each of the controller's clerks that is in a call began it, and the call in words.
    admin_calls: BTreeMap<usize, (Duration, String)>,
}

impl History {
    pub fn begin(&self, client: usize, key: String, action: Action) {
        let Inner { operations, pending, .. } = &mut *self.0.lock();
        pending.insert(client, operations.len());
        operations.push(Operation::new(client, key, action, since_start(), None));
    }

    /// `answered` takes the place of an action whose result was not known when it began.
    pub fn end(&self, client: usize, answered: Option<Action>) {
        let Inner { operations, pending, .. } = &mut *self.0.lock();
        let operation = &mut operations[pending.remove(&client).expect("an operation has begun")];
        operation.returned = Some(since_start());
        if let Some(action) = answered {
            operation.action = action;
        }
    }

    /// The monitors judge what a clerk of the controller is told, so this only times its call.
    pub fn time_admin_call<T>(&self, clerk: usize, words: &str, call: impl FnOnce() -> T) -> T {
        self.0.lock().admin_calls.insert(clerk, (since_start(), format!("c{clerk} calls {words}")));
        let answer = call();
        self.0.lock().admin_calls.remove(&clerk);
        answer
    }

    /// Describes the oldest call that has been open for longer than `limit`, but for the calls of
    /// clerks that are cut off.
    pub fn overdue(&self, limit: Duration, is_cut_off: impl Fn(usize) -> bool) -> Option<String> {
        let mut overdue: Vec<_> = {
            let Inner { operations, pending, admin_calls } = &*self.0.lock();
            let is_overdue = |began: Duration| since_start() > began + limit;
            let of_admins = admin_calls.iter().filter(|(_, (began, _))| is_overdue(*began));
            let of_clerks =
                pending.values().map(|&at| &operations[at]).filter(|it| is_overdue(it.called));
            let of_clerks =
                of_clerks.cloned().map(|Operation { client, key, action, called, .. }| {
                    (called, client, EventKind::Call { client, key, action }.to_string())
                });
            of_admins
                .map(|(&clerk, (began, call))| (*began, clerk, call.clone()))
                .chain(of_clerks)
                .collect()
        };
        overdue.sort();
        let (began, _, call) = overdue.into_iter().find(|&(_, clerk, _)| !is_cut_off(clerk))?;
        Some(format!("at {} {call}", Seconds(began)))
    }

    /// A get of `key` has `seen` a value, and the test knows which one is right.
    pub fn check_value(&self, key: &str, seen: &str, expected: &str) -> Checked {
        if seen == expected {
            return Ok(());
        }
        // The linearizability checker names the operations at odds, so prefer its account.
        Err(Box::new(self.check().unwrap_or_else(|| {
            let message = format!("get({key:?}) returned {seen:?}, and not {expected:?}.");
            let follows = Anomaly::Unexplained.rules().to_vec();
            Failure { follows, ..Failure::new(Rule::LINEARIZABLE, message) }
        })))
    }

    /// The latest get has found `value` in `key`, which must hold each of `appends` exactly once.
    pub fn check_once_each(
        &self,
        key: &str,
        value: &str,
        appends: &[String],
        circumstance: &str,
    ) -> Checked {
        let mut counts = appends.iter().map(|append| (append, value.matches(append).count()));
        let Some((append, count)) = counts.find(|(_, count)| *count != 1) else { return Ok(()) };
        let rule = if count == 0 { Rule::WRITES_SURVIVE } else { Rule::EXACTLY_ONCE };
        let message = format!(
            "append({key:?}, {append:?}) was acknowledged, and took effect {count} times: the \
             value is {value:?}. {circumstance}"
        );
        let operations = &self.0.lock().operations;
        let call = operations.iter().find(|it| it.action == Action::Append(append.into()));
        let calls = call.into_iter().chain(operations.last()).map(|it| (it.client, it.called));
        Err(Box::new(Failure { unordered: calls.collect(), ..Failure::new(rule, message) }))
    }

    pub fn check(&self) -> Option<Failure> {
        let operations = &self.0.lock().operations;
        let (mut rule, mut unordered, mut follows) = (Rule::LINEARIZABLE, Vec::new(), Vec::new());
        let message = match linearizability::check(operations) {
            Verdict::Linearizable => return None,
            Verdict::Violation(violation) => {
                let culprits = violation.operations.iter().map(|&position| &operations[position]);
                unordered.extend(culprits.map(|operation| (operation.client, operation.called)));
                match violation.anomaly {
                    Some(anomaly) => follows = anomaly.rules().to_vec(),
                    None => rule = Rule::VERSIONS,
                }
                violation.to_string()
            }
            Verdict::Undecided { key } => format!(
                "the checker gave up on key {key:?}: too many operations overlap to find an order \
                 or to rule one out. That is not a pass."
            ),
        };
        Some(Failure { unordered, follows, ..Failure::new(rule, message) })
    }
}
