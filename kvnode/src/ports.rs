//! Finds addresses that stay free while their node is down.

use std::net::{Ipv4Addr, TcpListener};
use std::ops::Range;

use anyhow::{Result, ensure};
use labrt::rand::random_range;

use crate::{Peers, Reach};

/// Below the ports that systems give to outgoing connections.
const PORTS: Range<u16> = 20_000..32_000;

/// `count` unused loopback addresses.
pub fn free_peers(count: usize) -> Result<Peers> {
    let host = own_host();
    let candidates = (random_range(PORTS)..PORTS.end).chain(PORTS);
    let listeners: Vec<_> =
        candidates.filter_map(|port| TcpListener::bind((host, port)).ok()).take(count).collect();
    ensure!(listeners.len() == count, "cannot find {count} free ports on {host}");
    let mut addresses = Vec::new();
    for listener in listeners {
        addresses.push(listener.local_addr()?.to_string());
    }
    Ok(Peers::parse(&addresses.join(","), Reach::Loopback)?)
}

/// On Linux all of 127.0.0.0/8 is loopback, so clusters need not compete for ports.
fn own_host() -> Ipv4Addr {
    let part = || random_range(1..255);
    if cfg!(target_os = "linux") {
        Ipv4Addr::new(127, part(), part(), part())
    } else {
        Ipv4Addr::LOCALHOST
    }
}
