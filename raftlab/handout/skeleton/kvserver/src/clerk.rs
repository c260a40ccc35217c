//! The client's side.

use labapi::versioned::{PutError, Versioned};
use labrpc::Client;

use crate::messages::GetRequest;

/// A client of the server. It makes one call at a time.
pub struct Clerk {
    server: Client,
}

impl Clerk {
    /// A clerk that can call `server`.
    pub fn new(server: Client) -> Clerk {
        Clerk { server }
    }
}

impl labapi::versioned::Clerk for Clerk {
    fn get(&self, key: &str) -> Option<Versioned> {
        match self.server.call(&GetRequest { key: key.to_owned() }) {
            Ok(reply) => reply,
            Err(error) => todo!("1A: try again after this error: {error}"),
        }
    }

    fn put(&self, key: &str, value: &str, version: u64) -> Result<(), PutError> {
        log::debug!("put {value:?} in {key:?} at version {version}");
        todo!("1A: send a put to the server")
    }
}
