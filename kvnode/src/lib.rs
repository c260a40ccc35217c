//! The lab's key-value service as real processes. `docs/lab/kvnode.md` describes the command.
//!
//! This library is for programs that drive a cluster: [`Peers`] reaches one, and [`LocalCluster`]
//! starts and kills one on this machine.

mod local;
mod peers;
mod ports;
mod status;

pub use local::LocalCluster;
pub use peers::{DEFAULT_CLUSTER, Peers, PeersError, Reach, clerk_of};
pub use status::{GetProgress, GetStatus, Progress, Status};
