//! Finding the server of a cluster that will answer.

use labrpc::{Client, Request};
use labrt::time::Duration;

use super::{Refusal, Reply};
use crate::kv::CALL_TIMEOUT;
use crate::{Bug, Specimen};

/// Calls one cluster, and remembers who answered last.
#[derive(Clone, Copy)]
pub(super) struct Caller {
    leader: usize,
    timeout: Option<Duration>,
    stops_at_refusal: bool,
}

impl Caller {
    pub const BLOCKING: Self = Self { leader: 0, timeout: None, stops_at_refusal: false };
    pub const TIMED: Self = Self { timeout: Some(CALL_TIMEOUT), ..Self::BLOCKING };

    pub fn for_clerk(specimen: Specimen) -> Self {
        let caller = if specimen.design.clerk_blocks { Self::BLOCKING } else { Self::TIMED };
        Self { stops_at_refusal: specimen.has(Bug::ClerkReturnsToRefuser), ..caller }
    }

    /// Asks each server at most once. A refusal does not end the round, as it may come from a
    /// leader that has been replaced.
    pub fn round<T, R>(&mut self, servers: &[&Client], request: &R) -> Reply<T>
    where
        R: Request<Reply = Reply<T>>,
    {
        let mut refusal = Refusal::TryElsewhere;
        for _ in servers {
            let server = servers[self.leader % servers.len()];
            let reply = match self.timeout {
                Some(timeout) => server.call_timeout(request, timeout),
                None => server.call(request),
            };
            match reply {
                Ok(Ok(answer)) => return Ok(answer),
                Ok(Err(Refusal::WrongGroup)) if self.stops_at_refusal => {
                    return Err(Refusal::WrongGroup);
                }
                Ok(Err(Refusal::WrongGroup)) => refusal = Refusal::WrongGroup,
                Ok(Err(Refusal::TryElsewhere)) | Err(_) => {}
            }
            self.leader = (self.leader + 1) % servers.len();
        }
        Err(refusal)
    }
}
