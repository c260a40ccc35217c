//! The client's side of the controller.

use labapi::KvError;
use labapi::shards::{self, Config, GroupId, Groups, Shard};
use labrpc::Client;

use super::messages::Operation;

/// A client of the controller. It makes one call at a time.
pub struct ControllerClerk {
    servers: Vec<Client>,
    // 4A: what it remembers between calls.
}

impl ControllerClerk {
    /// A clerk that can call each of the controller's `servers`.
    pub fn new(servers: Vec<Client>) -> ControllerClerk {
        ControllerClerk { servers }
    }

    /// Has `operation` carried out exactly once, and returns a configuration if it is a query.
    fn perform(&mut self, operation: Operation) -> Option<Config> {
        log::debug!("{operation:?}, with {} servers to try", self.servers.len());
        todo!("4A: send a `ControllerRequest` until some server answers `Done`")
    }
}

impl shards::ControllerClerk for ControllerClerk {
    fn join(&mut self, groups: Groups) -> Result<(), KvError> {
        self.perform(Operation::Join(groups));
        Ok(())
    }

    fn leave(&mut self, groups: &[GroupId]) -> Result<(), KvError> {
        self.perform(Operation::Leave(groups.to_vec()));
        Ok(())
    }

    fn move_shard(&mut self, shard: Shard, group: GroupId) -> Result<(), KvError> {
        self.perform(Operation::Move(shard, group));
        Ok(())
    }

    fn query(&mut self, number: Option<u64>) -> Result<Config, KvError> {
        Ok(self.perform(Operation::Query(number)).expect("a query should find a configuration"))
    }
}
