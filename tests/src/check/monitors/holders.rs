//! A lock has at most one holder.

use std::collections::BTreeMap;

use labrpc::Stage;
use rustc_hash::FxHashMap;

use crate::check::Checked;
use crate::model::{Rule, Seconds, Text, clerk_at};
use crate::trace::{Action, Event, EventKind, Failure, LockStage};

/// How many of a handle's latest events show why its `acquire` has returned, or has not.
const EVENTS_KEPT: usize = 6;

#[derive(Default)]
pub(crate) struct Holders {
    /// By the lock's name.
    held: FxHashMap<String, Holder>,
    /// For each clerk, its latest calls, requests and returns since `acquire` was called.
    acquiring: BTreeMap<usize, Vec<Event>>,
    /// For each clerk that is in `release`, the lock's name.
    releasing: FxHashMap<usize, String>,
}

struct Holder {
    client: usize,
    acquired: Event,
    /// A put that an earlier holder's `release` has begun since.
    late_put: Option<Event>,
}

impl Holders {
    pub fn is_held(&self, name: &str) -> bool {
        self.held.contains_key(name)
    }

    /// The latest events of one clerk that is in `acquire`.
    pub fn of_a_waiter(&self) -> Vec<Event> {
        self.acquiring.values().next().cloned().unwrap_or_default()
    }

    pub(super) fn observe(&mut self, event: &Event) -> Checked {
        match &event.kind {
            EventKind::Lock { client, name, stage } => match stage {
                LockStage::Acquiring => _ = self.acquiring.insert(*client, Vec::new()),
                LockStage::Acquired => return self.grant(*client, name, event),
                LockStage::Releasing => {
                    self.held.remove(name);
                    self.releasing.insert(*client, name.clone());
                }
                LockStage::Released => _ = self.releasing.remove(client),
            },
            EventKind::Call { client, .. } | EventKind::Return { client, .. } => {
                self.keep(*client, event);
                if let EventKind::Call { action: Action::VersionedPut { .. }, .. } = event.kind
                    && let Some(holder) =
                        self.releasing.get(client).and_then(|it| self.held.get_mut(it))
                {
                    holder.late_put = Some(event.clone());
                }
            }
            // It has the line at which a debugger can stop, with the lock's code among the callers.
            EventKind::Message { message, stage: Stage::Sent } => {
                clerk_at(message.from).into_iter().for_each(|client| self.keep(client, event))
            }
            _ => {}
        }
        Ok(())
    }

    fn keep(&mut self, client: usize, event: &Event) {
        if let Some(latest) = self.acquiring.get_mut(&client) {
            latest.drain(..latest.len().saturating_sub(EVENTS_KEPT - 1));
            latest.push(event.clone());
        }
    }

    fn grant(&mut self, client: usize, name: &str, event: &Event) -> Checked {
        let calls = self.acquiring.remove(&client).unwrap_or_default();
        let holder = Holder { client, acquired: event.clone(), late_put: None };
        let Some(other) = self.held.insert(name.into(), holder) else { return Ok(()) };
        let mut message = format!(
            "c{client}'s `acquire` of lock {} has returned, but {}c{} has held that lock since {}.",
            Text(name),
            if other.client == client { "another handle of " } else { "" },
            other.client,
            Seconds(other.acquired.time)
        );
        if let Some(put) = &other.late_put {
            message += &format!(" Meanwhile, within an earlier `release`, {}.", put.kind);
        }
        let evidence = calls.iter().chain(&other.late_put).chain([&other.acquired, event]);
        Err(Box::new(Failure::new(Rule::ONE_HOLDER, message).shown_by(evidence)))
    }
}
