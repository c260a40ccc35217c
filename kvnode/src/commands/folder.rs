//! A data folder, and its `node.json`, which says whose it is.
//!
//! A node that started from another's folder would vote and acknowledge with a memory not its own.

use std::fmt;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail, ensure};
use kvnode::Peers;
use labapi::NodeId;
use persister::{OpenError, Persister};
use serde::{Deserialize, Serialize};

use super::identity::Identity;

const FILE: &str = "node.json";
/// Version 1 has only the fields of [`Owner`].
const VERSION: u32 = 2;

/// The addresses are left out, so that a cluster can move.
#[derive(Debug, PartialEq, Eq, Deserialize)]
pub struct Owner {
    pub id: NodeId,
    pub size: usize,
    cluster: String,
}

/// What every version of the file has.
#[derive(Deserialize)]
struct Versioned {
    version: u32,
}

#[derive(Serialize)]
struct Written<'a> {
    version: u32,
    cluster: &'a str,
    size: usize,
    #[serde(flatten)]
    identity: &'a Identity,
}

/// The folder that a node is meant to serve from.
pub struct DataFolder {
    path: PathBuf,
    owner: Owner,
}

impl DataFolder {
    pub fn new(path: &Path, id: NodeId, peers: &Peers) -> Self {
        let (size, cluster) = (peers.addresses().len(), peers.name().into());
        DataFolder { path: path.into(), owner: Owner { id, size, cluster } }
    }

    /// Opens the folder if it is this node's, or claims it if it is new. `None` if its data is gone,
    /// and there are peers to tell.
    pub fn open(&self) -> Result<Option<(Persister, Identity)>> {
        // Opening may repair the folder, so leave another's alone. Only the check under the lock
        // is free of races.
        let opened = match self.read_claim()? {
            // `node.json` is written after the persister's files, so those must be there.
            Some(_) => Persister::open_existing(&self.path),
            None => Persister::open(&self.path),
        };
        let persister = match opened {
            Err(OpenError::Missing { .. }) if self.owner.size > 1 => return Ok(None),
            opened => opened.map_err(|error| self.advise(error))?,
        };
        let has_data = persister.state_size() > 0 || persister.snapshot_size() > 0;
        let mut identity = Identity::new(self.owner.id, self.owner.size);
        match self.read_claim()? {
            Some(Claim { identity: Some(identity), .. }) => return Ok(Some((persister, identity))),
            Some(_) => (identity.has_joined, identity.was_upgraded) = (true, has_data),
            None => ensure!(
                !has_data,
                "{} is missing, so whose data is beside it is unknown",
                self.path.join(FILE).display()
            ),
        }
        self.save(&identity)?;
        Ok(Some((persister, identity)))
    }

    /// A crash leaves either the old file or the new one.
    pub fn save(&self, identity: &Identity) -> Result<()> {
        let (path, Owner { size, cluster, .. }) = (self.path.join(FILE), &self.owner);
        let written = Written { version: VERSION, cluster, size: *size, identity };
        let write = || -> io::Result<()> {
            let draft = path.with_extension("json.new");
            let mut file = File::create(&draft)?;
            writeln!(file, "{}", serde_json::to_string_pretty(&written)?)?;
            file.sync_all()?;
            fs::rename(draft, &path)?;
            if cfg!(unix) { File::open(&self.path)?.sync_all() } else { Ok(()) }
        };
        write().with_context(|| format!("cannot write {}", path.display()))
    }

    /// This node's claim on the folder, if it has made one. It is an error if another has.
    fn read_claim(&self) -> Result<Option<Claim>> {
        let claim = Claim::read(&self.path)?;
        if let Some(Claim { owner, .. }) = &claim {
            let (path, this) = (self.path.display(), &self.owner);
            ensure!(owner == this, "{path} belongs to {owner}, and this is {this}");
        }
        Ok(claim)
    }

    fn advise(&self, error: OpenError) -> anyhow::Error {
        if !matches!(error, OpenError::Missing { .. } | OpenError::Damaged { .. }) {
            return error.into();
        }
        let id = self.owner.id;
        anyhow!(
            "{error}. Without its data, {id} could lose acknowledged writes. If the data is lost, \
             start {id} on an empty folder and run `kvnode replace --id {}`",
            id.0
        )
    }
}

/// What `node.json` holds.
pub struct Claim {
    pub owner: Owner,
    /// `None` in version 1.
    identity: Option<Identity>,
}

impl Claim {
    pub fn read(folder: &Path) -> Result<Option<Claim>> {
        let path = folder.join(FILE);
        let claim = match fs::read(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            read => read.map_err(Into::into).and_then(|bytes| Claim::parse(&bytes)),
        };
        claim.map(Some).with_context(|| format!("cannot read {}", path.display()))
    }

    fn parse(bytes: &[u8]) -> Result<Claim> {
        let identity: Option<Identity> = match serde_json::from_slice(bytes)? {
            Versioned { version: 1 } => None,
            Versioned { version: VERSION } => Some(serde_json::from_slice(bytes)?),
            Versioned { version } => {
                bail!("it is of version {version}, and this kvnode reads only 1 to {VERSION}")
            }
        };
        let owner: Owner = serde_json::from_slice(bytes)?;
        let fits = identity.iter().all(|identity| identity.is_valid(owner.size));
        ensure!(owner.id.0 < owner.size && fits, "its id, size and folders do not fit together");
        Ok(Claim { owner, identity })
    }
}

impl fmt::Display for Owner {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} of {} nodes in the cluster {:?}", self.id, self.size, self.cluster)
    }
}
