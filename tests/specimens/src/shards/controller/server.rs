//! The controller's server, and the list of configurations that it keeps.

use std::sync::Arc;

use labapi::shards::Config;
use labapi::{Bytes, KvServer, KvSetup, StartError};
use labrpc::codec;

use super::rebalance::{deal_orphans, rebalance};
use super::{Action, Call, Change};
use crate::kv::Sessions;
use crate::shards::Reply;
use crate::shards::replicated::{Machine, Replicated};
use crate::{Bug, Specimen};

pub struct Server(Arc<Replicated<History>>);

struct History {
    specimen: Specimen,
    configs: Vec<Config>,
    sessions: Sessions,
}

impl Server {
    pub fn new(specimen: Specimen, mut setup: KvSetup) -> Result<Self, StartError> {
        if specimen.has(Bug::ControllerSnapshotsUnasked) {
            setup.max_raft_state.get_or_insert(1_000);
        }
        let history =
            History { specimen, configs: vec![Config::default()], sessions: Sessions::default() };
        let (log, server) = Replicated::start(history, setup)?;
        let handler = log.clone();
        server.register(move |call| handle(specimen, &handler, &call));
        Ok(Self(log))
    }
}

impl KvServer for Server {
    fn kill(&self) {
        self.0.kill();
    }
}

fn handle(specimen: Specimen, log: &Replicated<History>, call: &Call) -> Reply<Config> {
    // A configuration never changes, so any server that has it may answer.
    if let Action::Query(number) = call.action
        && let Some(config) = log.read(|history| history.numbered(number).cloned())
    {
        return Ok(config);
    }
    if specimen.has(Bug::LatestConfigReadLocally)
        && matches!(call.action, Action::Query(Some(_)))
        && log.leads()
    {
        return Ok(log.read(|history| history.latest().clone()));
    }
    if specimen.has(Bug::OldQueryGetsLatest) && matches!(call.action, Action::Query(_)) {
        return log.submit(&Call { id: call.id, action: Action::Query(None) });
    }
    log.submit(call)
}

impl History {
    fn numbered(&self, number: Option<u64>) -> Option<&Config> {
        self.configs.get(usize::try_from(number?).ok()?)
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
                if self.specimen.has(Bug::RejoinKeepsAddresses) {
                    for (id, addresses) in &mut next.groups {
                        let first = self.configs.iter().find_map(|it| it.groups.get(id));
                        *addresses = first.unwrap_or(addresses).clone();
                    }
                }
                rebalance(self.specimen, &mut next);
            }
            Change::Leave(groups) => {
                next.groups.retain(|group, _| !groups.contains(group));
                if self.specimen.has(Bug::LeaveDealsOnlyOrphans) {
                    deal_orphans(&mut next);
                } else {
                    rebalance(self.specimen, &mut next);
                }
            }
            Change::Move(shard, group) => {
                let earlier = next.owners[shard.0].replace(group);
                if earlier == Some(group) && self.specimen.has(Bug::IdleMoveAddsNothing) {
                    return;
                }
                let is_another =
                    |&other: &usize| other != shard.0 && next.owners[other] == Some(group);
                if self.specimen.has(Bug::MoveKeepsLoadsEven)
                    && let Some(other) = (0..next.owners.len()).find(is_another)
                {
                    next.owners[other] = earlier;
                }
            }
        }
        if self.specimen.has(Bug::ChangeAltersEarlierConfig)
            && let Some(earlier) = self.configs.last_mut()
        {
            earlier.groups.clone_from(&next.groups);
        }
        self.configs.push(next);
    }
}

impl Machine for History {
    type Command = Call;
    type Output = Config;

    fn apply(&mut self, Call { id, action }: Call) -> Reply<Config> {
        match action {
            Action::Query(number) => {
                return Ok(self.numbered(number).unwrap_or(self.latest()).clone());
            }
            _ if self.sessions.has_written(id) && !self.specimen.has(Bug::ChangeRunsTwice) => {}
            Action::Change(change) => {
                self.change(change);
                self.sessions.record(id);
            }
        }
        Ok(self.latest().clone())
    }

    fn encode(&self) -> Bytes {
        codec::encode(&(&self.configs, self.sessions.oldest_first()))
    }

    fn restore(&mut self, snapshot: &[u8]) -> Result<(), codec::Error> {
        let (configs, latest_writes) = codec::decode(snapshot)?;
        (self.configs, self.sessions) = (configs, Sessions::from_oldest_first(latest_writes));
        Ok(())
    }
}
