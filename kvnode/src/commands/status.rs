//! `kvnode status`: a row for each node.

use anyhow::{Result, ensure};
use kvnode::{Peers, Status};

use super::client::{ClientOptions, print_line};

pub fn run(options: &ClientOptions) -> Result<()> {
    let peers = options.cluster.peers()?;
    let statuses = peers.statuses(options.timeout);
    print_line(&table(&peers, &statuses))?;
    let (answered, size) = (statuses.iter().flatten().count(), statuses.len());
    ensure!(answered > size / 2, "no quorum: {answered} of {size} nodes answered");
    ensure!(statuses.iter().flatten().any(|status| status.is_leader), "no node leads");
    Ok(())
}

pub fn table(peers: &Peers, statuses: &[Result<Status, labrpc::Error>]) -> String {
    let addresses: Vec<_> = peers.addresses().iter().map(ToString::to_string).collect();
    let width = addresses.iter().map(String::len).max().unwrap_or_default();
    let mut table =
        format!("node  {:width$}  role      term  state bytes  snapshot bytes", "address");
    for (id, (address, status)) in addresses.iter().zip(statuses).enumerate() {
        table += &format!("\nn{id:<3}  {address:width$}  {}", describe(status));
    }
    table
}

fn describe(status: &Result<Status, labrpc::Error>) -> String {
    match status {
        Ok(Status { term, is_leader, state_bytes, snapshot_bytes }) => {
            let role = if *is_leader { "leader" } else { "follower" };
            format!("{role:8}  {term:>4}  {state_bytes:>11}  {snapshot_bytes:>14}")
        }
        Err(labrpc::Error::Lost) => "unreachable: down or cut off".into(),
        Err(error) => format!("unreachable: {error}"),
    }
}
