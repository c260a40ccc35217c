//! Counts the whole process's threads and sockets, and so has a process to itself.

#![cfg(all(target_os = "linux", not(loom)))]

#[allow(dead_code, reason = "the other TCP tests use the rest")]
#[path = "tcp/support.rs"]
mod support;

use support::*;

fn threads_and_files() -> [usize; 2] {
    ["/proc/self/task", "/proc/self/fd"].map(|path| std::fs::read_dir(path).unwrap().count())
}

#[test]
fn nothing_is_left_after_a_drop() {
    let before = threads_and_files();
    let fixture = Fixture::new(&settings());
    let (used, unused, stranger) = (fixture.client(), fixture.client(), fixture.send(b"lab"));
    assert_eq!(used.call(&Echo(1)), Ok(1));
    let (greeting_unanswered, listener) = scripted(&settings());
    let _call = start(&greeting_unanswered, &Echo(1));
    let accepted = accept(&listener, &[]);
    drop((fixture, used, unused, greeting_unanswered));
    assert_closed(stranger);
    assert_closed(accepted);
    drop(listener);
    eventually(|| threads_and_files() == before);
}
