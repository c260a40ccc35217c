//! The client, which tries the owner's servers and then asks the controller again.

use std::collections::BTreeMap;

use labapi::KvError;
use labapi::shards::{Config, Directory, GroupId, Shard};
use labrt::{rand, thread};

use super::{Contact, Serve, ServeIn};
use crate::kv::{Action, Operation, OperationId, PAUSE_BETWEEN_ROUNDS};
use crate::shards::caller::Caller;
use crate::shards::{Refusal, Reply};
use crate::{Bug, Specimen};

pub struct Clerk {
    specimen: Specimen,
    directory: Directory,
    config: Config,
    callers: BTreeMap<GroupId, Caller>,
    last_id: OperationId,
}

impl Clerk {
    pub fn new(specimen: Specimen, directory: Directory) -> Self {
        let last_id = OperationId { clerk: rand::random(), sequence: 0 };
        Self { specimen, directory, config: Config::default(), callers: BTreeMap::new(), last_id }
    }

    fn next_id(&mut self) -> OperationId {
        self.last_id.sequence += 1;
        self.last_id
    }

    fn perform(&mut self, key: &str, action: Action) -> Result<String, KvError> {
        let mut request = Serve(Operation { id: self.next_id(), key: key.into(), action });
        loop {
            match self.ask_owner(&request) {
                Ok(value) => return Ok(value),
                Err(Refusal::WrongGroup) if self.specimen.has(Bug::RefusedCallGetsNewId) => {
                    request.0.id = self.next_id();
                }
                Err(Refusal::TryElsewhere) if self.specimen.has(Bug::ClerkAsksOnlyWhenRefused) => {
                    thread::sleep(PAUSE_BETWEEN_ROUNDS);
                    continue;
                }
                Err(_) => {}
            }
            let latest = self.directory.controller.query(None)?;
            if latest.number == self.config.number {
                thread::sleep(PAUSE_BETWEEN_ROUNDS);
            }
            self.config = latest;
        }
    }

    fn ask_owner(&mut self, request: &Serve) -> Reply<String> {
        let shard = Shard::of(&request.0.key);
        let owner = Contact::of_owner(&self.config, shard).ok_or(Refusal::WrongGroup)?;
        let caller = self.callers.entry(owner.group).or_insert(Caller::for_clerk(self.specimen));
        let servers = owner.clients(&self.directory.servers);
        if self.specimen.design.refuses_old_configs {
            return caller.round(&servers, &ServeIn(self.config.number, request.0.clone()));
        }
        caller.round(&servers, request)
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
