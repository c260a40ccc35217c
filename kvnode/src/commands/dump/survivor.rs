//! The contents of one stopped node's folder.
//!
//! Only the solution can read its log, and it applies only what is committed. So it is started on a
//! copy in memory, with mock peers that agree to everything. It is elected, and commits its log.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use kvnode::clerk_of;
use labapi::rpc::{
    AppendEntries, AppendEntriesReply, InstallSnapshot, InstallSnapshotReply, RequestVote,
    RequestVoteReply,
};
use labapi::{Bytes, KvServer, KvSetup, NodeId, Raft, RaftSetup, WireFormat};
use labrpc::{Network, Server};
use labrt::channel;
use persister::Persister;

use super::UNSUPPORTED;
use crate::commands::client;
use crate::commands::folder::{Claim, Owner};

pub fn contents(folder: &Path, timeout: Duration) -> Result<Vec<(String, Bytes)>> {
    let name = folder.display();
    let claim = Claim::read(folder)?;
    let Owner { id, size, .. } = claim.with_context(|| format!("{name} has no node.json"))?.owner;
    let persister = Persister::open_copy(folder)?;
    ensure!(persister.state_size() > 0, "{name} holds no data");

    let (network, server) = (Network::new(), Server::new());
    let peers = (0..size).map(|to| network.client(id, NodeId(to))).collect();
    let (apply, applied) = channel::bounded(0);
    let cannot_start = |error| anyhow!("cannot start from {name}: {error}");
    let setup = RaftSetup::new(id, peers, server.clone(), persister.clone(), apply);
    let raft: Arc<dyn Raft> = Arc::new(raft::Peer::new(setup).map_err(cannot_start)?);
    ensure!(
        size == 1 || raft.wire_format() == WireFormat::Paper,
        "this solution's Raft has messages of its own, so kvnode cannot have it read one folder \
         alone. Dump a running cluster, with --peers"
    );
    ensure!(
        raft.membership().ok().is_none_or(|membership| membership.contains(id)),
        "{name} is of a node that was being replaced. Use another node's folder"
    );
    let setup = KvSetup::new(id, raft, applied, server.clone(), persister);
    let service: &dyn KvServer = &kvraft::Server::new(setup).map_err(cannot_start)?;
    ensure!(service.contents().is_some(), UNSUPPORTED);
    for peer in (0..size).map(NodeId) {
        network.add_server(peer, if peer == id { server.clone() } else { mock_peer() });
    }

    // This changes no value, and is applied after all that the log held.
    let mut clerk = clerk_of(vec![network.client(NodeId(size), id)]);
    client::within(timeout, move || clerk.append("", ""))
        .map_err(|_| anyhow!("the log in {name} was not applied within {timeout:?}"))?;
    service.contents().context(UNSUPPORTED)
}

fn mock_peer() -> Server {
    let server = Server::new();
    server.register(|RequestVote { term, .. }| RequestVoteReply { term, vote_granted: true });
    server.register(|AppendEntries { term, .. }| AppendEntriesReply {
        term,
        success: true,
        conflict: None,
    });
    server.register(|InstallSnapshot { term, .. }| InstallSnapshotReply { term });
    server
}
