//! Links each operation of a clerk to its requests, their replies, its log entries and their applies.

use labapi::{NodeId, Slot};
use labrpc::{Message, Stage};
use rustc_hash::FxHashMap;

use super::{Event, EventKind};
use crate::model::{ClusterId, clerk_at};

/// Each cluster numbers its own messages, nodes and entries.
type Within<T> = (Option<ClusterId>, T);

#[derive(Clone, Copy)]
struct Operation<'a> {
    /// That of its call's event.
    number: u64,
    key: &'a str,
    value: &'a str,
}

#[derive(Default)]
pub(super) struct Operations<'a> {
    of_clerk: FxHashMap<usize, Operation<'a>>,
    of_request: FxHashMap<Within<u64>, Operation<'a>>,
    /// The ids of the requests that each node has received, and has neither logged nor answered.
    at_node: FxHashMap<Within<NodeId>, Vec<u64>>,
    of_entry: FxHashMap<Within<Slot>, u64>,
}

impl<'a> Operations<'a> {
    /// The number of the call that `event` belongs to. It must be shown the events in order.
    pub fn link(&mut self, event: &'a Event) -> Option<u64> {
        let cluster_id = event.cluster_id;
        match &event.kind {
            EventKind::Cluster { .. } | EventKind::Sharded { .. } => *self = Self::default(),
            EventKind::Call { client, key, action } => {
                let value = action.value();
                self.of_clerk.insert(*client, Operation { number: event.number, key, value });
                return Some(event.number);
            }
            EventKind::Return { client, .. } => return Some(self.of_clerk.remove(client)?.number),
            EventKind::Message { message, stage } => {
                return self.link_message(cluster_id, message, *stage);
            }
            EventKind::Start { node, slot, command } => {
                // A command is opaque, but it must hold the operation's key and value.
                let has = |text: &str| {
                    text.is_empty() || command.windows(text.len()).any(|it| it == text.as_bytes())
                };
                let requests = self.at_node.get_mut(&(cluster_id, *node))?;
                let operation = |id: &u64| self.of_request[&(cluster_id, *id)];
                let fitting = requests.iter().map(operation).enumerate();
                let fitting = fitting.filter(|(_, it)| has(it.key) && has(it.value));
                let (position, found) =
                    fitting.max_by_key(|(_, it)| it.key.len() + it.value.len())?;
                requests.remove(position);
                self.of_entry.insert((cluster_id, *slot), found.number);
                return Some(found.number);
            }
            EventKind::Apply { apply, .. } => {
                return self.of_entry.get(&(cluster_id, apply.slot())).copied();
            }
            _ => {}
        }
        None
    }

    fn link_message(
        &mut self,
        cluster_id: Option<ClusterId>,
        &Message { id, answers, from, to, .. }: &Message,
        stage: Stage,
    ) -> Option<u64> {
        let request = answers.unwrap_or(id);
        if answers.is_none() && stage == Stage::Sent {
            self.of_request.insert((cluster_id, id), *self.of_clerk.get(&clerk_at(from)?)?);
        }
        let operation = self.of_request.get(&(cluster_id, request))?;
        match (answers, stage) {
            (None, Stage::Delivered) => self.at_node.entry((cluster_id, to)).or_default().push(id),
            (Some(_), Stage::Sent) => {
                self.at_node.entry((cluster_id, from)).or_default().retain(|&it| it != request)
            }
            _ => {}
        }
        Some(operation.number)
    }
}
