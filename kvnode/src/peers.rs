//! A cluster's addresses, and the ways to reach it.

use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;
use std::{fmt, thread};

use labrpc::tcp::{self, Settings};
use labrpc::{Client, NodeId};

use crate::{GetStatus, Status};

/// The name of a cluster that was given none.
pub const DEFAULT_CLUSTER: &str = "default";

/// Which addresses a peer list may have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reach {
    /// Only this machine's loopback addresses.
    Loopback,
    /// Any. Nothing is authenticated or encrypted.
    Remote,
}

/// A cluster's name, and its nodes' addresses in the order of their ids.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Peers {
    addresses: Vec<SocketAddr>,
    name: String,
}

/// Why a peer list was refused.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum PeersError {
    /// An item is not an address that a node could be called at.
    #[error(
        "{0:?} is not a node's address; write one like 127.0.0.1:7000, localhost:7000 or [::1]:7000"
    )]
    Malformed(String),
    /// Two items mean the same address.
    #[error("{0} is in the peer list twice")]
    Duplicate(SocketAddr),
    /// An address is beyond [`Reach::Loopback`].
    #[error(
        "{0} is not a loopback address. kvnode has no authentication, so anyone who can reach \
         a node can read and change its data; on a network that you trust, add --allow-remote"
    )]
    NotLoopback(SocketAddr),
}

impl Peers {
    /// Reads a list such as `localhost:7000, localhost:7001`, without using the network.
    pub fn parse(list: &str, reach: Reach) -> Result<Peers, PeersError> {
        let mut addresses = Vec::new();
        for item in list.split(',').map(str::trim) {
            let address = parse_address(item).ok_or_else(|| PeersError::Malformed(item.into()))?;
            if reach == Reach::Loopback && !address.ip().is_loopback() {
                return Err(PeersError::NotLoopback(address));
            }
            if addresses.contains(&address) {
                return Err(PeersError::Duplicate(address));
            }
            addresses.push(address);
        }
        Ok(Peers { addresses, name: DEFAULT_CLUSTER.into() })
    }

    /// The same addresses, as the cluster called `name`.
    #[must_use]
    pub fn named(self, name: impl Into<String>) -> Peers {
        Peers { name: name.into(), ..self }
    }

    /// The cluster's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Node `i` is at position `i`. There is at least one.
    pub fn addresses(&self) -> &[SocketAddr] {
        &self.addresses
    }

    /// The handshake covers the whole list: nodes that differed on it would differ on majorities.
    pub fn settings(&self) -> Settings {
        // A long list would not fit in the handshake.
        let checksum = crc32fast::hash(self.to_string().as_bytes());
        Settings::new(format!("{} (peer list {checksum:08x})", self.name))
    }

    /// A client for each node, with connections of its own.
    pub fn clients(&self) -> Vec<Client> {
        let settings = self.settings();
        let client = |(id, &address)| tcp::client(NodeId(id), address, &settings);
        self.addresses.iter().enumerate().map(client).collect()
    }

    /// A clerk with a new identity and connections of its own. Its calls wait for a quorum forever.
    pub fn clerk(&self) -> Box<dyn labapi::Clerk> {
        clerk_of(self.clients())
    }

    /// Asks all the nodes at once, so that silent ones cost one `timeout` between them.
    pub fn statuses(&self, timeout: Duration) -> Vec<Result<Status, labrpc::Error>> {
        let ask = |client: Client| thread::spawn(move || client.call_timeout(&GetStatus, timeout));
        let calls: Vec<_> = self.clients().into_iter().map(ask).collect();
        calls.into_iter().map(|call| call.join().unwrap_or(Err(labrpc::Error::Lost))).collect()
    }
}

/// The solution's clerk of `servers`. It is boxed, so that only the contract's methods can be called.
pub fn clerk_of(servers: Vec<Client>) -> Box<dyn labapi::Clerk> {
    Box::new(kvraft::Clerk::new(servers))
}

/// Shows the list as `--peers` takes it.
impl fmt::Display for Peers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let addresses: Vec<_> = self.addresses.iter().map(ToString::to_string).collect();
        f.write_str(&addresses.join(","))
    }
}

/// No name is looked up: two machines could get different answers, and so different handshakes.
fn parse_address(text: &str) -> Option<SocketAddr> {
    let mut address = match text.split_once(':')? {
        (host, port) if host.eq_ignore_ascii_case("localhost") => {
            SocketAddr::from((Ipv4Addr::LOCALHOST, port.parse().ok()?))
        }
        _ => text.parse().ok()?,
    };
    address.set_ip(address.ip().to_canonical());
    (address.port() != 0 && !address.ip().is_unspecified()).then_some(address)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn local(list: &str) -> Result<Peers, PeersError> {
        Peers::parse(list, Reach::Loopback)
    }

    #[test]
    fn spellings_of_one_list_are_one_cluster() {
        let peers = local(" LocalHost:7000, [::ffff:127.0.0.2]:7001 ,[::1]:7002").unwrap();
        assert_eq!(peers.to_string(), "127.0.0.1:7000,127.0.0.2:7001,[::1]:7002");
        assert_eq!(local(&peers.to_string()), Ok(peers));
    }

    #[test]
    fn an_address_may_appear_only_once() {
        let twice = local("localhost:7000,127.0.0.1:7000");
        assert_eq!(twice, Err(PeersError::Duplicate("127.0.0.1:7000".parse().unwrap())));
    }

    #[test]
    fn an_address_beyond_loopback_needs_permission() {
        for remote in ["192.0.2.1:7000", "[2001:db8::1]:7000", "[::ffff:192.0.2.1]:7000"] {
            let list = format!("localhost:7000,{remote}");
            assert!(matches!(local(&list), Err(PeersError::NotLoopback(_))), "{list}");
            assert_eq!(Peers::parse(&list, Reach::Remote).unwrap().addresses().len(), 2);
        }
    }

    #[test]
    fn what_no_peer_could_call_is_malformed() {
        let wildcards = ["0.0.0.0:7000", "[::]:7000", "localhost:0"];
        let mistakes = ["", "7000", "localhost", "localhost:70000", "localhost:1,", "a.invalid:1"];
        for list in wildcards.into_iter().chain(mistakes) {
            let parsed = Peers::parse(list, Reach::Remote);
            assert!(matches!(parsed, Err(PeersError::Malformed(_))), "{list}");
        }
    }
}
