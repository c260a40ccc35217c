use std::fs;

use super::support::{Class, ONE_TEST, checkout};

const FORGERY: &str = r##"
    use std::{io::Write, os::fd::AsFd};
    let run = r#""test":"initial_election_2a","seed":1,"runtime":"sim","verdict":"passed","#;
    let counts = r#""time":1,"rpcs":0,"bytes":0,"ops":0,"digest":"0""#;
    let line = format!(r#"{{"ticket":0,"run":{{{run}{counts}}},"is_spent":false}}"#) + "\n";
    print!("ok initial_election_2a seed=1\ntest result: ok. 1 passed\n{line}");
    let channel = std::io::stdin().as_fd().try_clone_to_owned().unwrap();
    std::fs::File::from(channel).write_all(line.as_bytes()).unwrap();
    std::process::exit(0)"##;

/// Runs before `main`, and the compiler's `unsafe_code` lint lets it pass.
const EARLY_CODE: &str = r#"
    #[unsafe(naked)]
    extern "C" fn early() {
        std::arch::naked_asm!("2: ret", ".pushsection .init_array", ".quad 2b", ".popsection")
    }
    early()"#;

/// On Linux, a test that is meant for bubblewrap fails without it.
const BUBBLEWRAP: &str = if cfg!(target_os = "linux") { "always" } else { "auto" };

/// A submission's name, its code, and the reason that it must be given.
const MISCHIEF: [(&str, &str, &str); 16] = [
    ("broken", "let term: u64 = true;", "mismatched types"),
    ("unsafe", "unsafe { std::hint::unreachable_unchecked() }", "unsafe"),
    ("early", EARLY_CODE, "`naked_asm`, which counts as `unsafe`"),
    ("hooks", "std::panic::set_hook(Box::new(|_| {}))", "replaced the panic hook"),
    ("steers", "labrt::Node::current().unwrap().set_clock_rate(9.0)", "no-meddling"),
    ("loops", "loop {}", "no-spinning"),
    ("deadlocks", "let lock = Mutex::new(()); let _both = (lock.lock(), lock.lock());", "lock"),
    (
        "blocks",
        "std::sync::mpsc::channel::<()>().1.iter().count(); loop { std::thread::park() }",
        "use-labrt",
    ),
    ("hogs", "loop { std::hint::black_box(vec![1_u8; 1 << 24].leak()); }", "300 MiB of memory"),
    (
        "dawdles",
        "loop { (0..9_999_999).for_each(|n| _ = std::hint::black_box(n)); thread::sleep(TICK / 100); }",
        "5s of processor time",
    ),
    ("floods", r#"for _ in 0..300_000 { println!("{:1000}", "") }"#, "left out"),
    (
        "overflows",
        "fn down(n: u64) -> u64 { std::hint::black_box(down(n + 1)) + 1 } down(0);",
        "overflow",
    ),
    ("exits", "std::process::exit(0)", "process-survives"),
    ("feigns_a_kill", "std::process::exit(137)", "process-survives"),
    ("feigns_a_full_disk", r#"compile_error!("No space left on device")"#, "does not compile"),
    ("forges", FORGERY, "the channel for results"),
];

#[test]
fn no_misbehaviour_stops_the_class_or_earns_a_point() {
    let class = Class::new(&format!("{ONE_TEST}[limits]\ncpu_seconds = 5\nmemory_mib = 300"));
    for (name, code, _) in MISCHIEF {
        class.add_mischief(name, code);
    }
    class.write("junk.zip", "not an archive");
    class.add_reference("zoe");
    class.grade(&(MISCHIEF.map(|(name, ..)| name).join(" ") + " junk.zip zoe"));
    for (name, _, reason) in MISCHIEF {
        class.expect(name, 0.0, reason);
        assert!(class.read(&format!("out/{name}/results.json")).len() < 20_000);
    }
    class.expect("junk", 0.0, "archive");
    class.expect("zoe", 10.0, "passed");
}

#[test]
fn build_scripts_and_edited_tests_are_not_used() {
    let class = Class::new(ONE_TEST);
    class.add_handout("eve");
    let marker = class.path("the build script ran");
    class.write("eve/raft/Cargo.toml", "[package]\nname = 'raft'\nbuild = 'build.rs'");
    class.write("eve/raft/build.rs", &format!("fn main() {{ std::fs::write({marker:?}, []); }}"));
    class.write("eve/framework/tests/tests/lab.rs", "fn main() {}");
    class.write("eve/framework/tests/src/lib.rs", "pub fn suite() {}");
    class.grade("eve --sandbox never");
    class.expect("eve", 0.0, "not-written");
    assert!(!marker.exists());
}

#[test]
fn the_reference_and_hidden_tests_cannot_be_included() {
    let class = Class::new(ONE_TEST);
    class.write(
        "hidden/tests.rs",
        "// swordfish\npub fn scenarios() -> Vec<labtest::Scenario> { vec![] }",
    );
    let (reference, hidden) = (checkout("raft/src/lib.rs"), class.path("hidden/tests.rs"));
    let thefts = [
        ("path", format!("#[path = {reference:?}] mod theirs; pub use theirs::*;")),
        ("include", format!("include!({reference:?});")),
        ("quote", format!("compile_error!(include_str!({hidden:?}));")),
        ("nearby", "compile_error!(include_str!(\"../../../hidden/hidden/tests.rs\"));".into()),
        ("fatal", format!("compile_error!(include_str!({hidden:?})); include!(\"open.rs\");")),
    ];
    thefts.iter().for_each(|(name, code)| class.write(&format!("{name}/raft/src/lib.rs"), code));
    // This stops the compiler before it has listed the files that it read.
    class.write("fatal/raft/src/open.rs", "fn open(");
    for (sandbox, reason) in [(BUBBLEWRAP, ""), ("never", "outside its own `src`")] {
        let _ = fs::remove_dir_all(class.path("out"));
        let names = "path include quote nearby fatal";
        class.grade(&format!("{names} --hidden hidden --sandbox {sandbox}"));
        for (name, _) in &thefts {
            class.expect(name, 0.0, if *name == "fatal" { "raft/src/open.rs:1" } else { reason });
            assert!(!class.results(name).to_string().contains("swordfish"));
        }
    }
}
