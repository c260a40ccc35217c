//! What a node knows of its cluster's folders, and whether two nodes may work together.
//!
//! Raft is safe only if a node remembers its votes and entries. So each folder has a random id, and
//! every node remembers the first folder that it hears of for each other node. Only `kvnode replace`
//! changes that.

mod conflict;
#[cfg(test)]
mod tests;

use std::fmt;
use std::num::ParseIntError;

use labapi::NodeId;
use serde::{Deserialize, Serialize};

pub use self::conflict::{Cause, Conflict};

/// A random number, stored as hexadecimal text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct RandomId(u64);

/// One node's folder. Of two for the same node, the greater is the later.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Folder {
    /// How often the node had been replaced when it got this folder.
    pub generation: u32,
    pub id: RandomId,
}

/// These fields are both stored in `node.json` and sent to peers.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Identity {
    pub id: NodeId,
    /// Drawn once a node knows the folders of a majority.
    pub cluster_id: Option<RandomId>,
    /// Each node's folder, if it is known. This node's own always is.
    pub folders: Vec<Option<Folder>>,
    /// Whether the folder has ever worked with another node. Until then it holds no entries.
    pub has_joined: bool,
    /// Whether the cluster had data before it had identities. Any node may then have had a folder.
    pub was_upgraded: bool,
}

impl Identity {
    /// That of a new folder.
    pub fn new(id: NodeId, size: usize) -> Identity {
        let mut folders = vec![None; size];
        folders[id.0] = Some(Folder { generation: 0, id: RandomId::new() });
        let mut identity =
            Identity { id, cluster_id: None, folders, has_joined: size == 1, was_upgraded: false };
        identity.draw_cluster_id();
        identity
    }

    /// Whether it fits a cluster of `size`, as the other methods assume.
    pub fn is_valid(&self, size: usize) -> bool {
        self.folders.len() == size && self.folders.get(self.id.0).is_some_and(Option::is_some)
    }

    pub fn own_folder(&self) -> Folder {
        self.folders[self.id.0].expect("a valid identity has its own folder")
    }

    /// Whether this node takes the folder of `other` for that node's own.
    pub fn remembers(&self, other: &Identity) -> bool {
        self.folders[other.id.0].is_some_and(|folder| folder.id == other.own_folder().id)
    }

    /// Why the two must not work together, if so. Both come to the same verdict.
    pub fn conflict_with(&self, other: &Identity) -> Option<Conflict> {
        let mutual = |cause| Some(Conflict { node: self.id, peer: other.id, cause });
        let has_other_id = self.cluster_id.zip(other.cluster_id).is_some_and(|(a, b)| a != b);
        // Two nodes of a new cluster may each draw an id. But any two majorities share a folder.
        if has_other_id && !self.known_to_both(other).any(|(_, a, b)| a.id == b.id) {
            return mutual(Cause::OtherCluster);
        }
        match (self.objection_to(other), other.objection_to(self)) {
            (Some(_), Some(_)) => mutual(Cause::OtherCluster),
            (Some(cause), None) => Some(Conflict { node: other.id, peer: self.id, cause }),
            (None, Some(cause)) => Some(Conflict { node: self.id, peer: other.id, cause }),
            (None, None) => {
                let mut known = self.known_to_both(other);
                let (about, ..) =
                    known.find(|(_, a, b)| a.id != b.id && a.max(b).generation == 0)?;
                mutual(Cause::Dispute(about))
            }
        }
    }

    /// Why this node does not accept the folder of `other`, if so.
    fn objection_to(&self, other: &Identity) -> Option<Cause> {
        let found = other.own_folder();
        let Some(known) = self.folders[other.id.0] else {
            return (self.was_upgraded && !other.has_joined).then_some(Cause::EmptyFolder);
        };
        if known.id == found.id || (found.generation > 0 && found > known) {
            None
        } else if !other.has_joined {
            Some(Cause::EmptyFolder)
        } else if known.generation > 0 {
            Some(Cause::ReplacedFolder)
        } else {
            Some(Cause::OtherFolder)
        }
    }

    fn known_to_both(&self, other: &Identity) -> impl Iterator<Item = (NodeId, Folder, Folder)> {
        let pairs = self.folders.iter().zip(&other.folders).enumerate();
        pairs.filter_map(|(id, (&ours, &theirs))| Some((NodeId(id), ours?, theirs?)))
    }

    /// Takes in what `other` knows. The two must have no conflict.
    pub fn merge(&mut self, other: &Identity) {
        for (ours, &theirs) in self.folders.iter_mut().zip(&other.folders) {
            *ours = theirs.max(*ours);
        }
        self.cluster_id = self.cluster_id.into_iter().chain(other.cluster_id).min();
        self.has_joined = true;
        self.was_upgraded |= other.was_upgraded;
        self.draw_cluster_id();
    }

    fn draw_cluster_id(&mut self) {
        if self.folders.iter().flatten().count() > self.folders.len() / 2 {
            self.cluster_id.get_or_insert_with(RandomId::new);
        }
    }
}

impl RandomId {
    fn new() -> RandomId {
        RandomId(labrt::rand::random())
    }
}

impl fmt::Display for RandomId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

impl From<RandomId> for String {
    fn from(id: RandomId) -> String {
        id.to_string()
    }
}

impl TryFrom<String> for RandomId {
    type Error = ParseIntError;

    fn try_from(text: String) -> Result<RandomId, ParseIntError> {
        u64::from_str_radix(&text, 16).map(RandomId)
    }
}
