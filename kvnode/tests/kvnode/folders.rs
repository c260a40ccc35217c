//! Which data folders a node accepts.

use std::fs;
use std::path::Path;

use kvnode::LocalCluster;

use crate::support::{Ended, KVNODE, ask, copy_folder, run_on, started};

/// A stopped cluster of one, which holds `k`.
fn used() -> LocalCluster {
    let mut cluster = started(1, &[]);
    for value in ["first", "second", "last"] {
        ask(cluster.peers(), &["put", "k", value]);
    }
    cluster.kill_all();
    cluster
}

/// Serves from `folder` on new addresses, where that is bound to fail.
fn serve(folder: &Path, size: usize, options: &[&str]) -> Ended {
    let elsewhere = LocalCluster::new(KVNODE, size, &[]).unwrap();
    let serve = ["serve", "--exit-with-stdin", "--data", folder.to_str().unwrap()];
    run_on(elsewhere.peers(), &[&serve, options].concat())
}

#[test]
fn a_second_process_on_one_folder_is_refused() {
    let cluster = started(1, &[]);
    ask(cluster.peers(), &["put", "k", "v"]);
    serve(&cluster.data_folder(0), 1, &["--id", "0"]).assert_failed(1, "is locked");
    assert_eq!(ask(cluster.peers(), &["get", "k"]), "v\n");
}

#[test]
fn another_nodes_folder_is_refused() {
    let mut cluster = started(2, &[]);
    cluster.kill_all();
    let folder = &cluster.data_folder(0);
    let owner = "belongs to n0 of 2 nodes in the cluster \"default\"";
    serve(folder, 2, &["--id", "1"]).assert_failed(1, owner);
    serve(folder, 3, &["--id", "0"]).assert_failed(1, owner);
    serve(folder, 2, &["--id", "0", "--cluster", "blue"]).assert_failed(1, owner);
}

#[test]
fn damaged_data_is_refused_and_left_as_it_is() {
    let cluster = used();
    let (folder, file) = (cluster.data_folder(0), cluster.data_folder(0).join("persister.data"));
    let mut bytes = fs::read(&file).unwrap();
    let first_write = bytes.windows(5).position(|window| window == b"first").unwrap();
    bytes[first_write] ^= 1;
    fs::write(&file, &bytes).unwrap();
    serve(&folder, 1, &["--id", "0"]).assert_failed(1, "damaged");
    assert_eq!(fs::read(&file).unwrap(), bytes);

    fs::remove_file(&file).unwrap();
    serve(&folder, 1, &["--id", "0"]).assert_failed(1, "missing");
    assert!(!file.exists());
}

#[test]
fn a_damaged_newer_or_missing_identity_is_refused() {
    let cluster = used();
    let (folder, file) = (cluster.data_folder(0), cluster.data_folder(0).join("node.json"));
    let resized = fs::read_to_string(&file).unwrap().replace("\"size\": 1", "\"size\": 2");
    let texts =
        [("{\"vers", "node.json"), ("{\"version\": 3}", "version 3"), (&resized, "do not fit")];
    for (text, complaint) in texts {
        fs::write(&file, text).unwrap();
        serve(&folder, 1, &["--id", "0"]).assert_failed(1, complaint);
        assert_eq!(fs::read_to_string(&file).unwrap(), text);
    }
    fs::remove_file(&file).unwrap();
    serve(&folder, 1, &["--id", "0"]).assert_failed(1, "node.json is missing");
}

/// The fixture has a snapshot and entries after it, and was written at another address.
/// Never write it anew: a new format gets a new fixture beside it.
#[test]
fn a_folder_of_version_1_opens_and_gains_an_identity() {
    let mut cluster = LocalCluster::new(KVNODE, 1, &[]).unwrap();
    let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/v1");
    copy_folder(&fixture, &cluster.data_folder(0));
    cluster.start_all().unwrap();
    assert_eq!(ask(cluster.peers(), &["get", "digits"]), "0123456789\n");
    ask(cluster.peers(), &["append", "last", " and more"]);
    assert_eq!(ask(cluster.peers(), &["get", "last"]), "in the log and more\n");

    let claim =
        |cluster: &LocalCluster| fs::read(cluster.data_folder(0).join("node.json")).unwrap();
    let migrated = claim(&cluster);
    let fields: serde_json::Value = serde_json::from_slice(&migrated).unwrap();
    assert!(fields["version"] == 2 && fields["cluster_id"].is_string(), "{fields}");
    cluster.kill_all();
    cluster.start_all().unwrap();
    assert_eq!(ask(cluster.peers(), &["get", "last"]), "in the log and more\n");
    assert_eq!(claim(&cluster), migrated);
}
