//! The controller, which says who owns each shard (4A).

mod balance;
mod history;

use std::sync::Arc;

use labapi::shards::{Config, GroupId, Groups, Shard};
use labapi::{KvError, KvServer, KvSetup, StartError};
use labrpc::Client;
use replica::{Caller, Replica, RequestId, TryElsewhere};

use self::history::{Action, Change, ConfigHistory, ControllerRequest};

/// One server of the controller. Dropping it kills it.
#[derive(Debug)]
pub struct Controller(Arc<Replica<ConfigHistory>>);

impl Controller {
    /// Restores the saved snapshot, if there is one, and starts serving.
    ///
    /// # Errors
    ///
    /// If the snapshot is damaged or in an unknown format.
    pub fn new(setup: KvSetup) -> Result<Self, StartError> {
        let server = setup.server.clone();
        let replica = Replica::start(setup, ConfigHistory::new())?;
        let weak = Arc::downgrade(&replica);
        server.register(move |request: ControllerRequest| {
            handle(&*weak.upgrade().ok_or(TryElsewhere)?, &request)
        });
        Ok(Self(replica))
    }
}

fn handle(
    replica: &Replica<ConfigHistory>,
    request: &ControllerRequest,
) -> Result<Config, TryElsewhere> {
    // A configuration never changes, so any server that has it may say so.
    if let Action::Query(Some(number)) = request.action
        && let Some(config) = replica.peek(|history| history.config(number).cloned())
    {
        return Ok(config);
    }
    replica.commit(request.id, request)
}

impl KvServer for Controller {
    fn kill(&self) {
        self.0.kill();
    }
}

impl Drop for Controller {
    fn drop(&mut self) {
        self.kill();
    }
}

/// A client of the controller. Its methods are those of [`labapi::shards::ControllerClerk`].
#[derive(Debug)]
pub struct ControllerClerk {
    servers: Caller,
    last_request: RequestId,
}

impl ControllerClerk {
    /// A clerk with a new identity, which reaches the controller through `servers`.
    pub fn new(servers: Vec<Client>) -> Self {
        Self { servers: Caller::new(servers), last_request: RequestId::random() }
    }

    fn send(&mut self, action: Action) -> Result<Config, KvError> {
        Ok(self.servers.call(&ControllerRequest { id: self.last_request.advance(), action })?)
    }
}

impl labapi::shards::ControllerClerk for ControllerClerk {
    fn join(&mut self, groups: Groups) -> Result<(), KvError> {
        self.send(Action::Change(Change::Join(groups))).map(drop)
    }

    fn leave(&mut self, groups: &[GroupId]) -> Result<(), KvError> {
        self.send(Action::Change(Change::Leave(groups.to_vec()))).map(drop)
    }

    fn move_shard(&mut self, shard: Shard, group: GroupId) -> Result<(), KvError> {
        self.send(Action::Change(Change::Move(shard, group))).map(drop)
    }

    fn query(&mut self, number: Option<u64>) -> Result<Config, KvError> {
        self.send(Action::Query(number))
    }
}
