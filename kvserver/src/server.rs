//! The server: a map behind one lock. Each request is handled on a thread of its own.

use std::sync::Arc;

use labapi::versioned::{PutError, Versioned};
use labrt::collections::HashMap;
use labrt::sync::Mutex;

use crate::messages::{Get, Put};

/// The key-value server. Clones share the map.
#[derive(Clone, Debug)]
pub struct Server {
    keys: Arc<Mutex<HashMap<String, Versioned>>>,
}

impl Server {
    /// A server with no keys, which answers the requests that come to `rpc`.
    pub fn new(rpc: labrpc::Server) -> Server {
        let server = Server { keys: Arc::default() };
        let for_gets = server.clone();
        rpc.register(move |get: Get| for_gets.get(get));
        let for_puts = server.clone();
        rpc.register(move |put: Put| for_puts.put(put));
        server
    }

    fn get(&self, get: Get) -> Option<Versioned> {
        self.keys.lock().get(&get.key).cloned()
    }

    fn put(&self, put: Put) -> Result<(), PutError> {
        // The lock is held from the check to the write, so only one put can replace a version.
        let mut keys = self.keys.lock();
        match keys.get(&put.key) {
            None if put.version != 0 => return Err(PutError::NoKey),
            Some(present) if present.version != put.version => return Err(PutError::WrongVersion),
            _ => {}
        }
        keys.insert(put.key, Versioned { value: put.value, version: put.version + 1 });
        Ok(())
    }
}
