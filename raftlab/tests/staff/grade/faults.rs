//! A fault of the marking machine is never a student's mark.
#![cfg(target_os = "linux")]

use std::fs::{self, File, Permissions};
use std::io::{BufRead, BufReader};
use std::os::unix::fs::PermissionsExt;
use std::process::Stdio;
use std::time::Duration;
use std::{env, thread};

use labcli::process::children;
use rustix::process::{Pid, Signal, kill_process};

use super::resuming::already_marked;
use super::support::{Class, ONE_TEST, files_under};

const WORDS: &str = "--out out --rubric rubric.toml --sandbox never";

/// Marks `ada` with a linker that runs `fault` first, from the second program on.
fn grade_with_linker(class: &Class, fault: &str) -> (Option<i32>, String) {
    let (links, path) = (class.path("links"), env::var("PATH").unwrap());
    let script = format!(
        "#!/bin/sh\ncase \"$*\" in */public/*)\n echo >>{links:?}; links=$(wc -l <{links:?})\n\
         [ $links = 1 ] || {{ {fault}; }}\nesac\nPATH={path:?} exec cc \"$@\"\n"
    );
    class.write("links", "");
    class.write("bin/cc", &script);
    fs::set_permissions(class.path("bin/cc"), Permissions::from_mode(0o755)).unwrap();
    let mut grade = class.command(&format!("ada {WORDS}"));
    let output = grade.env("PATH", format!("{}:{path}", class.path("bin").display())).output();
    let output = output.unwrap();
    (output.status.code(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
}

#[test]
fn a_failed_link_or_a_killed_compiler_is_retried_and_then_listed() {
    let class = Class::new(ONE_TEST);
    class.add_reference("ada");
    for fault in ["kill -BUS $$", "kill -KILL $PPID"] {
        let (status, printed) = grade_with_linker(&class, fault);
        assert_eq!((status, class.read("links").len()), (Some(3), 4), "{printed}");
        assert!(printed.contains("Run this again:\n  ada: the compiler failed"), "{printed}");
        assert!(class.read("out/grades.csv").contains("ada,,,\"not marked"));
        assert!(
            !class.path("out/_staff/ada/marks.json").exists() && !class.path("out/ada").exists()
        );
    }
    let (status, printed) = grade_with_linker(&class, "[ $links = 3 ] || exit 1");
    assert_eq!((status, already_marked(&printed).len()), (Some(0), 0), "{printed}");
    class.expect("ada", 10.0, "passed");
}

/// Marks `ada`, and kills the first `most` test processes that have run for a while.
fn grade_and_kill(class: &Class, most: usize) -> (Option<i32>, usize) {
    let mut grade = class.command(&format!("ada {WORDS}")).stdout(Stdio::null()).spawn().unwrap();
    let mut killed = Vec::new();
    while grade.try_wait().unwrap().is_none() {
        for child in children(grade.id()) {
            let is_test =
                fs::read_link(format!("/proc/{child}/exe")).is_ok_and(|it| it.ends_with("tests"));
            let has_run =
                labcli::process::Usage::of(child).is_some_and(|it| it.cpu.as_millis() > 300);
            if is_test && has_run && killed.len() < most && !killed.contains(&child) {
                kill_process(Pid::from_raw(child as i32).unwrap(), Signal::KILL).unwrap();
                killed.push(child);
            }
        }
        thread::sleep(Duration::from_millis(10));
    }
    (grade.wait().unwrap().code(), killed.len())
}

#[test]
fn a_killed_test_process_is_retried_and_then_listed() {
    let class = Class::new(ONE_TEST);
    class.add_mischief("ada", "loop {}");
    assert_eq!(grade_and_kill(&class, usize::MAX), (Some(3), 9));
    assert!(!class.path("out/_staff/ada/marks.json").exists());
    assert_eq!(grade_and_kill(&class, 2), (Some(0), 2));
    class.expect("ada", 0.0, "no-spinning");
}

#[test]
fn a_second_run_in_one_folder_waits_for_the_first() {
    let class = Class::new(ONE_TEST);
    class.write("a/notes.txt", "");
    class.write("out/_staff/folder.lock", "");
    let first = File::open(class.path("out/_staff/folder.lock")).unwrap();
    first.lock().unwrap();
    let mut second = class.command(&format!("a {WORDS}")).stdout(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(second.stdout.take().unwrap()).lines();
    assert!(lines.next().unwrap().unwrap().starts_with("Waiting for another run"));
    assert!(!class.path("out/a").exists());
    first.unlock().unwrap();
    assert!(second.wait().unwrap().success() && class.path("out/a").exists());
}

#[test]
fn the_rust_that_marks_is_preferred_and_another_compiler_marks_anew() {
    let class = Class::new(ONE_TEST);
    class.write("a/notes.txt", "");
    // It stands for rustup's proxy, which has another Rust if this variable says so.
    let script = "#!/bin/sh\ncase $1-$RUSTUP_TOOLCHAIN$ONLY in --version-*other*) echo rustc 1.1.0; exit;; esac\n\
                  RUSTUP_TOOLCHAIN=$REAL exec rustc \"$@\"\n";
    class.write("rustc", script);
    fs::set_permissions(class.path("rustc"), Permissions::from_mode(0o755)).unwrap();
    let grade = |variable: &str| {
        let mut grade = class.command(&format!("a {WORDS}"));
        grade.env("REAL", env::var_os("RUSTUP_TOOLCHAIN").unwrap_or_default());
        let output =
            grade.env("RUSTC", class.path("rustc")).env(variable, "other").output().unwrap();
        let printed = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert!(output.status.success(), "{printed}");
        (already_marked(&printed).len(), printed.contains("this is Rust 1.1.0"))
    };
    assert_eq!(grade("NOTHING").0, 0);
    assert_eq!(grade("RUSTUP_TOOLCHAIN"), (1, false));
    assert_eq!(grade("ONLY"), (0, true));
}

#[test]
fn a_submission_that_logs_without_end_leaves_few_timelines() {
    let class = Class::new("seeds = 1\nparts.2A.points = 10");
    class.add_mischief("ada", r#"for line in 0..30_000 { log::info!("{line:150}") }"#);
    class.grade("ada");
    let pages = files_under(&class.path("out/_staff/ada/timelines"));
    let sizes: Vec<_> = pages.map(|page| page.metadata().unwrap().len()).collect();
    assert!(sizes.iter().any(|&size| size > 2_000_000), "{sizes:?}");
    assert!(sizes.iter().sum::<u64>() <= 20_000_000, "{sizes:?}");
}
