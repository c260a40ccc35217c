//! The layout of the journal, version 1.
//!
//! ```text
//! journal = "RAFT"  version: u8  frame*
//! frame   = length: u32  crc: u32  record      both little-endian, both of `record`
//! record  = a `Record`, in labrpc's codec
//! ```
//!
//! Replaying the records in order rebuilds the state. The persister's writes are atomic, so a
//! frame that is cut short is damage like any other.

use std::borrow::Cow;

use labapi::rpc::Entry;
use labapi::{Index, Membership, NodeId, Term};
use labrpc::codec;
use serde::{Deserialize, Serialize};

const MAGIC: &[u8] = b"RAFT";
pub const VERSION: u8 = 1;
const FRAME_HEADER: usize = 8;

/// Why a peer cannot start from what its persister holds. Starting empty is never the way out:
/// the peer would break the promises that it made before it crashed.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum OpenError {
    #[error("the saved state was not written by this Raft: it has the wrong header")]
    NotRaftState,
    #[error("the saved state has format version {0}; this build reads version {VERSION}")]
    UnknownVersion(u8),
    #[error("the saved state is damaged: the record at byte {offset} {fault}")]
    Damaged { offset: usize, fault: &'static str },
    #[error("a snapshot is saved, but no state that says which entries it covers")]
    SnapshotWithoutState,
    #[error("the saved snapshot is damaged, or is not the one that the saved state belongs to")]
    SnapshotMismatch,
}

/// One change to the state. A variant's position is its tag, so add new kinds at the end: old
/// journals then still open, and an old build refuses a record that it does not know.
#[derive(Debug, Serialize, Deserialize)]
pub enum Record<'log> {
    /// Replaces the term and the vote.
    Vote { term: Term, voted_for: Option<NodeId> },
    /// Replaces the log from `first` on.
    Entries { first: Index, entries: Cow<'log, [Entry]> },
    /// Says where the persister's snapshot ends, and the CRC-32 of its bytes. It comes first.
    Snapshot { index: Index, term: Term, crc: u32 },
    /// The membership as of the snapshot, if an entry ever changed it. It comes before even that.
    Membership(Membership),
}

/// A record, and the bytes of the journal that it took up.
pub struct Frame {
    pub record: Record<'static>,
    pub offset: usize,
    pub size: usize,
}

/// A journal with no records yet.
pub fn header() -> Vec<u8> {
    [MAGIC, &[VERSION]].concat()
}

/// Adds `record` to `journal`, and returns the size of its frame.
pub fn write(journal: &mut Vec<u8>, record: &Record<'_>) -> usize {
    let start = journal.len();
    journal.extend([0; FRAME_HEADER]);
    codec::encode_into(journal, record);

    let (header, body) = journal[start..].split_at_mut(FRAME_HEADER);
    let length = u32::try_from(body.len()).expect("a command is far smaller than 4 GiB");
    header[..4].copy_from_slice(&length.to_le_bytes());
    header[4..].copy_from_slice(&crc32fast::hash(body).to_le_bytes());
    journal.len() - start
}

/// The frames of a journal, in order. After an error there are no more.
pub struct Frames<'a> {
    journal: &'a [u8],
    offset: usize,
}

/// The frames of `journal`. One that was never written has none.
pub fn read(journal: &[u8]) -> Result<Frames<'_>, OpenError> {
    match journal.strip_prefix(MAGIC) {
        Some([VERSION, frames @ ..]) => {
            Ok(Frames { journal, offset: journal.len() - frames.len() })
        }
        Some([version, ..]) => Err(OpenError::UnknownVersion(*version)),
        _ if journal.is_empty() => Ok(Frames { journal, offset: 0 }),
        _ => Err(OpenError::NotRaftState),
    }
}

impl Iterator for Frames<'_> {
    type Item = Result<Frame, OpenError>;

    fn next(&mut self) -> Option<Self::Item> {
        let frame =
            (self.offset < self.journal.len()).then(|| frame_at(self.journal, self.offset))?;
        self.offset = frame.as_ref().map_or(self.journal.len(), |it| it.offset + it.size);
        Some(frame)
    }
}

fn frame_at(journal: &[u8], offset: usize) -> Result<Frame, OpenError> {
    let damaged = |fault| OpenError::Damaged { offset, fault };
    let (crc, body) = split_frame(&journal[offset..]).ok_or(damaged("runs past the end"))?;
    if crc32fast::hash(body) != crc {
        return Err(damaged("fails its checksum"));
    }
    let record = codec::decode(body).map_err(|_| damaged("is of no known kind"))?;
    Ok(Frame { record, offset, size: FRAME_HEADER + body.len() })
}

/// The checksum and the record's bytes of the first frame, if it is whole.
fn split_frame(bytes: &[u8]) -> Option<(u32, &[u8])> {
    let (length, bytes) = bytes.split_first_chunk()?;
    let (crc, bytes) = bytes.split_first_chunk()?;
    Some((u32::from_le_bytes(*crc), bytes.get(..u32::from_le_bytes(*length) as usize)?))
}
