//! A lock that is kept on the server.

use std::sync::Arc;

use labapi::versioned::Clerk;

/// One user's handle on a lock. Other handles with the same name may be on other machines.
pub struct Lock {
    #[allow(dead_code)] // Until 1B.
    clerk: Arc<dyn Clerk>,
    name: String,
    // 1B: whatever else a handle needs. `labrt::rand::random()` gives a random number.
}

impl Lock {
    /// A handle that reaches the server through `clerk`.
    pub fn new(clerk: Arc<dyn Clerk>, name: &str) -> Lock {
        Lock { clerk, name: name.to_owned() }
    }
}

impl labapi::versioned::Lock for Lock {
    fn acquire(&mut self) {
        todo!("1B: wait until this handle holds the lock {:?}", self.name)
    }

    fn release(&mut self) {
        todo!("1B: free the lock {:?}", self.name)
    }
}
