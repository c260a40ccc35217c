//! `kvnode dump`: every key and value as of one entry of the log, into a file.

pub mod file;
pub mod remote;
mod survivor;

use std::io::{BufWriter, Seek};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use self::remote::RemoteDump;
use super::client::print_line;
use super::options::{ClusterOptions, LongTimeout, UsageError};

const UNSUPPORTED: &str = "this solution's KV server cannot list its keys. For `kvnode dump` and \
                           `kvnode restore`, implement `KvServer::contents`";

#[derive(Debug, clap::Args)]
#[command(override_usage = "kvnode dump [OPTIONS] <FILE> <--peers <ADDR,ADDR,ADDR>|--data <DIR>>")]
pub struct Options {
    /// The file to write, which must not exist yet
    file: PathBuf,
    #[command(flatten)]
    cluster: Option<ClusterOptions>,
    /// Read this folder of a stopped node, in place of a cluster. It may lack the latest writes
    #[arg(long, value_name = "DIR", conflicts_with_all = ["peers", "cluster", "allow_remote"])]
    data: Option<PathBuf>,
    #[command(flatten)]
    limit: LongTimeout,
}

pub fn run(Options { file: path, cluster, data, limit }: &Options) -> Result<()> {
    let peers = cluster.as_ref().map(ClusterOptions::peers).transpose()?;
    let name = path.display();
    ensure!(path.symlink_metadata().is_err(), UsageError(format!("{name} exists already")));
    let cannot_write = || format!("cannot write {name}");
    // The dump gets its name only once it is whole and on disk.
    let folder = path.parent().filter(|it| !it.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let draft = tempfile::Builder::new().prefix("unfinished-dump-").tempfile_in(folder);
    let mut draft = draft.with_context(cannot_write)?;
    match (data, peers) {
        (Some(data), _) => {
            let contents = survivor::contents(data, limit.timeout)?;
            file::write(contents, BufWriter::new(&mut draft)).with_context(cannot_write)?;
        }
        (None, Some(peers)) => RemoteDump::begin(&peers, limit.timeout)?.copy_to(&mut draft)?,
        (None, None) => return Err(UsageError("give --peers or --data".into()).into()),
    }
    draft.rewind().with_context(cannot_write)?;
    let keys = file::check(&mut draft).context("the dump did not arrive whole")?;
    draft.as_file().sync_all().with_context(cannot_write)?;
    draft.persist_noclobber(path).map_err(|error| error.error).with_context(cannot_write)?;
    if cfg!(unix) {
        std::fs::File::open(folder).and_then(|it| it.sync_all()).with_context(cannot_write)?;
    }
    print_line(&format!("Wrote {} to {name}.", file::count(keys)))
}
