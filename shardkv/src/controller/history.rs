//! The controller's state machine: every configuration that there has been.

use labapi::Index;
use labapi::shards::{Config, GroupId, Groups, Shard};
use labrpc::Request;
use replica::envelope::Format;
use replica::{Machine, RequestId, TryElsewhere, Waiters};
use serde::{Deserialize, Serialize};

use super::balance::rebalance;
use crate::sessions::Sessions;

/// A clerk's request, which goes into the log as it is.
#[derive(Debug, Serialize, Deserialize)]
pub struct ControllerRequest {
    pub id: RequestId,
    pub action: Action,
}

#[derive(Debug, Serialize, Deserialize)]
pub enum Action {
    Query(Option<u64>),
    Change(Change),
}

#[derive(Debug, Serialize, Deserialize)]
pub enum Change {
    Join(Groups),
    Leave(Vec<GroupId>),
    Move(Shard, GroupId),
}

impl Request for ControllerRequest {
    /// The configuration that was asked for, or else the latest.
    type Reply = Result<Config, TryElsewhere>;
    const METHOD: &'static str = "ControllerOrder";
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct ConfigHistory {
    /// By number, from 0.
    configs: Vec<Config>,
    sessions: Sessions,
    applied: Index,
}

impl ConfigHistory {
    pub fn new() -> Self {
        Self { configs: vec![Config::default()], sessions: Sessions::default(), applied: Index(0) }
    }

    pub fn config(&self, number: u64) -> Option<&Config> {
        self.configs.get(usize::try_from(number).ok()?)
    }

    fn latest(&self) -> &Config {
        self.configs.last().expect("configuration 0 is always there")
    }

    fn change(&mut self, change: Change) {
        let mut next = self.latest().clone();
        next.number += 1;
        match change {
            Change::Join(groups) => {
                next.groups.extend(groups);
                rebalance(&mut next);
            }
            Change::Leave(groups) => {
                next.groups.retain(|group, _| !groups.contains(group));
                rebalance(&mut next);
            }
            Change::Move(shard, group) => {
                // A group that has just left must not be given a shard that it would never take.
                let owner = next.owners.get_mut(shard.0);
                if let Some(owner) = owner.filter(|_| next.groups.contains_key(&group)) {
                    *owner = Some(group);
                }
            }
        }
        self.configs.push(next);
    }
}

impl Machine for ConfigHistory {
    type Command = ControllerRequest;
    type Answer = Config;

    const FORMAT: Format = Format { mark: *b"SHCT", version: 1 };

    fn applied(&self) -> Index {
        self.applied
    }

    fn advance(&mut self, index: Index) {
        self.applied = index;
    }

    fn execute(
        &mut self,
        ControllerRequest { id, action }: ControllerRequest,
        waiters: &Waiters<Config>,
    ) {
        let wanted = match action {
            Action::Query(number) => number,
            Action::Change(change) => {
                if self.sessions.admit(id) {
                    self.change(change);
                }
                None
            }
        };
        let config = wanted.and_then(|number| self.config(number)).unwrap_or(self.latest());
        waiters.answer(id, || config.clone());
    }
}

#[cfg(test)]
mod tests {
    use labapi::{Bytes, NodeId};
    use labrpc::codec;
    use replica::ClientId;

    use super::*;

    #[test]
    fn version_1_keeps_its_stored_form() {
        let id = RequestId { client: ClientId(7), sequence: 2 };
        let join = || Change::Join([(GroupId(3), vec![NodeId(9)])].into());
        let change = |change| ControllerRequest { id, action: Action::Change(change) };
        let requests: [(ControllerRequest, &[u8]); 4] = [
            (ControllerRequest { id, action: Action::Query(Some(4)) }, b"\x07\x02\x00\x01\x04"),
            (change(join()), b"\x07\x02\x01\x00\x01\x03\x01\x09"),
            (change(Change::Leave(vec![GroupId(3)])), b"\x07\x02\x01\x01\x01\x03"),
            (change(Change::Move(Shard(5), GroupId(3))), b"\x07\x02\x01\x02\x05\x03"),
        ];
        requests.iter().for_each(|(request, stored)| assert_eq!(codec::encode(request), stored));

        let mut history = ConfigHistory::new();
        history.sessions.admit(id);
        history.change(join());
        let stored = Bytes::from_static(
            b"SHCT\x01\
            \x9b\x67\xa7\x60\x02\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x01\x01\x03\
            \x01\x03\x01\x03\x01\x03\x01\x03\x01\x03\x01\x03\x01\x03\x01\x03\x01\x03\x01\x03\
            \x01\x09\x01\x07\x02\x00",
        );
        assert_eq!(history.save(), stored);
        assert_eq!(ConfigHistory::restore(&stored).unwrap(), history);
    }
}
