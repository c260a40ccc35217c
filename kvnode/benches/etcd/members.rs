//! Three etcd processes, with their default settings.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::thread::sleep;
use std::time::Duration;

use anyhow::{Context, Result, bail};

/// Dropping it kills them.
pub struct Etcd {
    members: Vec<Child>,
    for_clients: Vec<SocketAddr>,
}

impl Etcd {
    /// The first half of `addresses` is for the members' traffic, and the second for clients.
    pub fn start(folder: &Path, addresses: &[SocketAddr]) -> Result<Etcd> {
        let (for_peers, for_clients) = addresses.split_at(addresses.len() / 2);
        let named = |(id, address)| format!("e{id}=http://{address}");
        let cluster = for_peers.iter().enumerate().map(named).collect::<Vec<_>>().join(",");
        let mut etcd = Etcd { members: Vec::new(), for_clients: for_clients.into() };
        for (id, (peer, client)) in for_peers.iter().zip(for_clients).enumerate() {
            let options = format!(
                "--name e{id} --data-dir e{id} --initial-cluster {cluster} \
                 --listen-peer-urls http://{peer} --initial-advertise-peer-urls http://{peer} \
                 --listen-client-urls http://{client} --advertise-client-urls http://{client}"
            );
            let mut command = Command::new("etcd");
            command.args(options.split_whitespace()).current_dir(folder).stderr(Stdio::null());
            etcd.members.push(command.spawn().context("cannot run etcd; install etcd-server")?);
        }
        Ok(etcd)
    }

    pub fn pids(&self) -> Vec<u32> {
        self.members.iter().map(Child::id).collect()
    }

    /// Where clients reach the leader. Any other member would have to forward their writes.
    pub fn wait_for_leader(&self) -> Result<SocketAddr> {
        let leads = |address: &&SocketAddr| {
            metrics(**address).is_ok_and(|text| text.contains("\netcd_server_is_leader 1"))
        };
        for _ in 0..300 {
            if let Some(&leader) = self.for_clients.iter().find(leads) {
                return Ok(leader);
            }
            sleep(Duration::from_millis(100));
        }
        bail!("etcd elected no leader")
    }
}

fn metrics(address: SocketAddr) -> std::io::Result<String> {
    let mut stream = TcpStream::connect(address)?;
    stream.set_read_timeout(Some(Duration::from_secs(1)))?;
    stream.write_all(b"GET /metrics HTTP/1.0\r\n\r\n")?;
    let mut text = String::new();
    stream.read_to_string(&mut text)?;
    Ok(text)
}

impl Drop for Etcd {
    fn drop(&mut self) {
        for member in &mut self.members {
            let _ = member.kill();
            let _ = member.wait();
        }
    }
}
