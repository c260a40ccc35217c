//! The bytes of the data file. Numbers are little-endian, and checksums are CRC-32.
//!
//! ```text
//! file:    magic (8), version (4), checksum (4), a snapshot record, a state record,
//!          any state and append records, any zeros
//! record:  kind (4), payload length (8), blank sectors (4), body checksum (4),
//!          header checksum (4), body
//! body:    payload, then 4 to 11 bytes of 0xFF that end at a multiple of 8
//! ```
//!
//! So a record starts and ends with four bytes that are not zero and share a sector, and one
//! changed byte cannot make either end look unwritten.

const MAGIC: &[u8; 8] = b"RAFTDISK";
pub const VERSION: u32 = 1;
pub const FILE_HEADER_SIZE: usize = 16;
pub const RECORD_HEADER_SIZE: usize = 24;
pub const ALIGNMENT: usize = 8;
pub const MIN_PADDING: usize = 4;
/// The least that a disk writes whole or not at all.
pub const SECTOR: usize = 512;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Snapshot,
    State,
    Append,
}

impl Kind {
    fn tag(self) -> &'static [u8; 4] {
        match self {
            Self::Snapshot => b"SNAP",
            Self::State => b"STAT",
            Self::Append => b"APND",
        }
    }
}

pub fn file_header() -> Vec<u8> {
    let mut bytes = [&MAGIC[..], &VERSION.to_le_bytes()].concat();
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes
}

/// Why some bytes cannot be read as a data file.
pub enum Unreadable {
    UnknownVersion(u32),
    Damaged { offset: usize, fault: &'static str },
}

pub fn check_file_header(file: &[u8]) -> Result<(), Unreadable> {
    let fault = if file.len() < FILE_HEADER_SIZE {
        "the file ends inside its header"
    } else if !file.starts_with(MAGIC) {
        "it does not start as a persister's file does"
    } else if crc32fast::hash(&file[..12]) != u32_at(file, 12) {
        "the file's header fails its checksum"
    } else if u32_at(file, 8) != VERSION {
        return Err(Unreadable::UnknownVersion(u32_at(file, 8)));
    } else {
        return Ok(());
    };
    Err(Unreadable::Damaged { offset: 0, fault })
}

/// What goes before and after `payload`, in a record that is to lie at `offset` in the file.
pub fn wrapping(
    offset: usize,
    kind: Kind,
    payload: &[u8],
) -> ([u8; RECORD_HEADER_SIZE], &'static [u8]) {
    let body_size = (payload.len() + MIN_PADDING).next_multiple_of(ALIGNMENT);
    let padding = &[0xFF; MIN_PADDING + ALIGNMENT][..body_size - payload.len()];
    let mut checksum = crc32fast::Hasher::new();
    checksum.update(payload);
    checksum.update(padding);
    // The sector in which the padding begins is not blank.
    let start = offset + RECORD_HEADER_SIZE;
    let unpadded = payload.len().saturating_sub((start + payload.len()) % SECTOR);
    let blank = if unpadded == 0 { 0 } else { blank_sectors(&payload[..unpadded], start) };

    let mut header = [0; RECORD_HEADER_SIZE];
    header[..4].copy_from_slice(kind.tag());
    header[4..12].copy_from_slice(&(payload.len() as u64).to_le_bytes());
    header[12..16].copy_from_slice(&blank.to_le_bytes());
    header[16..20].copy_from_slice(&checksum.finalize().to_le_bytes());
    let checksum = header_checksum(&header, offset);
    header[20..].copy_from_slice(&checksum.to_le_bytes());
    (header, padding)
}

/// A record's header that passed its checksum.
pub struct Header {
    pub kind: Kind,
    pub payload_size: usize,
    /// Where the record ends, which may be past the end of the file.
    pub end: usize,
    /// [`blank_sectors`] of the body as it was written.
    pub blank_sectors: u32,
    pub body_checksum: u32,
}

impl Header {
    pub fn read(file: &[u8], offset: usize) -> Option<Self> {
        let header = file.get(offset..)?.get(..RECORD_HEADER_SIZE)?;
        let kinds = [Kind::Snapshot, Kind::State, Kind::Append];
        let kind = kinds.into_iter().find(|kind| header.starts_with(kind.tag()))?;
        if header_checksum(header, offset) != u32_at(header, 20) {
            return None;
        }
        let payload_size = usize::try_from(u64::from_le_bytes(*header[4..].first_chunk()?)).ok()?;
        let unpadded_end = payload_size.checked_add(offset + RECORD_HEADER_SIZE + MIN_PADDING)?;
        Some(Self {
            kind,
            payload_size,
            end: unpadded_end.checked_next_multiple_of(ALIGNMENT)?,
            blank_sectors: u32_at(header, 12),
            body_checksum: u32_at(header, 16),
        })
    }
}

/// How many sectors hold only zeros of `bytes`, which lie at `offset` in the file.
pub fn blank_sectors(bytes: &[u8], offset: usize) -> u32 {
    let (first, rest) = bytes.split_at(bytes.len().min(SECTOR - offset % SECTOR));
    let blank = rest.chunks(SECTOR).chain([first]).filter(|part| is_blank(part)).count();
    u32::try_from(blank).unwrap_or(u32::MAX)
}

pub fn is_blank(bytes: &[u8]) -> bool {
    bytes.iter().all(|&byte| byte == 0)
}

/// Covers the offset, so that a record is valid only where it was written.
fn header_checksum(header: &[u8], offset: usize) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(&(offset as u64).to_le_bytes());
    hasher.update(&header[..20]);
    hasher.finalize()
}

fn u32_at(bytes: &[u8], at: usize) -> u32 {
    u32::from_le_bytes([bytes[at], bytes[at + 1], bytes[at + 2], bytes[at + 3]])
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    #[test]
    fn a_header_counts_the_blank_sectors_of_the_whole_body() {
        for offset in (0..SECTOR).step_by(ALIGNMENT) {
            for size in 0..3 * SECTOR {
                let (header, padding) = wrapping(offset, Kind::State, &vec![0; size]);
                let body = [&vec![0; size], padding].concat();
                assert_eq!(u32_at(&header, 12), blank_sectors(&body, offset + RECORD_HEADER_SIZE));
            }
        }
    }
}
