use labrpc::codec;
use replica::envelope::Error;
use replica::{ClientId, RequestId};

use super::values::LARGE;
use super::*;

fn write(store: &mut Store, client: u64, sequence: u64, change: Change) -> Outcome {
    let id = RequestId { client: ClientId(client), sequence };
    store.write(store.applied() + 1, Write { id, since: Index(0), key: "k".into(), change })
}

fn get(store: &Store) -> Outcome {
    let id = RequestId { client: ClientId(0), sequence: 0 };
    store.read(&Read { id, key: Some("k".into()) })
}

#[test]
fn append_extends_and_put_replaces() {
    let mut store = Store::default();
    assert_eq!(get(&store), Outcome::Value("".into()));
    write(&mut store, 1, 1, Change::Append("a".into()));
    write(&mut store, 2, 1, Change::Append("b".into()));
    assert_eq!(get(&store), Outcome::Value("ab".into()));
    write(&mut store, 1, 2, Change::Put("c".into()));
    assert_eq!(get(&store), Outcome::Value("c".into()));
}

#[test]
fn a_duplicate_is_acknowledged_but_changes_nothing() {
    let mut store = Store::default();
    for sequence in [1, 1, 2, 1, 2] {
        let change = Change::Append(sequence.to_string());
        assert_eq!(write(&mut store, 1, sequence, change), Outcome::Done);
    }
    assert_eq!(get(&store), Outcome::Value("12".into()));
    assert_eq!(store.applied(), Index(5));
}

#[test]
fn an_expired_write_is_refused_and_changes_nothing() {
    let mut store = Store::default();
    let refused = (0..20_000).find(|&client| {
        write(&mut store, client, 1, Change::Put(client.to_string())) == Outcome::SessionExpired
    });
    assert_eq!(get(&store), Outcome::Value((refused.unwrap() - 1).to_string()));
}

const VERSION_1: &[u8] = b"KVSN\x01\xfc\xeb\x49\x53\x01\x01k\x01v\x01\x03\x07\x02\x00\x03";

fn decode(snapshot: &[u8]) -> Result<Store, Error> {
    Store::restore(&Bytes::copy_from_slice(snapshot))
}

fn example() -> Store {
    let id = RequestId { client: ClientId(7), sequence: 2 };
    let put = Write { id, since: Index(1), key: "k".into(), change: Change::Put("v".into()) };
    let mut store = Store::default();
    store.write(Index(3), put);
    store
}

#[test]
fn version_1_keeps_its_stored_form() {
    assert_eq!(example().save(), VERSION_1);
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
        write(&mut store, "k".repeat(size), Change::Put("é".repeat(size / 2) + &"v"[..size % 2]));
    }
    let mut saved: Store = codec::decode(&codec::encode(&store)).unwrap();
    let snapshot = saved.save();
    assert!(saved == store && !snapshot.is_unique());
    let received = Bytes::copy_from_slice(&snapshot);
    let mut restored = Store::restore(&received).unwrap();
    assert!(restored == store && !received.is_unique());
    for store in [&mut store, &mut saved, &mut restored] {
        write(store, "kkk".into(), Change::Append("more".into()));
    }
    assert!(saved == store && restored == store);
}

#[test]
fn an_empty_store_survives_a_round_trip() {
    assert_eq!(decode(&Store::default().save()).unwrap(), Store::default());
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
    bytes[Store::FORMAT.mark.len()] = 2;
    assert!(matches!(decode(&bytes), Err(Error::UnknownVersion(2))));
}
