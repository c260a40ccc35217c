//! What goes into a release's archive beside the command.

use std::process::Command;

use crate::common::repository;

#[test]
fn the_notices_have_the_licence_of_each_crate_in_the_command() {
    let output = Command::new(repository().join("raftlab/release/notices")).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let notices = String::from_utf8_lossy(&output.stdout);
    let section = |name| notices.split("\n==== ").find(|it| it.starts_with(&format!("{name} ")));
    // One that it uses itself, one of labcli's, and one that only another crate uses.
    for name in ["zip", "strsim", "adler2"] {
        assert!(section(name).expect(name).contains("Permission is hereby granted"), "{name}");
    }
    for name in ["labcli", "pulldown-cmark", "corosensei"] {
        assert_eq!(section(name), None);
    }
}
