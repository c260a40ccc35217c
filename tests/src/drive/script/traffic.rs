//! What the real node has sent.

use std::collections::BTreeMap;

use labapi::rpc::Entry;
use labapi::{NodeId, Term};
use labrpc::{Message, MessageKind, Request};
use labrt::time::Duration;

use super::Script;
use crate::trace::Rpc;

/// A request that n0 sent.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sent<R> {
    /// How far into the run it left.
    pub time: Duration,
    /// The peer that it was for.
    pub to: NodeId,
    /// What it said.
    pub request: R,
}

#[derive(Default)]
pub(super) struct Traffic {
    requests: Vec<(Duration, Message)>,
    /// The entries in those requests, and any that were planted, by index and term.
    entries: BTreeMap<(u64, u64), Entry>,
}

impl Traffic {
    pub fn record(&mut self, time: Duration, message: &Message) {
        if message.from != Script::NODE || message.kind() != MessageKind::Request {
            return;
        }
        self.requests.push((time, message.clone()));
        if let Some(Rpc::Append(append)) = Rpc::decode(message) {
            for (index, entry) in (append.prev_log_index.0 + 1..).zip(append.entries) {
                self.entries.entry((index, entry.term.0)).or_insert(entry);
            }
        }
    }

    pub fn sent<R: Request>(&self) -> Vec<Sent<R>> {
        let decode = |(time, message): &(Duration, Message)| {
            Some(Sent { time: *time, to: message.to, request: message.request()? })
        };
        self.requests.iter().filter_map(decode).collect()
    }

    pub fn plant(&mut self, index: u64, entry: Entry) {
        self.entries.insert((index, entry.term.0), entry);
    }

    /// The one entry with this index and term (§5.3): n0's if it made one, or else a played one.
    pub fn entry(&self, index: u64, term: u64) -> Entry {
        let played = || Entry::command(Term(term), format!("entry-{index}-of-{term}").into());
        self.entries.get(&(index, term)).cloned().unwrap_or_else(played)
    }
}
