//! The clerk: the shortest waits that the lab allows, or no timeout and ever longer pauses.

use labapi::versioned::{self, PutError, Versioned};
use labrpc::Client;
use labrt::thread::sleep;
use labtest::ms;

use super::{Answer, Call};
use crate::{Bug, Specimen};

pub struct Clerk {
    specimen: Specimen,
    server: Client,
}

impl Clerk {
    pub fn new(specimen: Specimen, server: Client) -> Self {
        Self { specimen, server }
    }

    /// The answer, and whether an earlier try had none.
    fn ask(&self, call: &Call) -> (Answer, bool) {
        let is_slow = self.specimen.design.is_slow_in_lab_1;
        let (mut pause, mut has_failed) = (ms(10), false);
        loop {
            let answer = if is_slow {
                self.server.call(call)
            } else {
                self.server.call_timeout(call, ms(100))
            };
            if let Ok(answer) = answer {
                return (answer, has_failed);
            }
            has_failed = true;
            if !self.specimen.has(Bug::ClerkNeverPauses) {
                sleep(pause);
            }
            if self.specimen.has(Bug::ClerkPauseKeepsGrowing) {
                pause *= 2;
            } else if self.specimen.has(Bug::LongestPauseIsTheLimit) {
                pause = (2 * pause).min(ms(2_000));
            } else if is_slow {
                pause = (3 * pause).min(ms(1_800));
            }
        }
    }
}

impl versioned::Clerk for Clerk {
    fn get(&self, key: &str) -> Option<Versioned> {
        match self.ask(&Call::Get { key: key.to_owned() }) {
            (Answer::Found(row), _) => Some(row),
            _ => None,
        }
    }

    fn put(&self, key: &str, value: &str, version: u64) -> Result<(), PutError> {
        let call = Call::Put { key: key.to_owned(), value: value.to_owned(), version };
        let (Answer::Refused(error), has_failed) = self.ask(&call) else { return Ok(()) };
        let is_unsure = self.specimen.has(Bug::MaybeForFirstCopy)
            || (has_failed && !self.specimen.has(Bug::WrongVersionAfterResend));
        Err(if is_unsure && error == PutError::WrongVersion { PutError::Maybe } else { error })
    }
}
