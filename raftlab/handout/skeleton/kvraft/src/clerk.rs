//! The client's side.

use labapi::KvError;
use labrpc::Client;

use crate::messages::Operation;

/// A client of the service. It makes one call at a time.
pub struct Clerk {
    servers: Vec<Client>,
    // 3A: what it remembers between calls. `labrt::rand::random()` gives a random number.
}

impl Clerk {
    /// A clerk that can call each of `servers`.
    pub fn new(servers: Vec<Client>) -> Clerk {
        Clerk { servers }
    }

    /// Has `operation` carried out exactly once, however long that takes, and returns its value.
    ///
    /// To call one server:
    ///
    /// ```ignore
    /// match self.servers[to].call_timeout(&request, timeout) {
    ///     Ok(reply) => { /* a `KvReply` */ }
    ///     Err(_) => { /* no reply came, but the server may have done the work */ }
    /// }
    /// ```
    fn perform(&mut self, operation: Operation) -> String {
        log::debug!("{operation:?}, with {} servers to try", self.servers.len());
        todo!("3A: send a `KvRequest` until some server answers `Done`")
    }
}

impl labapi::Clerk for Clerk {
    fn get(&mut self, key: &str) -> Result<String, KvError> {
        Ok(self.perform(Operation::Get { key: key.into() }))
    }

    fn put(&mut self, key: &str, value: &str) -> Result<(), KvError> {
        self.perform(Operation::Put { key: key.into(), value: value.into() });
        Ok(())
    }

    fn append(&mut self, key: &str, value: &str) -> Result<(), KvError> {
        self.perform(Operation::Append { key: key.into(), value: value.into() });
        Ok(())
    }
}
