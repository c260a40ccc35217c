//! The lock: a key that has the lock's name, and whose value says who holds it.

use std::sync::Arc;

use labapi::versioned::{self, Clerk};
use labrt::thread::sleep;
use labrt::time::Duration;

/// The value while nobody holds the lock. A key that does not exist counts as this, at version 0.
const FREE: &str = "";
/// How long to wait before looking again at a lock that is taken.
const PAUSE: Duration = Duration::from_millis(20);

/// One user's handle on a lock. Its methods are those of [`versioned::Lock`].
pub struct Lock {
    clerk: Arc<dyn Clerk>,
    name: String,
    /// The value while this handle holds the lock. No other handle has the same.
    id: String,
}

impl Lock {
    /// A handle on the lock called `name`, which it does not hold yet.
    pub fn new(clerk: Arc<dyn Clerk>, name: &str) -> Lock {
        let id = format!("{:016x}", labrt::rand::random::<u64>());
        Lock { clerk, name: name.into(), id }
    }
}

impl versioned::Lock for Lock {
    fn acquire(&mut self) {
        loop {
            let present = self.clerk.get(&self.name).unwrap_or_default();
            if present.value == self.id {
                // The last put was answered "maybe", and it did take effect.
                return;
            } else if present.value != FREE {
                sleep(PAUSE);
            } else if self.clerk.put(&self.name, &self.id, present.version).is_ok() {
                return;
            }
        }
    }

    fn release(&mut self) {
        let present = self.clerk.get(&self.name).unwrap_or_default();
        // Nobody else can change a lock that is held. So "maybe" means that one copy of this put
        // has freed it, and to try again could free the next holder's lock.
        let _ = self.clerk.put(&self.name, FREE, present.version);
    }
}
