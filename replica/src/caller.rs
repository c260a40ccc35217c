//! The calling side: it finds a group's leader.

use labrpc::{Client, Error, Request};
use labrt::time::Duration;
use labrt::{rand, thread};

use crate::request::{COMMIT_TIMEOUT, TryElsewhere};

/// Long enough for a handler to give up first, and say so.
const CALL_TIMEOUT: Duration = COMMIT_TIMEOUT.saturating_add(Duration::from_millis(200));
const MIN_BACKOFF: Duration = Duration::from_millis(10);
const MAX_BACKOFF: Duration = Duration::from_millis(100);

/// Calls the servers of one Raft group. An error is one that no retry can cure.
#[derive(Debug)]
pub struct Caller {
    servers: Vec<Client>,
    /// The server to try first: the last one that answered.
    leader: usize,
}

impl Caller {
    /// A caller that has yet to find the leader among `servers`.
    pub fn new(servers: Vec<Client>) -> Self {
        Self { servers, leader: 0 }
    }

    /// Sends the very same request to one server after another, until one of them answers.
    pub fn call<R, Answer>(&mut self, request: &R) -> Result<Answer, Error>
    where
        R: Request<Reply = Result<Answer, TryElsewhere>>,
    {
        let mut backoff = Backoff::default();
        loop {
            match self.try_each(request)? {
                Some(answer) => return Ok(answer),
                // Most likely an election is under way.
                None => backoff.pause(),
            }
        }
    }

    /// The same, but it gives up once it has tried them all.
    pub fn try_each<R, Answer>(&mut self, request: &R) -> Result<Option<Answer>, Error>
    where
        R: Request<Reply = Result<Answer, TryElsewhere>>,
    {
        for _ in 0..self.servers.len() {
            match self.servers[self.leader].call_timeout(request, CALL_TIMEOUT) {
                Ok(Ok(answer)) => return Ok(Some(answer)),
                Err(error) if !error.is_transient() => return Err(error),
                Ok(Err(TryElsewhere)) | Err(_) => {
                    self.leader = (self.leader + 1) % self.servers.len();
                }
            }
        }
        Ok(None)
    }
}

/// Pauses between attempts, which double up to a limit.
#[derive(Debug, Default)]
pub struct Backoff(Duration);

impl Backoff {
    /// Sleeps. Jitter keeps clerks from returning all at once.
    pub fn pause(&mut self) {
        self.0 = (self.0 * 2).clamp(MIN_BACKOFF, MAX_BACKOFF);
        thread::sleep(rand::random_range(self.0 / 2..=self.0));
    }
}
