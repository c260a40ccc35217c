//! The client: it numbers each request, and sends it until it has an answer.

use labapi::rpc::AppendEntries;
use labapi::{Index, KvError, MAX_WRITE_SIZE};
use labrpc::{Client, MAX_MESSAGE_SIZE, Request};
use labrt::time::{Duration, Instant};
use replica::{Caller, RequestId};

use crate::protocol::{Change, Outcome, Read, Reply, Write};

/// A write with an older `since` than this would risk a needless refusal on a busy service.
const MAX_INDEX_AGE: Duration = Duration::from_secs(1);

/// A client of the key-value service. Its methods are those of [`labapi::Clerk`].
#[derive(Debug)]
pub struct Clerk {
    servers: Caller,
    last_request: RequestId,
    /// The index in the latest answer.
    applied: Index,
    /// When that answer arrived.
    answered_at: Option<Instant>,
}

impl Clerk {
    /// A clerk with a new identity, which reaches the service through `servers`.
    ///
    /// # Panics
    ///
    /// If `servers` is empty.
    #[track_caller]
    pub fn new(servers: Vec<Client>) -> Clerk {
        assert!(!servers.is_empty(), "a clerk needs at least one server");
        let (servers, last_request) = (Caller::new(servers), RequestId::random());
        Clerk { servers, last_request, applied: Index(0), answered_at: None }
    }

    fn read(&mut self, key: Option<String>) -> Result<String, KvError> {
        let read = Read { id: self.last_request.advance(), key };
        self.send(&read)
    }

    fn write(&mut self, key: &str, change: Change) -> Result<(), KvError> {
        if self.answered_at.is_none_or(|at| at.elapsed() > MAX_INDEX_AGE) {
            // Any answer brings `applied` up to date.
            self.read(None)?;
        }
        let write = Write {
            id: self.last_request.advance(),
            since: self.applied,
            key: key.to_owned(),
            change,
        };
        self.send(&write).map(drop)
    }

    /// Gives the value that `request` read, which is empty if it read none.
    fn send(&mut self, request: &impl Request<Reply = Reply>) -> Result<String, KvError> {
        let answer = self.servers.call(request)?;
        (self.applied, self.answered_at) = (answer.applied, Some(Instant::now()));
        match answer.outcome {
            Outcome::Done => Ok(String::new()),
            Outcome::Value(value) => Ok(value),
            Outcome::SessionExpired => Err(KvError::SessionExpired),
            Outcome::StoreFull(limit) => Err(KvError::StoreFull(limit)),
        }
    }
}

impl labapi::Clerk for Clerk {
    fn get(&mut self, key: &str) -> Result<String, KvError> {
        check_size(key.len())?;
        self.read(Some(key.to_owned()))
    }

    fn put(&mut self, key: &str, value: &str) -> Result<(), KvError> {
        check_size(key.len() + value.len())?;
        self.write(key, Change::Put(value.to_owned()))
    }

    fn append(&mut self, key: &str, value: &str) -> Result<(), KvError> {
        check_size(key.len() + value.len())?;
        self.write(key, Change::Append(value.to_owned()))
    }
}

/// Refuses a request whose entry might fit in no message: that would block the log for good.
fn check_size(payload: usize) -> Result<(), labrpc::Error> {
    if payload > MAX_WRITE_SIZE {
        let size = MAX_MESSAGE_SIZE + (payload - MAX_WRITE_SIZE);
        return Err(labrpc::Error::TooLarge { method: AppendEntries::METHOD.into(), size });
    }
    Ok(())
}
