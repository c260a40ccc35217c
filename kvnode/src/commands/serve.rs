//! `kvnode serve`: one node, from the same parts that the tests give a solution.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::{io, process, thread};

use anyhow::{Context, Result, anyhow};
use kvnode::{GetProgress, GetStatus, Peers, Progress, Status};
use labapi::{Apply, Feature, Index, KvSetup, NodeId, Raft, RaftSetup, StartError};
use labrpc::Server;
use labrpc::tcp::{self, Listener, MAX_MESSAGE_SIZE};
use labrt::channel::{self, Receiver};
use persister::Persister;

use super::client::print_line;
use super::folder::DataFolder;
use super::guard::Guard;
use super::identity::Conflict;
use super::options::{ClusterOptions, node_id};
use super::standing::{GetStanding, Standing};
use super::{dump, replace};

const LEAST_RAFT_STATE: usize = 4 << 20;
/// Leaves room in a message for the sessions, and for writes that were admitted together.
const MAX_STORE: u64 = MAX_MESSAGE_SIZE / 4 * 3;

#[derive(Debug, clap::Args)]
pub struct Options {
    /// This node's position in --peers, counting from 0
    #[arg(long, value_name = "I")]
    id: usize,
    #[command(flatten)]
    cluster: ClusterOptions,
    /// This node's own folder, which is created if need be
    #[arg(long, value_name = "DIR")]
    data: PathBuf,
    /// Take a snapshot when Raft's state reaches this size; 0 for never [default: a quarter of the
    /// last snapshot's size, and at least 4 MiB]
    #[arg(long, value_name = "BYTES")]
    max_raft_state: Option<usize>,
    /// Refuse a write that would take the keys and values past this size. The default is the most
    #[arg(long, value_name = "BYTES", default_value_t = MAX_STORE)]
    #[arg(value_parser = clap::value_parser!(u64).range(1..=MAX_STORE))]
    max_store: u64,
    /// Exit when stdin closes, so as not to outlive a parent that holds its other end
    #[arg(long, hide = true)]
    exit_with_stdin: bool,
}

pub fn run(options: &Options) -> Result<()> {
    let (peers, folder) = (options.cluster.peers()?, &options.data);
    let id = node_id(options.id, &peers)?;
    let address = peers.addresses()[id.0];
    if options.exit_with_stdin {
        thread::spawn(|| {
            let _ = io::copy(&mut io::stdin(), &mut io::sink());
            process::exit(0)
        });
    }

    give_large_buffers_back();
    // First, so that a mistyped address leaves no folder behind.
    let listener = Listener::bind(id, address, &peers.settings())
        .with_context(|| format!("cannot listen on {address}"))?;
    let data = DataFolder::new(folder, id, &peers);
    let (server, raft_server) = (Server::new(), Server::new());
    let (guard, persister, storage) = match data.open()? {
        Some((persister, identity)) => {
            let storage = format!("with its data in {}", folder.display());
            (Guard::new(data, identity, &server), persister, storage)
        }
        // It runs so that its peers and `status` can say why, and clerks are sent elsewhere.
        None => {
            log::warn!("{id} takes no part: {}", Conflict::of_lost_data(id));
            let guard = Guard::without_data(data, id, peers.addresses().len(), &server);
            (guard, Persister::default(), "but has no data".into())
        }
    };
    start_service(options, &peers, (&server, &raft_server), &guard, persister)
        .map_err(|error| anyhow!("cannot start from {}: {error}", folder.display()))?;
    let _serving = listener.serve_guarded(server, raft_server, guard.clone());
    guard.meet_peers(peers.clients());
    print_line(&format!("{id} is serving on {address}, {storage}"))?;
    // Every write is durable before it is acknowledged, so any signal is a clean way to stop.
    loop {
        thread::park();
    }
}

/// Once it has freed a snapshot or a journal, glibc would keep up to 64 MiB for each thread.
fn give_large_buffers_back() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    #[expect(unsafe_code)]
    // SAFETY: it takes no pointer, and changes only how later requests are served.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 1 << 20);
    }
}

/// Anyone may call `server`, whose handlers own the service. `guard` decides who may call Raft.
fn start_service(
    options: &Options,
    peers: &Peers,
    (server, raft_server): (&Server, &Server),
    guard: &Arc<Guard>,
    persister: Persister,
) -> Result<(), StartError> {
    let id = NodeId(options.id);
    let (apply, applied) = channel::bounded(0);
    let applied = report_progress(applied, server, &persister);
    let settings = peers.settings();
    let client =
        |(to, &address)| tcp::guarded_client(NodeId(to), address, &settings, guard.clone());
    let clients = peers.addresses().iter().enumerate().map(client).collect();
    let mut setup = RaftSetup::new(id, clients, raft_server.clone(), persister.clone(), apply);
    // A solution without these features ignores them.
    (setup.pre_vote, setup.check_quorum) = (true, true);
    let raft: Arc<dyn Raft> = Arc::new(raft::Peer::new(setup)?);

    let mut setup = KvSetup::new(id, raft.clone(), applied, server.clone(), persister.clone());
    setup.max_raft_state =
        options.max_raft_state.or(Some(LEAST_RAFT_STATE)).filter(|&bytes| bytes > 0);
    setup.spaces_snapshots = options.max_raft_state.is_none();
    setup.max_store = Some(options.max_store);
    setup.read_index = raft.supports(Feature::ReadIndex);
    let service = Arc::new(kvraft::Server::new(setup)?);

    dump::remote::register(server, service);
    replace::handlers::register(server, raft.clone(), guard.clone());
    let (guard, asked) = (guard.clone(), raft.clone());
    server.register(move |GetStanding| Standing::of(&guard, &*asked));
    server.register(move |GetStatus| {
        let labapi::State { term, is_leader, .. } = raft.state();
        let (state_bytes, snapshot_bytes) = (persister.state_size(), persister.snapshot_size());
        Status { term, is_leader, state_bytes, snapshot_bytes }
    });
    Ok(())
}

/// Answers [`GetProgress`] from what the service takes out of `applied`.
fn report_progress(
    applied: Receiver<Apply>,
    server: &Server,
    persister: &Persister,
) -> Receiver<Apply> {
    let starts_empty = persister.snapshot_size() == 0;
    let last = Arc::new(AtomicU64::new(0));
    let seen = last.clone();
    server.register(move |GetProgress| {
        let index = seen.load(Ordering::Relaxed);
        let applied = (starts_empty || index > 0).then_some(Index(index));
        Progress { applied, max_message_bytes: MAX_MESSAGE_SIZE }
    });
    applied.inspect(move |message| {
        last.fetch_max(message.slot().index.0, Ordering::Relaxed);
    })
}
