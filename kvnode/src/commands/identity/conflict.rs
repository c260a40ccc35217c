//! Why two nodes do not work together, and what to do about it.

use std::fmt;

use labapi::NodeId;
use serde::{Deserialize, Serialize};

use super::Identity;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Conflict {
    /// The node at fault, unless the conflict [is mutual](Self::is_mutual).
    pub node: NodeId,
    pub peer: NodeId,
    pub cause: Cause,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Cause {
    /// The node has a new folder, and the peer knows that it has had one before.
    EmptyFolder,
    /// The node has its `node.json`, and no data. It needs no peer to see that.
    LostData,
    /// The node has a used folder, and the peer remembers another.
    OtherFolder,
    /// The same, where the peer's came from `kvnode replace`.
    ReplacedFolder,
    /// The two folders are of different clusters.
    OtherCluster,
    /// The two remember different folders for this third node.
    Dispute(NodeId),
    /// The node runs a release with no identities, and the peer remembers one for it.
    OldRelease,
}

impl Conflict {
    pub fn of_lost_data(node: NodeId) -> Conflict {
        Conflict { node, peer: node, cause: Cause::LostData }
    }

    /// Why a node with `identity` must not work with `node`, which runs an old release, if so.
    pub fn with_old_release(identity: &Identity, node: NodeId) -> Option<Conflict> {
        identity.folders[node.0].map(|_| Conflict {
            node,
            peer: identity.id,
            cause: Cause::OldRelease,
        })
    }

    /// Whether the two nodes alone cannot tell which of them has the wrong folder.
    pub fn is_mutual(self) -> bool {
        matches!(self.cause, Cause::OtherCluster | Cause::Dispute(_) | Cause::OldRelease)
    }
}

impl fmt::Display for Conflict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Conflict { node, peer, cause } = *self;
        let replace = format!("run `kvnode replace --id {}`", node.0);
        let start_again = format!(
            "Start {node} on its own folder. If that is lost, start it on an empty one and {replace}"
        );
        match cause {
            Cause::EmptyFolder => write!(
                f,
                "{node} has an empty folder, but according to {peer} it has had another. \
                 Start {node} on its own folder. If that is lost, {replace}"
            ),
            Cause::LostData => write!(
                f,
                "{node} has an empty folder but for node.json: persister.data is missing. Put that \
                 file back, and restart {node}. If it is lost, start {node} on a new folder and {replace}"
            ),
            Cause::OtherFolder => {
                write!(f, "{node} is not on the folder that {peer} remembers. {start_again}")
            }
            Cause::ReplacedFolder => {
                write!(f, "{node} was replaced, and is not on its new folder. {start_again}")
            }
            Cause::OtherCluster => write!(
                f,
                "{node} and {peer} have folders of different clusters. Start the node with the \
                 wrong folder on its own one. If that is lost, start it on an empty one and run \
                 `kvnode replace`"
            ),
            Cause::Dispute(about) => write!(
                f,
                "{node} and {peer} remember different folders for {about}, so each may have writes \
                 that the other lacks. Save both with `kvnode dump --data`. Then start the node \
                 that you give up on an empty folder, and run `kvnode replace`"
            ),
            Cause::OldRelease => write!(
                f,
                "{node} runs an old release, but according to {peer} it has been upgraded, so one \
                 of them has the wrong folder. Start both with this kvnode, on their own folders"
            ),
        }
    }
}
