//! The groups, which serve shards and hand them over (4B and 4C).

mod clerk;
mod protocol;
mod reconfiguration;
mod server;
mod shard_state;

use std::collections::BTreeMap;

use labapi::NodeId;
use labapi::shards::{Config, GroupId};
use labrpc::Client;
use replica::Caller;

pub use self::clerk::Clerk;
pub use self::server::Server;

/// Calls those of `servers` that `config` lists for `group`.
fn caller_of(group: GroupId, config: &Config, servers: &BTreeMap<NodeId, Client>) -> Caller {
    let addresses = config.groups.get(&group).into_iter().flatten();
    Caller::new(addresses.filter_map(|address| servers.get(address).cloned()).collect())
}
