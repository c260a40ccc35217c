//! The note on copied work, and the sources for other tools.

use std::fs;

use super::support::{Class, ONE_TEST, files_under};

#[test]
fn copies_are_listed_for_staff_across_shards_and_reruns_and_change_no_mark() {
    let class = Class::new(ONE_TEST);
    class.copy("raft", "s1/raft");
    for name in ["s2", "s3", "s4", "s5"] {
        class.copy("raftlab/handout/skeleton/raft", &format!("{name}/raft"));
    }
    for name in ["s2", "s3"] {
        class.copy("benches/peers/src", &format!("{name}/raft/src/of_{name}"));
    }
    let [reference, classmate] = [
        "  s1: `raft` is like the reference's raft (the same)\n",
        "  s2: `raft` is like s3 (the same)\n  s3: `raft` is like s2 (the same)\n",
    ];
    let printed = class.grade("s1 s2 s3 s4 s5 --shard 1/2");
    assert!(printed.contains(reference) && !printed.contains("s3: `raft`"), "{printed}");
    let printed = class.grade("s1 s2 s3 s4 s5 --shard 2/2");
    let (note, both) = (class.read("out/_staff/copies.txt"), [reference, classmate].concat());
    assert!(printed.contains(&both), "{printed}");
    assert!(note.starts_with("Compared 5 submissions") && note.ends_with(&both), "{note}");
    class.expect("s1", 10.0, "passed");
    for file in files_under(&class.path("out/s1")) {
        assert!(!fs::read_to_string(&file).unwrap().contains("is like"), "{file:?}");
    }

    let exported = |path| class.read(&format!("out/_staff/sources-to-compare/{path}.rs"));
    assert!(exported("submissions/s1").contains(&class.read("s1/raft/src/peer.rs")));
    assert!(exported("skeleton/skeleton").contains(&class.read("s4/raft/src/lib.rs")));

    // New work replaces the old, and a release that kept no sources is no reason to fail.
    fs::remove_dir_all(class.path("s3/raft/src/of_s3")).unwrap();
    fs::remove_file(class.path("out/_staff/s1/sources.json")).unwrap();
    assert!(!class.grade("s3").contains("May be copied"));
    let note = class.read("out/_staff/copies.txt");
    assert!(note.contains("None is alike.") && note.contains("not kept: s1."), "{note}");
    assert!(class.grade("s1").contains(reference));
}

#[test]
fn what_a_course_hands_out_is_no_copy_and_a_solution_in_its_handout_is_named() {
    let class = Class::new(ONE_TEST);
    for name in ["handout", "s1", "s2"] {
        class.add_handout(name);
        class.copy("benches/peers/src", &format!("{name}/raft/src/given"));
        // Then no test is run.
        class.write(&format!("{name}/raft/src/lib.rs"), "compile_error!();");
    }
    let grade = || class.run(0, "s1 s2 --out out --handout handout --part 2a");
    assert!(!grade().contains("May be copied"));
    assert!(class.read("out/_staff/copies.txt").starts_with("Compared 2 submissions"));
    let given = class.read("handout/raft/src/given/adapter.rs");
    assert!(class.read("out/_staff/sources-to-compare/skeleton/skeleton.rs").contains(&given));

    class.copy("raft/src", "handout/raft/src");
    let printed = grade();
    assert!(
        printed.contains("whose code is set aside: `raft` is like the reference's"),
        "{printed}"
    );
}
