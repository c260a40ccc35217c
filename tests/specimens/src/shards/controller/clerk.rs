//! The controller's client.

use labapi::KvError;
use labapi::shards::{Config, ControllerClerk, GroupId, Groups, Shard};
use labrpc::Client;
use labrt::{rand, thread};

use super::{Action, Call, Change};
use crate::Specimen;
use crate::kv::{OperationId, PAUSE_BETWEEN_ROUNDS};
use crate::shards::caller::Caller;

pub struct Clerk {
    servers: Vec<Client>,
    caller: Caller,
    last_id: OperationId,
}

impl Clerk {
    pub fn new(specimen: Specimen, servers: Vec<Client>) -> Self {
        let last_id = OperationId { clerk: rand::random(), sequence: 0 };
        Self { servers, caller: Caller::for_clerk(specimen), last_id }
    }

    fn perform(&mut self, action: Action) -> Config {
        self.last_id.sequence += 1;
        let call = Call { id: self.last_id, action };
        let servers: Vec<_> = self.servers.iter().collect();
        loop {
            if let Ok(config) = self.caller.round(&servers, &call) {
                return config;
            }
            thread::sleep(PAUSE_BETWEEN_ROUNDS);
        }
    }
}

impl ControllerClerk for Clerk {
    fn join(&mut self, groups: Groups) -> Result<(), KvError> {
        self.perform(Action::Change(Change::Join(groups)));
        Ok(())
    }

    fn leave(&mut self, groups: &[GroupId]) -> Result<(), KvError> {
        self.perform(Action::Change(Change::Leave(groups.to_vec())));
        Ok(())
    }

    fn move_shard(&mut self, shard: Shard, group: GroupId) -> Result<(), KvError> {
        self.perform(Action::Change(Change::Move(shard, group)));
        Ok(())
    }

    fn query(&mut self, number: Option<u64>) -> Result<Config, KvError> {
        Ok(self.perform(Action::Query(number)))
    }
}
