//! `node.json`, which says whose a data folder is.
//!
//! A node that started from another's folder would vote and acknowledge with a memory not its own.

use std::fmt;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use kvnode::Peers;
use labapi::NodeId;
use persister::Persister;
use serde::{Deserialize, Serialize};

const FILE: &str = "node.json";
const VERSION: u32 = 1;

/// The addresses are left out, so that a cluster can move.
#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Identity {
    version: u32,
    id: usize,
    size: usize,
    cluster: String,
}

/// What every version of the file has.
#[derive(Deserialize)]
struct Versioned {
    version: u32,
}

impl Identity {
    pub fn new(id: NodeId, peers: &Peers) -> Self {
        let (size, cluster) = (peers.addresses().len(), peers.name().into());
        Identity { version: VERSION, id: id.0, size, cluster }
    }

    /// Opens `folder` if it is this node's, or claims it if it is new.
    pub fn open(&self, folder: &Path) -> Result<Persister> {
        // Opening may repair the folder, so leave another's alone. Only the check under the lock
        // is free of races.
        self.check_claim(folder)?;
        let persister = Persister::open(folder)?;
        if !self.check_claim(folder)? {
            let path = folder.join(FILE);
            let is_new = persister.state_size() == 0 && persister.snapshot_size() == 0;
            ensure!(is_new, "{} is missing, so whose data is beside it is unknown", path.display());
            self.write(folder).with_context(|| format!("cannot write {}", path.display()))?;
        }
        Ok(persister)
    }

    /// Whether this node has claimed `folder`. It is an error if another has.
    fn check_claim(&self, folder: &Path) -> Result<bool> {
        let path = folder.join(FILE);
        let owner = read(&path).with_context(|| format!("cannot read {}", path.display()))?;
        let Some(owner) = owner else { return Ok(false) };
        ensure!(owner == *self, "{} belongs to {owner}, and this is {self}", folder.display());
        Ok(true)
    }

    /// A crash leaves either no file or all of it.
    fn write(&self, folder: &Path) -> io::Result<()> {
        let draft = folder.join(FILE).with_extension("json.new");
        let mut file = File::create(&draft)?;
        writeln!(file, "{}", serde_json::to_string_pretty(self)?)?;
        file.sync_all()?;
        fs::rename(draft, folder.join(FILE))?;
        if cfg!(unix) { File::open(folder)?.sync_all() } else { Ok(()) }
    }
}

fn read(path: &Path) -> Result<Option<Identity>> {
    let bytes = match fs::read(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
        bytes => bytes?,
    };
    let Versioned { version } = serde_json::from_slice(&bytes)?;
    ensure!(version == VERSION, "it is of version {version}, and this kvnode reads only {VERSION}");
    Ok(Some(serde_json::from_slice(&bytes)?))
}

impl fmt::Display for Identity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "n{} of {} nodes in the cluster {:?}", self.id, self.size, self.cluster)
    }
}
