//! The client: it finds a key's group, and follows the key if that moves.

use std::collections::BTreeMap;

use labapi::KvError;
use labapi::shards::{Config, Directory, GroupId, Shard};
use replica::{Backoff, Caller, RequestId};

use super::caller_of;
use super::protocol::{Action, Operation, Outcome};

/// A client of the sharded service. Its methods are those of [`labapi::Clerk`].
#[derive(Debug)]
pub struct Clerk {
    directory: Directory,
    /// The latest that it has heard of. Groups refuse what that gets wrong.
    config: Config,
    /// Each remembers its group's leader.
    callers: BTreeMap<GroupId, Caller>,
    last_request: RequestId,
}

impl Clerk {
    /// A clerk with a new identity.
    pub fn new(directory: Directory) -> Self {
        let (config, callers) = Default::default();
        Self { directory, config, callers, last_request: RequestId::random() }
    }

    fn perform(&mut self, key: &str, action: Action) -> Result<String, KvError> {
        // The id stays the same in every group: the last may have taken the write before it refused.
        let operation = Operation { id: self.last_request.advance(), key: key.into(), action };
        let mut backoff = Backoff::default();
        loop {
            match self.ask_owner(&operation)? {
                Some(Outcome::Done) => return Ok(String::new()),
                Some(Outcome::Value(value)) => return Ok(value),
                // A silent group may have left for good.
                Some(Outcome::Refused) | None => {}
            }
            let latest = self.directory.controller.query(None)?;
            if latest.number == self.config.number {
                backoff.pause();
            } else {
                self.callers.clear();
                self.config = latest;
            }
        }
    }

    fn ask_owner(&mut self, operation: &Operation) -> Result<Option<Outcome>, labrpc::Error> {
        let Some(owner) = self.config.owner(Shard::of(&operation.key)) else { return Ok(None) };
        let new = || caller_of(owner, &self.config, &self.directory.servers);
        self.callers.entry(owner).or_insert_with(new).try_each(operation)
    }
}

impl labapi::Clerk for Clerk {
    fn get(&mut self, key: &str) -> Result<String, KvError> {
        self.perform(key, Action::Get)
    }

    fn put(&mut self, key: &str, value: &str) -> Result<(), KvError> {
        self.perform(key, Action::Put(value.into())).map(drop)
    }

    fn append(&mut self, key: &str, value: &str) -> Result<(), KvError> {
        self.perform(key, Action::Append(value.into())).map(drop)
    }
}
