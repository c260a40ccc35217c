//! The store as bytes.
//!
//! | bytes | content |
//! |---|---|
//! | 4 | `KVSN` |
//! | 1 | the format's version |
//! | 4 | the CRC-32 of the rest, little-endian |
//! | the rest | the [`Store`]: values, sessions, applied index |

use labrpc::{Bytes, codec};

use crate::store::Store;

const MAGIC: &[u8] = b"KVSN";
const VERSION: u8 = 1;
const CHECKSUM_LEN: usize = 4;
const HEADER_LEN: usize = MAGIC.len() + 1 + CHECKSUM_LEN;
/// From this size on, a store keeps its values in its snapshot.
const LARGE: usize = 1 << 20;

/// Why some bytes are not a snapshot that can be used.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// They are something else.
    #[error("the bytes are not a kvraft snapshot")]
    NotASnapshot,
    /// Another version of the program wrote them.
    #[error("the snapshot has format version {0}, and this program reads only version {VERSION}")]
    UnknownVersion(u8),
    /// They were cut short or changed.
    #[error("the snapshot is damaged: its checksum does not match")]
    Damaged,
    /// They are intact, but do not hold a store.
    #[error("the snapshot cannot be decoded: {0}")]
    Undecodable(#[from] codec::Error),
}

/// The snapshot of `store`. Equal stores give equal bytes.
pub fn encode(store: &Store) -> Bytes {
    // In one buffer, as it may be most of the process's memory.
    let mut bytes = Vec::with_capacity(store.size() + 1024);
    bytes.extend([MAGIC, &[VERSION], &[0; CHECKSUM_LEN]].concat());
    codec::encode_into(&mut bytes, store);
    let (header, body) = bytes.split_at_mut(HEADER_LEN);
    header[HEADER_LEN - CHECKSUM_LEN..].copy_from_slice(&checksum(body));
    bytes.into()
}

/// The store that `bytes` are a snapshot of.
pub fn decode(bytes: &[u8]) -> Result<Store, Error> {
    let rest = bytes.strip_prefix(MAGIC).ok_or(Error::NotASnapshot)?;
    let (&version, rest) = rest.split_first().ok_or(Error::Damaged)?;
    if version != VERSION {
        return Err(Error::UnknownVersion(version));
    }
    let (expected, body) = rest.split_first_chunk().ok_or(Error::Damaged)?;
    if checksum(body) != *expected {
        return Err(Error::Damaged);
    }
    Ok(codec::decode::<Store>(body)?.measured())
}

/// Raft keeps `snapshot` in memory, so `store`, whose snapshot it is, needs no second copy.
pub fn share(store: &mut Store, snapshot: &Bytes) {
    if snapshot.len() >= LARGE {
        store.share(&snapshot.slice(HEADER_LEN..));
    }
}

fn checksum(body: &[u8]) -> [u8; CHECKSUM_LEN] {
    crc32fast::hash(body).to_le_bytes()
}

#[cfg(test)]
mod tests {
    use labapi::Index;

    use super::*;
    use crate::protocol::{Change, ClientId, RequestId, Write};

    const VERSION_1: &[u8] = b"KVSN\x01\xfc\xeb\x49\x53\x01\x01k\x01v\x01\x03\x07\x02\x00\x03";

    fn example() -> Store {
        let id = RequestId { client: ClientId(7), sequence: 2 };
        let put = Write { id, since: Index(1), key: "k".into(), change: Change::Put("v".into()) };
        let mut store = Store::default();
        store.write(Index(3), put);
        store
    }

    #[test]
    fn version_1_keeps_its_stored_form() {
        assert_eq!(encode(&example()), VERSION_1);
        assert_eq!(decode(VERSION_1).unwrap(), example());
    }

    #[test]
    fn a_store_that_shares_its_snapshot_stays_the_same_and_can_be_written() {
        let write = |store: &mut Store, key: String, change| {
            let id = RequestId { client: ClientId(7), sequence: store.applied().0 + 1 };
            store.write(store.applied() + 1, Write { id, since: Index(0), key, change });
        };
        let mut store = Store::default();
        for size in (0..300).chain([65_535, 65_536, LARGE]) {
            write(
                &mut store,
                "k".repeat(size),
                Change::Put("é".repeat(size / 2) + &"v"[..size % 2]),
            );
        }
        let snapshot = encode(&store);
        let mut sharing = decode(&snapshot).unwrap();
        share(&mut sharing, &snapshot);
        assert!(sharing == store && !snapshot.is_unique());
        for store in [&mut store, &mut sharing] {
            write(store, "kkk".into(), Change::Append("more".into()));
        }
        assert!(sharing == store);
    }

    #[test]
    fn an_empty_store_survives_a_round_trip() {
        assert_eq!(decode(&encode(&Store::default())).unwrap(), Store::default());
    }

    #[test]
    fn every_changed_byte_and_every_cut_is_an_error() {
        for at in 0..VERSION_1.len() {
            assert!(decode(&VERSION_1[..at]).is_err(), "cut at {at}");
            for flip in 1..=u8::MAX {
                let mut bytes = VERSION_1.to_vec();
                bytes[at] ^= flip;
                assert!(decode(&bytes).is_err(), "byte {at} flipped by {flip:#x}");
            }
        }
    }

    #[test]
    fn an_unknown_version_is_named() {
        let mut bytes = VERSION_1.to_vec();
        bytes[MAGIC.len()] = 2;
        assert!(matches!(decode(&bytes), Err(Error::UnknownVersion(2))));
    }
}
