//! `kvnode restore`: writes a dump into an empty cluster, through ordinary clerks.

use std::fs::File;
use std::io::{self, Seek};
use std::path::PathBuf;
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use kvnode::{Peers, clerk_of};
use labapi::{Clerk, KvError};
use labrt::channel::{self, Receiver, Sender};

use super::client::{no_quorum, print_line};
use super::dump::file::{self, Reader, Record};
use super::dump::remote::RemoteDump;
use super::options::{ClusterOptions, LongTimeout, UsageError};

/// Many small writes at once share their syncs.
const CLERKS: usize = 64;
/// Many large writes at once would only time out, and be sent again.
const CLERKS_FOR_LARGE_VALUES: usize = 4;
const LARGE_VALUE: usize = 32 << 10;

#[derive(Debug, clap::Args)]
pub struct Options {
    /// A file that `kvnode dump` wrote
    file: PathBuf,
    #[command(flatten)]
    cluster: ClusterOptions,
    #[command(flatten)]
    limit: LongTimeout,
}

pub fn run(Options { file: path, cluster, limit }: &Options) -> Result<()> {
    let peers = cluster.peers()?;
    let check = || -> Result<_> {
        let mut dump = File::open(path)?;
        let keys = file::check(&mut dump)?;
        dump.rewind().context("it must be a file, as it is read twice")?;
        Ok((dump, keys))
    };
    let (dump, keys) = check().map_err(|why| {
        UsageError(format!("cannot restore {}: {why:#}. Nothing was written", path.display()))
    })?;

    let present = RemoteDump::begin(&peers, limit.timeout)?;
    ensure!(
        present.keys() == 0,
        "the cluster already has {}, so nothing was written. Restore into a new cluster, whose \
         nodes are started on empty folders",
        file::count(present.keys())
    );
    // So that the node does not keep it.
    present.copy_to(io::sink())?;
    load(dump, &peers, limit.timeout).context(
        "the cluster may now hold a part of the dump. Start its nodes on empty folders, and \
         restore again",
    )?;
    print_line(&format!("Restored {}.", file::count(keys)))
}

/// Some of a value.
struct Piece {
    key: Arc<str>,
    text: String,
    is_first: bool,
}

impl Piece {
    fn write(self, clerk: &mut dyn Clerk) -> Result<(), KvError> {
        let Piece { key, text, is_first } = self;
        if is_first { clerk.put(&key, &text) } else { clerk.append(&key, &text) }
    }
}

fn load(dump: File, peers: &Peers, timeout: Duration) -> Result<()> {
    let (clients, (report, outcomes)) = (peers.clients(), channel::unbounded());
    let start_clerk = |_| {
        let (mut clerk, report) = (clerk_of(clients.clone()), report.clone());
        let (queue, pieces) = channel::bounded::<Piece>(1);
        thread::spawn(move || {
            report.send(pieces.iter().try_for_each(|piece| piece.write(&mut *clerk)))
        });
        queue
    };
    let queues: Vec<_> = (0..CLERKS).map(start_clerk).collect();

    let mut reader = Reader::new(dump)?;
    let (mut key, mut number, mut queue) = (Arc::<str>::from(""), 0, None);
    while let Some(record) = reader.next_record()? {
        match record {
            Record::Key(next) => (key, number, queue) = (next.into(), number + 1, None),
            Record::Text(text) => {
                let clerks =
                    if text.len() < LARGE_VALUE { CLERKS } else { CLERKS_FOR_LARGE_VALUES };
                let piece = Piece { key: key.clone(), text, is_first: queue.is_none() };
                // One clerk writes all the pieces of a value, which keeps them in order.
                let queue = *queue.get_or_insert(&queues[number % clerks]);
                hand_over(piece, queue, &outcomes, timeout)?;
            }
        }
    }
    drop(queues);
    (0..CLERKS)
        .try_for_each(|_| Ok(outcomes.recv_timeout(timeout).map_err(|_| no_quorum(timeout))??))
}

fn hand_over(
    piece: Piece,
    queue: &Sender<Piece>,
    outcomes: &Receiver<Result<(), KvError>>,
    timeout: Duration,
) -> Result<()> {
    if queue.send_timeout(piece, timeout).is_err() {
        // A clerk that fails says why before it closes its queue.
        outcomes.try_iter().collect::<Result<(), _>>()?;
        bail!(no_quorum(timeout));
    }
    Ok(())
}
