//! The client, which tries one server after another.

use labapi::KvError;
use labrpc::Client;
use labrt::time::Duration;
use labrt::{rand, thread};
use labtest::ms;

use super::{Action, Answer, Operation, OperationId};
use crate::{Bug, Specimen};

pub const CALL_TIMEOUT: Duration = ms(600);
pub const PAUSE_BETWEEN_ROUNDS: Duration = ms(50);

pub struct Clerk {
    specimen: Specimen,
    servers: Vec<Client>,
    leader: usize,
    last_id: OperationId,
}

impl Clerk {
    pub fn new(specimen: Specimen, servers: Vec<Client>) -> Self {
        let mask = if specimen.has(Bug::ClerkIdOf16Bits) { 0xffff } else { u64::MAX };
        let last_id = OperationId { clerk: rand::random::<u64>() & mask, sequence: 0 };
        Self { specimen, servers, leader: 0, last_id }
    }

    fn next_id(&mut self) -> OperationId {
        self.last_id.sequence += 1;
        self.last_id
    }

    fn perform(&mut self, key: &str, action: Action) -> String {
        let mut operation = Operation { id: self.next_id(), key: key.into(), action };
        loop {
            for _ in 0..self.servers.len() {
                let server = &self.servers[self.leader];
                let answer = if self.specimen.has(Bug::WaiterNeverWoken) {
                    server.call(&operation)
                } else {
                    server.call_timeout(&operation, CALL_TIMEOUT)
                };
                if let Ok(Answer::Done(value)) = answer {
                    return value;
                }
                self.leader = (self.leader + 1) % self.servers.len();
                if self.specimen.has(Bug::RetryGetsNewId) {
                    operation.id = self.next_id();
                }
            }
            thread::sleep(PAUSE_BETWEEN_ROUNDS);
        }
    }
}

impl labapi::Clerk for Clerk {
    fn get(&mut self, key: &str) -> Result<String, KvError> {
        Ok(self.perform(key, Action::Get))
    }

    fn put(&mut self, key: &str, value: &str) -> Result<(), KvError> {
        self.perform(key, Action::Put(value.into()));
        Ok(())
    }

    fn append(&mut self, key: &str, value: &str) -> Result<(), KvError> {
        self.perform(key, Action::Append(value.into()));
        Ok(())
    }
}
