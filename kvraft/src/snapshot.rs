//! The store as bytes: its values, sessions and applied index, in an envelope.

use labrpc::Bytes;
use replica::envelope::{Error, Format, HEADER_LEN};

use crate::store::Store;

const FORMAT: Format = Format { mark: *b"KVSN", version: 1 };
/// From this size on, a store keeps its values in its snapshot.
const LARGE: usize = 1 << 20;

/// The snapshot of `store`. Equal stores give equal bytes.
pub fn encode(store: &Store) -> Bytes {
    FORMAT.seal(store, store.size())
}

/// The store that `bytes` are a snapshot of.
pub fn decode(bytes: &[u8]) -> Result<Store, Error> {
    FORMAT.open(bytes).map(Store::measured)
}

/// Raft keeps `snapshot` in memory, so `store`, whose snapshot it is, needs no second copy.
pub fn share(store: &mut Store, snapshot: &Bytes) {
    if snapshot.len() >= LARGE {
        store.share(&snapshot.slice(HEADER_LEN..));
    }
}

#[cfg(test)]
mod tests {
    use labapi::Index;
    use replica::{ClientId, Machine, RequestId};

    use super::*;
    use crate::protocol::{Change, Write};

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
        bytes[FORMAT.mark.len()] = 2;
        assert!(matches!(decode(&bytes), Err(Error::UnknownVersion(2))));
    }
}
