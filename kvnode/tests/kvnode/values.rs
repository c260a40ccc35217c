//! Values from a file or from stdin.

use std::fs::{self, File};
use std::io::Write;
use std::process::Command;

use kvnode::LocalCluster;

use crate::support::{KVNODE, Running, ask, run_on, started};

#[test]
fn a_value_comes_back_exactly_as_it_went_in() {
    let cluster = started(1, &[]);
    let (peers, file) = (cluster.peers(), cluster.folder().join("value"));
    // More than an argument can hold, with all that a shell or a reader of lines would change.
    let text = "\u{feff} größer\0\r\n\n".repeat(20_000);
    fs::write(&file, &text).unwrap();
    ask(peers, &["put", "k", "--file", file.to_str().unwrap()]);
    assert!(ask(peers, &["get", "k", "--raw"]) == text);

    let arguments =
        ["append", "k", "--file", "-", "--timeout", "60", "--peers", &peers.to_string()];
    let mut append = Running::start(Command::new(KVNODE).args(arguments));
    append.child.stdin.take().unwrap().write_all(b"no newline").unwrap();
    assert_eq!(append.finish().code, Some(0));
    assert!(ask(peers, &["get", "k", "--raw"]) == text + "no newline");

    fs::write(&file, "").unwrap();
    ask(peers, &["put", "k", "--file", file.to_str().unwrap()]);
    assert_eq!(ask(peers, &["get", "k", "--raw"]), "");
    ask(peers, &["put", "k", "-"]);
    assert_eq!(ask(peers, &["get", "k"]), "-\n");
}

#[test]
fn a_full_store_says_so_and_still_reads_and_shrinks() {
    let cluster = started(1, &["--max-store", "1000"]);
    let (peers, value) = (cluster.peers(), "v".repeat(600));
    ask(peers, &["put", "a", &value]);
    let refused = run_on(peers, &["put", "b", &value]);
    assert_eq!(refused.code, Some(1));
    assert!(refused.stderr.starts_with("error: the store is full: its limit is 1000 bytes"));
    assert_eq!(
        [ask(peers, &["get", "a"]), ask(peers, &["get", "b"])],
        [value.clone() + "\n", "\n".into()]
    );
    ask(peers, &["put", "a", ""]);
    ask(peers, &["put", "b", &value]);
}

#[test]
fn bad_input_is_wrong_usage() {
    let cluster = LocalCluster::new(KVNODE, 1, &[]).unwrap();
    let path = |name: &str| cluster.folder().join(name).to_str().unwrap().to_owned();
    fs::write(path("binary"), b"ab\xff").unwrap();
    File::create(path("large")).unwrap().set_len(64 << 20).unwrap();
    let cases: [(&[&str], &str); 6] = [
        (&["put", "k", "--file", &path("absent")], "absent: "),
        (&["put", "k", "--file", &path("")], "cannot take the value from"),
        (&["append", "k", "--file", &path("binary")], "not UTF-8 at offset 2"),
        (&["put", "k", "--file", &path("large")], "at most 67104767 bytes"),
        (&["append", "k", "v", "--file", "-"], "cannot be used with"),
        (&["put", "k"], "<VALUE>"),
    ];
    for (arguments, complaint) in cases {
        let ended = run_on(cluster.peers(), arguments);
        ended.assert_failed(2, complaint);
        assert!(!ended.stderr.contains("unknown"), "{ended:?}");
    }
}
