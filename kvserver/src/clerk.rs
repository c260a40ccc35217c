//! The clerk: it sends each request until it has an answer.

use labapi::versioned::{self, PutError, Versioned};
use labrpc::{Client, Request};
use labrt::thread::sleep;
use labrt::time::Duration;

use crate::messages::{Get, Put};

/// How long to wait for a reply.
const TIMEOUT: Duration = Duration::from_millis(500);
/// A call can fail at once, so without a pause the clerk would flood the network.
const PAUSE: Duration = Duration::from_millis(20);

/// A client of the server. Its methods are those of [`versioned::Clerk`].
#[derive(Debug)]
pub struct Clerk {
    server: Client,
}

impl Clerk {
    /// A clerk that calls `server`.
    pub fn new(server: Client) -> Clerk {
        Clerk { server }
    }

    /// Returns the reply to `request`, and how many copies of the request were sent.
    fn send<R: Request>(&self, request: &R) -> (R::Reply, u64) {
        let mut copies = 0;
        loop {
            copies += 1;
            match self.server.call_timeout(request, TIMEOUT) {
                Ok(reply) => return (reply, copies),
                Err(error) if error.is_transient() => sleep(PAUSE),
                Err(error) => panic!("this call can never succeed: {error}"),
            }
        }
    }
}

impl versioned::Clerk for Clerk {
    fn get(&self, key: &str) -> Option<Versioned> {
        let (reply, _) = self.send(&Get { key: key.into() });
        reply
    }

    fn put(&self, key: &str, value: &str, version: u64) -> Result<(), PutError> {
        match self.send(&Put { key: key.into(), value: value.into(), version }) {
            // It may have been one of the other copies that raised the version.
            (Err(PutError::WrongVersion), copies) if copies > 1 => Err(PutError::Maybe),
            (reply, _) => reply,
        }
    }
}
