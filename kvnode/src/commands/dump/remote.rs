//! A dump from a running cluster. The leader takes its contents at one moment, goes on serving, and
//! sends them a chunk at a time.

use std::collections::HashMap;
use std::io::{self, BufWriter, Write};
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use kvnode::{Peers, clerk_of};
use labapi::{Bytes, KvServer};
use labrpc::{Client, Error, Request, Server};
use labrt::channel::{self, Receiver, Sender};
use labrt::sync::Mutex;
use serde::{Deserialize, Serialize};

use super::{UNSUPPORTED, file};
use crate::commands::client;

const CHUNK: usize = 1 << 20;
/// How long a node keeps a dump that nobody reads.
const IDLE_TIMEOUT: Duration = Duration::from_secs(60);
/// How long one node has to show that it leads.
const ATTEMPT_TIMEOUT: Duration = Duration::from_secs(2);
const POLL_INTERVAL: Duration = Duration::from_millis(50);

#[derive(Serialize, Deserialize)]
struct BeginDump;

impl Request for BeginDump {
    /// `None` if the solution cannot list its keys.
    type Reply = Option<Begun>;
    const METHOD: &'static str = "kvnode.BeginDump";
}

#[derive(Serialize, Deserialize)]
struct Begun {
    id: u64,
    keys: u64,
}

#[derive(Serialize, Deserialize)]
struct ReadDump(u64);

impl Request for ReadDump {
    /// The next bytes of the file; `None` after its end, or if the node has given the dump up.
    type Reply = Option<Bytes>;
    const METHOD: &'static str = "kvnode.ReadDump";
}

/// A node's side.
pub fn register(server: &Server, service: Arc<dyn KvServer>) {
    let dumps = Arc::new(Mutex::new(HashMap::<u64, Receiver<Bytes>>::new()));
    let open = dumps.clone();
    server.register(move |ReadDump(id)| {
        let chunks = open.lock().get(&id).cloned();
        chunks?.recv().ok()
    });
    server.register(move |BeginDump| {
        let contents = service.contents()?;
        let keys = contents.iter().filter(|(_, value)| !value.is_empty()).count() as u64;
        let (id, (sender, chunks), dumps) =
            (labrt::rand::random(), channel::bounded(0), dumps.clone());
        dumps.lock().insert(id, chunks);
        thread::spawn(move || {
            let mut output = BufWriter::with_capacity(CHUNK, Chunks(sender));
            if let Err(error) = file::write(contents, &mut output) {
                log::info!("gave up a dump: {error}");
            }
            // Its destructor would wait for the reader a second time.
            drop(output.into_parts());
            dumps.lock().remove(&id);
        });
        Some(Begun { id, keys })
    });
}

struct Chunks(Sender<Bytes>);

impl Write for Chunks {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let sent = self.0.send_timeout(Bytes::copy_from_slice(bytes), IDLE_TIMEOUT);
        sent.map(|()| bytes.len()).map_err(|_| io::Error::other("nobody is reading it"))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// A dump that a node is ready to send.
pub struct RemoteDump {
    node: Client,
    begun: Begun,
}

impl RemoteDump {
    /// It has every write that was acknowledged before this call.
    pub fn begin(peers: &Peers, timeout: Duration) -> Result<RemoteDump> {
        let began = Instant::now();
        loop {
            if let Some(node) = up_to_date_node(peers)? {
                return RemoteDump::begin_at(node);
            } else if began.elapsed() >= timeout {
                return Err(client::no_quorum(timeout));
            }
            thread::sleep(POLL_INTERVAL);
        }
    }

    fn begin_at(node: Client) -> Result<RemoteDump> {
        let id = node.server_id();
        let begun = match node.call(&BeginDump) {
            Err(Error::UnknownMethod { .. }) => {
                bail!("{id} runs an old release. First restart it with this kvnode")
            }
            answer => answer.with_context(|| format!("{id} did not list its keys"))?,
        };
        Ok(RemoteDump { node, begun: begun.context(UNSUPPORTED)? })
    }

    pub fn keys(&self) -> u64 {
        self.begun.keys
    }

    pub fn copy_to(self, mut output: impl Write) -> Result<()> {
        let stopped = || format!("{} stopped sending; try again", self.node.server_id());
        while let Some(chunk) = self.node.call(&ReadDump(self.begun.id)).with_context(stopped)? {
            output.write_all(&chunk).context("cannot write the dump")?;
        }
        Ok(())
    }
}

/// A node that has just answered a get, and so has applied every write acknowledged before that.
fn up_to_date_node(peers: &Peers) -> Result<Option<Client>> {
    let mut leaders = Vec::new();
    for (id, status) in peers.statuses(ATTEMPT_TIMEOUT).into_iter().enumerate() {
        match status {
            Ok(status) if status.is_leader => leaders.push((status.term, id)),
            Err(error @ Error::WrongServer { .. }) => return Err(error.into()),
            _ => {}
        }
    }
    let Some(&(_, id)) = leaders.iter().max() else { return Ok(None) };
    let node = peers.clients().swap_remove(id);
    let mut clerk = clerk_of(vec![node.clone()]);
    Ok(client::within(ATTEMPT_TIMEOUT, move || clerk.get("")).ok().map(|_| node))
}

#[cfg(test)]
mod tests {
    use labapi::NodeId;
    use labrpc::Network;

    use super::*;

    #[test]
    fn a_solution_that_cannot_list_its_keys_says_so() {
        struct Plain;
        impl KvServer for Plain {
            fn kill(&self) {}
        }
        let (network, server) = (Network::new(), Server::new());
        register(&server, Arc::new(Plain));
        network.add_server(NodeId(0), server);
        let begun = RemoteDump::begin_at(network.client(NodeId(1), NodeId(0)));
        assert_eq!(begun.err().unwrap().to_string(), UNSUPPORTED);
    }
}
