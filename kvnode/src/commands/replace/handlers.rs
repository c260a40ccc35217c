//! A node's side of `kvnode replace`.

use std::collections::BTreeSet;
use std::sync::Arc;

use labapi::{NodeId, Raft, Refusal};
use labrpc::{Request, Server};
use labrt::sync::Mutex;
use serde::{Deserialize, Serialize};

use crate::commands::guard::Guard;
use crate::commands::identity::Folder;

/// Asks the leader to begin a change.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum ChangeVoters {
    Remove(NodeId),
    Add(NodeId),
}

impl Request for ChangeVoters {
    type Reply = Result<(), String>;
    const METHOD: &'static str = "kvnode.ChangeVoters";
}

/// Has a node take `folder` for that of `node`, which must not be a voter.
#[derive(Serialize, Deserialize)]
pub struct AcceptFolder {
    pub node: NodeId,
    pub folder: Folder,
}

impl Request for AcceptFolder {
    type Reply = Result<(), String>;
    const METHOD: &'static str = "kvnode.AcceptFolder";
}

pub fn all_but(node: NodeId, size: usize) -> BTreeSet<NodeId> {
    (0..size).map(NodeId).filter(|&id| id != node).collect()
}

pub fn register(server: &Server, raft: Arc<dyn Raft>, guard: Arc<Guard>) {
    let (identity, _) = guard.report();
    let size = identity.folders.len();
    let one_at_a_time = Mutex::new(raft.clone());
    server.register(move |change: ChangeVoters| {
        change_voters(&**one_at_a_time.lock(), change, size).map_err(|why| why.to_string())
    });
    server.register(move |AcceptFolder { node, folder }| {
        let is_voter = raft.membership().map_err(|why| why.to_string())?.contains(node);
        if is_voter || node == identity.id || node.0 >= size {
            return Err(format!("{node} has not been removed from the voters"));
        }
        guard.replace(node, folder).map_err(|error| format!("{error:#}"))
    });
}

/// Two commands may run at once, and must not take two nodes out, or add the other's node.
fn change_voters(raft: &dyn Raft, change: ChangeVoters, size: usize) -> Result<(), Refusal> {
    let (ChangeVoters::Remove(node) | ChangeVoters::Add(node)) = change;
    let (present, mut voters) = (raft.membership()?, all_but(node, size));
    if present.is_joint() || !present.voters.is_superset(&voters) {
        return Err(Refusal::Busy);
    }
    if let ChangeVoters::Add(_) = change {
        voters.insert(node);
    }
    raft.change_membership(voters)
}
