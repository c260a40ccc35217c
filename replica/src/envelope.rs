//! What a snapshot is wrapped in, so that other bytes are never taken for one.
//!
//! | bytes | content |
//! |---|---|
//! | 4 | the service's mark |
//! | 1 | the format's version |
//! | 4 | the CRC-32 of the rest, little-endian |
//! | the rest | the machine |

use labrpc::{Bytes, codec};
use serde::Serialize;
use serde::de::DeserializeOwned;

const CHECKSUM_LEN: usize = 4;
/// Where the machine's own bytes begin.
const HEADER_LEN: usize = 4 + 1 + CHECKSUM_LEN;

/// One kind of snapshot.
#[derive(Debug)]
pub struct Format {
    /// Tells one service's from another's.
    pub mark: [u8; 4],
    /// Rises when the machine's fields change.
    pub version: u8,
}

/// Why some bytes are not a snapshot that can be used.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// They are something else.
    #[error("the bytes are not a snapshot of this service")]
    NotASnapshot,
    /// Another version of the program wrote them.
    #[error("the snapshot has format version {0}, which this program cannot read")]
    UnknownVersion(u8),
    /// They were cut short or changed.
    #[error("the snapshot is damaged: its checksum does not match")]
    Damaged,
    /// They are intact, but do not hold a machine.
    #[error("the snapshot cannot be decoded: {0}")]
    Undecodable(#[from] codec::Error),
}

impl Format {
    /// The snapshot of `machine`, which takes about `size` bytes.
    pub(crate) fn seal(&self, machine: &impl Serialize, size: usize) -> Bytes {
        // In one buffer, as it may be most of the process's memory.
        let mut bytes = Vec::with_capacity(size + 1024);
        bytes.extend([&self.mark[..], &[self.version], &[0; CHECKSUM_LEN]].concat());
        codec::encode_into(&mut bytes, machine);
        let (header, body) = bytes.split_at_mut(HEADER_LEN);
        header[HEADER_LEN - CHECKSUM_LEN..].copy_from_slice(&checksum(body));
        bytes.into()
    }

    /// The machine that `bytes` are a snapshot of.
    pub(crate) fn open<M: DeserializeOwned>(&self, bytes: &[u8]) -> Result<M, Error> {
        let rest = bytes.strip_prefix(&self.mark).ok_or(Error::NotASnapshot)?;
        let (&version, rest) = rest.split_first().ok_or(Error::Damaged)?;
        if version != self.version {
            return Err(Error::UnknownVersion(version));
        }
        let (expected, body) = rest.split_first_chunk().ok_or(Error::Damaged)?;
        if checksum(body) != *expected {
            return Err(Error::Damaged);
        }
        Ok(codec::decode(body)?)
    }
}

/// The machine's own bytes, in a snapshot that was just sealed or opened.
pub(crate) fn body(snapshot: &Bytes) -> Bytes {
    snapshot.slice(HEADER_LEN..)
}

fn checksum(body: &[u8]) -> [u8; CHECKSUM_LEN] {
    crc32fast::hash(body).to_le_bytes()
}
