//! `kvnode dump` and `kvnode restore`.

use std::fs;
use std::path::Path;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::thread;

use kvnode::LocalCluster;

use crate::support::*;

fn value(key: usize) -> String {
    // The last is too long for one record.
    format!("größe {key}\n").repeat(if key == 99 { 150_000 } else { key })
}

fn fill(cluster: &LocalCluster) {
    let mut clerk = cluster.peers().clerk();
    (0..100).for_each(|key| clerk.put(&key.to_string(), &value(key)).unwrap());
    clerk.put("", "of the empty key").unwrap();
}

fn assert_filled(cluster: &LocalCluster) {
    let mut clerk = cluster.peers().clerk();
    (0..100).for_each(|key| assert!(clerk.get(&key.to_string()).unwrap() == value(key), "{key}"));
    assert_eq!(clerk.get("").unwrap(), "of the empty key");
}

#[test]
fn a_dump_of_a_busy_cluster_is_of_one_moment_and_has_every_earlier_write() {
    let cluster = started(3, &[]);
    fill(&cluster);
    let (acknowledged, is_over) = (AtomicU64::new(0), AtomicBool::new(false));
    let file = cluster.folder().join("dump");
    let (earlier, ended) = thread::scope(|scope| {
        // These keys come first and last in the dump, and the first is never behind.
        scope.spawn(|| {
            let mut clerk = cluster.peers().clerk();
            for number in (1..).take_while(|_| !is_over.load(SeqCst)) {
                ["!", "~"].into_iter().for_each(|key| clerk.put(key, &number.to_string()).unwrap());
                acknowledged.store(number, SeqCst);
            }
        });
        wait_until("the clerk is writing", || acknowledged.load(SeqCst) > 0);
        let earlier = acknowledged.load(SeqCst);
        let ended = run_on(cluster.peers(), &["dump", file.to_str().unwrap()]);
        is_over.store(true, SeqCst);
        (earlier, ended)
    });
    assert!(ended.stdout.starts_with("Wrote 102 keys"), "{ended:?}");

    let restored = restored_from(&file);
    assert_filled(&restored);
    let number = |key| ask(restored.peers(), &["get", key]).trim().parse::<u64>().unwrap();
    let (first, last) = (number("!"), number("~"));
    assert!(last >= earlier && (last..=last + 1).contains(&first), "{earlier} {first} {last}");
}

#[test]
fn one_surviving_folder_gives_its_snapshot_and_its_log_and_is_left_as_it_is() {
    let mut cluster = started(3, &["--max-raft-state", "20000"]);
    fill(&cluster);
    // So the folder also holds a membership.
    replace_node(&mut cluster, 1);
    ask(cluster.peers(), &["put", "last", "in the log"]);
    wait_until_up_to_date(&mut cluster);
    let (folder, unused) = (cluster.data_folder(1), cluster.folder().join("unused"));
    let dump = ["dump", unused.to_str().unwrap(), "--data", folder.to_str().unwrap()];
    run(&dump).assert_failed(1, "is locked");
    assert!(!unused.exists());
    cluster.kill_all();

    let files = || ["node.json", "persister.data"].map(|name| fs::read(folder.join(name)).unwrap());
    let before = files();
    let restored = restored_from(&dump_of_folder(&folder));
    assert!(files() == before);
    assert_filled(&restored);
    assert_eq!(ask(restored.peers(), &["get", "last"]), "in the log\n");
}

#[test]
fn a_folder_of_version_1_can_be_dumped() {
    let scratch = tempfile::tempdir().unwrap();
    let folder = scratch.path().join("n0");
    copy_folder(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/v1"), &folder);
    let restored = restored_from(&dump_of_folder(&folder));
    assert_eq!(ask(restored.peers(), &["get", "digits"]), "0123456789\n");
    assert_eq!(ask(restored.peers(), &["get", "last"]), "in the log\n");
}

/// Never write the fixture anew: a new format gets a new one beside it.
#[test]
fn a_dump_of_version_1_is_restored_only_if_it_is_intact_and_the_cluster_is_empty() {
    let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/v1.dump");
    let (whole, cluster) = (fs::read(&fixture).unwrap(), started(1, &[]));
    let file = cluster.folder().join("dump");
    let restore = |bytes: &[u8]| {
        fs::write(&file, bytes).unwrap();
        run_on(cluster.peers(), &["restore", file.to_str().unwrap()])
    };
    let changed = |offset: usize| {
        let mut bytes = whole.clone();
        bytes[offset] ^= 3;
        bytes
    };
    restore(&changed(whole.len() - 10)).assert_failed(2, "checksum does not match");
    restore(&whole[..whole.len() - 1]).assert_failed(2, "ends too soon");
    restore(&changed(8)).assert_failed(2, "version 2");
    restore(b"something else").assert_failed(2, "not a dump");
    assert_eq!(ask(cluster.peers(), &["get", "digits"]), "\n");

    assert_eq!(restore(&whole).stdout, "Restored 2 keys.\n");
    assert_eq!(ask(cluster.peers(), &["get", "größe"]), "two\nlines\n");
    ask(cluster.peers(), &["append", "digits", "!"]);
    restore(&whole).assert_failed(1, "already has 2 keys");
    assert_eq!(ask(cluster.peers(), &["get", "digits"]), "0123456789!\n");
}

#[test]
fn a_restore_into_too_small_a_store_fails_and_says_what_is_left() {
    let cluster = started(1, &["--max-store", "20"]);
    let fixture = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/v1.dump");
    let ended = run_on(cluster.peers(), &["restore", fixture]);
    ended.assert_failed(1, "the store is full");
    ended.assert_failed(1, "may now hold a part of the dump");
}

#[test]
fn a_dump_that_fails_leaves_no_file_and_replaces_none() {
    let cluster = LocalCluster::new(KVNODE, 3, &[]).unwrap();
    let path = cluster.folder().join("dump");
    let (file, folder) = (path.to_str().unwrap(), cluster.folder().to_str().unwrap());
    run_on(cluster.peers(), &["dump", file, "--timeout", "100ms"]).assert_failed(1, "no quorum");
    run(&["dump", file, "--data", folder]).assert_failed(1, "has no node.json");
    run(&["dump", file]).assert_failed(2, "--peers");
    run_on(cluster.peers(), &["dump", file, "--data", folder]).assert_failed(2, "cannot be used");
    assert_eq!(fs::read_dir(folder).unwrap().count(), 0);
    fs::write(file, "earlier").unwrap();
    run_on(cluster.peers(), &["dump", file]).assert_failed(2, "exists already");
    assert_eq!(fs::read(file).unwrap(), b"earlier");
}
