//! A call against the removal of its server.

use labrpc::{Error, Network, NodeId, Request, Server};
use labrt::{model, thread};
use persister::Persister;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
struct Save;

impl Request for Save {
    type Reply = ();
    const METHOD: &'static str = "Save";
}

/// Rules out a removed server that acknowledges a write its successor will never see, and a call
/// that is left hanging. Fails if `depart` lets a reply go without checking that its sender lives.
#[test]
fn a_removed_server_never_acknowledges() {
    model::check(4, || {
        let (id, network, server) = (NodeId(0), Network::new(), Server::new());
        let disk = Persister::new();
        let old_handle = disk.clone();
        server.register(move |Save| old_handle.save_state("saved"));
        network.add_server(id, server);
        let client = network.client(NodeId(1), id);
        let caller = thread::spawn(move || client.call(&Save));

        // The harness crashes a machine in this order.
        network.remove_server(id);
        let restarted = disk.reopen();

        match caller.join().unwrap() {
            Ok(()) => assert_eq!(restarted.read_state(), "saved", "an acknowledged write was lost"),
            Err(error) => assert_eq!(error, Error::Lost),
        }
    });
}
