//! The server's side.

use std::sync::Arc;

use labapi::versioned::Versioned;
use labrt::sync::Mutex;

use crate::messages::GetRequest;

/// The server. Several handlers may run at once, each on its own thread.
pub struct Server {
    state: Mutex<State>,
}

/// What the handlers share.
#[derive(Debug, Default)]
struct State {
    // 1A: the keys. `labrt::collections::HashMap` and `std::collections::BTreeMap` both work.
}

impl Server {
    /// Registers a handler for each RPC on `rpc`.
    pub fn new(rpc: labrpc::Server) -> Arc<Server> {
        let server = Arc::new(Server { state: Mutex::new(State::default()) });
        // A handler outlives this function, so it needs an `Arc` of its own.
        let own = Arc::clone(&server);
        rpc.register(move |request: GetRequest| own.get(request));
        // 1A: the handler for put.
        server
    }

    fn get(&self, request: GetRequest) -> Option<Versioned> {
        let _state = self.state.lock();
        log::debug!("{request:?}");
        todo!("1A: look the key up")
    }
}
