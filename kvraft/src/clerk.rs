//! The client: it finds the leader, and sends each request until it has an answer.

use labapi::rpc::AppendEntries;
use labapi::{Index, KvError};
use labrpc::{Client, MAX_MESSAGE_SIZE, Request};
use labrt::time::{Duration, Instant};
use labrt::{rand, thread};

use crate::protocol::{
    COMMIT_TIMEOUT, Change, ClientId, Outcome, Read, Reply, RequestId, TryElsewhere, Write,
};

/// Long enough for a handler to give up first, and say so.
const CALL_TIMEOUT: Duration = COMMIT_TIMEOUT.saturating_add(Duration::from_millis(200));
/// The pause after every server has been tried doubles, from the first of these to the second.
const MIN_BACKOFF: Duration = Duration::from_millis(10);
const MAX_BACKOFF: Duration = Duration::from_millis(100);
/// A write with an older `since` than this would risk a needless refusal on a busy service.
const MAX_INDEX_AGE: Duration = Duration::from_secs(1);
/// A generous allowance for all that surrounds a key and a value on their way to a follower.
const HEADER_ALLOWANCE: usize = 4 * 1024;

/// A client of the key-value service. Its methods are those of [`labapi::Clerk`].
#[derive(Debug)]
pub struct Clerk {
    servers: Vec<Client>,
    /// The server to try first: the last one that answered.
    leader: usize,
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
        let last_request = RequestId { client: ClientId(rand::random()), sequence: 0 };
        Clerk { servers, leader: 0, last_request, applied: Index(0), answered_at: None }
    }

    fn read(&mut self, key: Option<String>) -> Result<String, KvError> {
        let read = Read { id: self.next_id(), key };
        self.send(&read)
    }

    fn write(&mut self, key: &str, change: Change) -> Result<(), KvError> {
        if self.answered_at.is_none_or(|at| at.elapsed() > MAX_INDEX_AGE) {
            // Any answer brings `applied` up to date.
            self.read(None)?;
        }
        let write = Write { id: self.next_id(), since: self.applied, key: key.to_owned(), change };
        self.send(&write).map(drop)
    }

    fn next_id(&mut self) -> RequestId {
        self.last_request.sequence += 1;
        self.last_request
    }

    /// Sends the very same request to one server after another, until one of them answers.
    ///
    /// Gives the value that it read, which is empty if it read none.
    fn send(&mut self, request: &impl Request<Reply = Reply>) -> Result<String, KvError> {
        let mut backoff = MIN_BACKOFF;
        loop {
            for _ in 0..self.servers.len() {
                match self.servers[self.leader].call_timeout(request, CALL_TIMEOUT) {
                    Ok(Ok(answer)) => {
                        self.applied = answer.applied;
                        self.answered_at = Some(Instant::now());
                        return match answer.outcome {
                            Outcome::Done => Ok(String::new()),
                            Outcome::Value(value) => Ok(value),
                            Outcome::SessionExpired => Err(KvError::SessionExpired),
                            Outcome::StoreFull(limit) => Err(KvError::StoreFull(limit)),
                        };
                    }
                    Err(error) if !error.is_transient() => return Err(error.into()),
                    Ok(Err(TryElsewhere)) | Err(_) => {
                        self.leader = (self.leader + 1) % self.servers.len();
                    }
                }
            }
            // Most likely an election is under way. Jitter keeps clerks from returning all at once.
            thread::sleep(rand::random_range(backoff / 2..=backoff));
            backoff = MAX_BACKOFF.min(backoff * 2);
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
    let size = payload + HEADER_ALLOWANCE;
    if size > MAX_MESSAGE_SIZE {
        return Err(labrpc::Error::TooLarge { method: AppendEntries::METHOD.into(), size });
    }
    Ok(())
}
