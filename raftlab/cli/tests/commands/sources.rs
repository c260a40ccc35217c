//! `std`'s threads, locks and clock are found in the sources, on every platform.

use std::fs;

use crate::support::{Shown, run_in, workspace};

crate::tests![
    each_use_is_named_by_file_and_line,
    what_only_looks_like_a_use_is_none,
    the_service_is_no_concern_of_lab_2,
    lab_3_answers_for_the_shared_crate_but_not_for_the_shards,
];

fn test(files: &[(&str, &str)], words: &str) -> Shown {
    let folder = workspace();
    for (path, text) in files {
        let path = folder.path().join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }
    run_in(&folder, "plain", words)
}

fn each_use_is_named_by_file_and_line() {
    let library = r#"use std::{thread, time::{self as clock, Duration}, sync::{Arc, mpsc::*}};
        mod timer; #[path = "odd/place.rs"] mod other;
        pub use std::sync::RwLock as Lock;
        fn f<'a>(_: &'a str) { let _ = ('"', '\'', "\"/*"); /* /* */ " */
            log::debug!("{:?}", std::time::Instant::now());
            thread::spawn(|| clock::SystemTime::now());
            use std::sync::Mutex as M; let _ = M::<u8>::default();
            let _ = sync_channel(1);
        }
        #[cfg(not(test))] fn g() { ::std::thread::park() }"#;
    let files = [
        ("raft/src/lib.rs", library),
        ("raft/src/timer/mod.rs", "\u{feff}use super::*;\r\nfn f() { thread::sleep(D) }"),
        ("raft/src/odd/place.rs", "use crate::clock::Instant;\n\nstruct S(Instant);"),
    ];
    let findings = [
        "raft/src/lib.rs:3: std::sync::RwLock; use labrt::sync",
        "raft/src/lib.rs:5: std::time::Instant; use labrt::time",
        "raft/src/lib.rs:6: std::thread::spawn; use labrt::thread",
        "raft/src/lib.rs:6: std::time::SystemTime",
        "raft/src/lib.rs:7: std::sync::Mutex",
        "raft/src/lib.rs:8: std::sync::mpsc::sync_channel; use labrt::channel",
        "raft/src/lib.rs:10: std::thread::park",
        "raft/src/timer/mod.rs:2: std::thread::sleep",
        "raft/src/odd/place.rs:3: std::time::Instant",
        "Rule broken (use-labrt)",
    ];
    test(&files, "test uses_std_2c").expect(1, &findings);
    test(&files, "test uses_std_2c --real").expect(0, &["1 not applicable"]);
}

fn what_only_looks_like_a_use_is_none() {
    let library = r##"use std::sync::*; use std::time::{Duration, SystemTime}; use std::thread::*;
        use labrt::{sync::Mutex, thread, time::Instant};
        use a as b; use b as a;
        /// std::time::Instant::now()
        fn f(scope: u8, x: Arc<Mutex<Instant>>) -> impl Sized + use<> {
            let _ = ("std::thread::spawn", r#"" std::thread::spawn "#, a::b, scope, x.park());
            thread::spawn(|| std::thread::panicking()); sleep(); own::Condvar::new()
        }
        fn sleep() {}
        mod own { pub struct Condvar; fn f() { SystemTime::now() } }
        #[cfg(test)] mod tests;
        #[cfg(all(test, unix))] mod more { fn f() { std::time::Instant::now(); } }
        #[test] fn t() { std::time::Instant::now(); }"##;
    let uses_it = "fn f() { std::time::Instant::now(); }";
    let files = [
        ("raft/src/lib.rs", library),
        ("raft/src/tests.rs", uses_it),
        ("raft/src/unused.rs", uses_it),
        ("kvraft/src/lib.rs", "mod lib; fn cut_short() { \"é\\"),
    ];
    test(&files, "test uses_std").expect(2, &["no test matches"]);
}

fn the_service_is_no_concern_of_lab_2() {
    let files = [("kvraft/src/lib.rs", "static S: std::sync::Mutex<()> = S;")];
    let phrases = ["in uses_std_3a, uses_std_3b, uses_std_3c\n", "kvraft/src/lib.rs:1"];
    test(&files, "test uses_std").expect(1, &phrases);
}

fn lab_3_answers_for_the_shared_crate_but_not_for_the_shards() {
    let uses_it = "static S: std::sync::Mutex<()> = S;";
    let (shared, shards) = ([("replica/src/lib.rs", uses_it)], [("shardkv/src/lib.rs", uses_it)]);
    test(&shared, "test uses_std_3a").expect(1, &["replica/src/lib.rs:1"]);
    test(&shared, "test uses_std_2a").expect(2, &["no test matches"]);
    test(&shards, "test uses_std_3a").expect(2, &["no test matches"]);
}
