//! The lock: a key with a prefix, which holds a new token for each turn.

use std::sync::Arc;

use labapi::versioned::{self, Clerk, PutError};
use labrt::rand::{random, random_range};
use labrt::thread::sleep;
use labtest::ms;

use crate::{Bug, Specimen};

const OPEN: &str = "open";

pub struct Lock {
    specimen: Specimen,
    clerk: Arc<dyn Clerk>,
    key: String,
    token: String,
    /// The key's version while this handle holds the lock.
    held_at: u64,
}

impl Lock {
    pub fn new(specimen: Specimen, clerk: Arc<dyn Clerk>, name: &str) -> Self {
        let key = format!("locks/{name}");
        // Whatever the answer is, the key exists afterwards.
        let _ = clerk.put(&key, OPEN, 0);
        Self { specimen, clerk, key, token: String::new(), held_at: 0 }
    }

    fn look(&self) -> (String, u64) {
        let row = self.clerk.get(&self.key).expect("`new` has made the key");
        (row.value, row.version)
    }

    fn try_to_take(&mut self) -> bool {
        let (owner, version) = self.look();
        self.held_at = version + 1;
        if self.specimen.has(Bug::TokenNamesTheClerk) && owner == self.token {
            return true;
        }
        owner == OPEN
            && match self.clerk.put(&self.key, &self.token, version) {
                Err(PutError::Maybe) if self.specimen.has(Bug::MaybeTakenForSuccess) => true,
                Err(PutError::Maybe) if self.specimen.has(Bug::MaybeTakenForFailure) => false,
                Err(PutError::Maybe) => self.look().0 == self.token,
                result => result.is_ok(),
            }
    }
}

impl versioned::Lock for Lock {
    fn acquire(&mut self) {
        let is_nameless = self.specimen.has(Bug::HoldersHaveNoIdentity);
        self.token = if is_nameless { "taken".into() } else { random::<u128>().to_string() };
        if self.specimen.has(Bug::TokenNamesTheClerk) {
            self.token = format!("{:p}", Arc::as_ptr(&self.clerk));
        }
        let mut longest = 10;
        while !self.try_to_take() {
            if self.specimen.design.is_slow_in_lab_1 {
                longest = (2 * longest).min(1_800);
            }
            if !self.specimen.has(Bug::WaiterNeverPauses) {
                sleep(ms(random_range(10..=longest)));
            }
        }
    }

    fn release(&mut self) {
        if self.specimen.design.is_slow_in_lab_1 {
            while let (owner, version) = self.look()
                && owner == self.token
            {
                let _ = self.clerk.put(&self.key, OPEN, version);
            }
            return;
        }
        let mut result = self.clerk.put(&self.key, OPEN, self.held_at);
        while result.is_err() && self.specimen.has(Bug::ReleaseSentAgain) {
            result = self.clerk.put(&self.key, OPEN, self.look().1);
        }
    }
}
