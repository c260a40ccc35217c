use std::collections::BTreeMap;
use std::io::{Read, Write};
use std::path::Path;
use std::process::{Command, Stdio};
use std::{env, fs};

use labtrace::labs;
use proc_macro2::{Group, Ident, TokenStream, TokenTree};
use walkdir::WalkDir;

use super::compare::{self, Likeness};
use super::passages;
use super::public::{self, Row, Solution};
use super::{Class, Sources, own_skeleton, read_kept};

const RELEASES: [&str; 2] = ["8dc3efd", "302da9b"];
const SPECIMENS: &str = "tests/specimens/src";
const SKELETONS: &str = "raftlab/handout/skeleton";
const OTHER_RAFT: &str = "benches/peers/src";
/// With so many passages of a solution, a share is estimated to within a few percent.
const SAMPLE: usize = 256;

/// Rust files by their paths.
type Tree = BTreeMap<String, String>;

fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

fn today() -> Tree {
    let mut tree = Tree::new();
    for folder in labs::crates().into_iter().chain([SPECIMENS, SKELETONS, OTHER_RAFT]) {
        for entry in WalkDir::new(repository().join(folder)) {
            let file = entry.unwrap().into_path();
            if file.extension().is_some_and(|it| it == "rs") && file.is_file() {
                let path = file.strip_prefix(repository()).unwrap().to_string_lossy();
                tree.insert(path.into(), fs::read_to_string(&file).unwrap());
            }
        }
    }
    tree
}

/// Today's tree, and that of each release that this checkout's history has.
fn versions() -> impl Iterator<Item = Tree> {
    RELEASES.into_iter().filter_map(released).chain([today()])
}

fn released(commit: &str) -> Option<Tree> {
    let mut git = Command::new("git");
    let archive = git.args(["archive", commit, "*.rs"]).current_dir(repository()).output();
    let Some(archive) = archive.ok().filter(|it| it.status.success()) else {
        eprintln!("SKIPPED the code of {commit}: git's history lacks that commit");
        return None;
    };
    let mut tree = Tree::new();
    for entry in tar::Archive::new(&archive.stdout[..]).entries().unwrap() {
        let mut entry = entry.unwrap();
        if entry.header().entry_type().is_file() {
            let path = entry.path().unwrap().to_string_lossy().into_owned();
            // The first release had its template at the top.
            let path = if path.starts_with("handout/") { format!("raftlab/{path}") } else { path };
            entry.read_to_string(tree.entry(path).or_default()).unwrap();
        }
    }
    Some(tree)
}

fn under(tree: &Tree, folder: &str) -> Tree {
    let inside = |(path, text): (&String, &String)| {
        Some((path.strip_prefix(folder)?.strip_prefix('/')?.into(), text.clone()))
    };
    tree.iter().filter_map(inside).collect()
}

/// The reference's crates and the specimens' modules, by what the note calls them.
fn solutions(tree: &Tree) -> BTreeMap<String, Tree> {
    let mut solutions = BTreeMap::<String, Tree>::new();
    for name in labs::crates() {
        solutions.insert(format!("the reference's {name}"), under(tree, &format!("{name}/src")));
    }
    for (path, text) in under(tree, SPECIMENS) {
        let module = path.split(['/', '.']).next().unwrap();
        // These list and choose the specimens, and solve nothing.
        if !["bin", "bug", "design", "lib"].contains(&module) {
            solutions.entry(format!("the specimens' {module}")).or_default().insert(path, text);
        }
    }
    solutions.retain(|_, files| !files.is_empty());
    solutions
}

/// Rows are only added, as code that was once public stays so.
#[test]
fn the_table_of_public_code_is_current() {
    let ((skeletons, known), tree) = (public::read(), today());
    let new = &passages::of(under(&tree, SKELETONS).values()) - &skeletons;
    let mut rows = Vec::from_iter((!new.is_empty()).then_some(Row::Skeleton(new)));
    for (name, files) in solutions(&tree) {
        let all = passages::of(files.values());
        let (digest, sample) = (public::digest(&all), all.into_iter().take(SAMPLE).collect());
        if known.iter().all(|solution| solution.digest != digest) {
            rows.push(Row::Solution(Solution { name, digest, sample }));
        }
    }
    let rows: String = rows.iter().map(|it| serde_json::to_string(it).unwrap() + "\n").collect();
    if env::var_os("UPDATE_DOCS").is_some_and(|value| value == "1") {
        let file = repository().join("raftlab/src/grade/copies/public.jsonl");
        fs::write(file, public::TABLE.to_owned() + &rows).unwrap();
    } else {
        let advice = "UPDATE_DOCS=1 cargo test -p raftlab --bin raftlab table_of_public_code";
        assert!(rows.is_empty(), "public.jsonl lacks today's code. To add it: {advice}");
    }
}

/// What is found in a class whose submissions `s1`, `s2` and so on have these files as their `raft`.
fn matches(rafts: &[&Tree]) -> Vec<Vec<(String, Likeness)>> {
    let submission =
        |(n, &raft): (usize, &&Tree)| (format!("s{n}"), [("raft".into(), raft.clone())].into());
    let class: Class = (1..).zip(rafts).map(submission).collect();
    let suspects = compare::suspects(&class, &[&own_skeleton()]);
    let of = |name| suspects.iter().find(|it| it.submission == name).map(|it| it.matches.clone());
    class.keys().map(|name| of(name).unwrap_or_default()).collect()
}

/// A Raft behind the contract that is neither the reference nor a specimen.
fn own_work() -> Tree {
    let files = under(&today(), OTHER_RAFT);
    assert!(files.len() > 5);
    files
}

fn renamed(code: TokenStream) -> TokenStream {
    let keywords = "as break const continue crate dyn else enum false fn for if impl in let loop \
                    match mod move mut pub ref return self Self static struct super trait true \
                    type use where while _";
    let rename = |tree| match tree {
        TokenTree::Ident(name) if !keywords.split(' ').any(|word| name == word) => {
            Ident::new(&format!("my_own_{name}"), name.span()).into()
        }
        TokenTree::Group(group) => Group::new(group.delimiter(), renamed(group.stream())).into(),
        other => other,
    };
    code.into_iter().map(rename).collect()
}

/// With other comments, names, names of files, and layout.
fn disguised(files: &Tree) -> Tree {
    let disguise = |text: &String| {
        let code: Vec<_> = text.lines().filter(|it| !it.trim().starts_with("//")).collect();
        let code = renamed(code.join("\n").parse().unwrap());
        let mut rustfmt = Command::new("rustfmt");
        rustfmt.args(["--edition=2024", "--config=max_width=70,use_small_heuristics=Default"]);
        let mut rustfmt = rustfmt.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        write!(rustfmt.stdin.take().unwrap(), "//! Mine.\n/* All mine. */ {code}").unwrap();
        let formatted = rustfmt.wait_with_output().unwrap();
        assert!(formatted.status.success());
        String::from_utf8(formatted.stdout).unwrap()
    };
    (1..).zip(files.values().rev()).map(|(n, text)| (format!("{n}.rs"), disguise(text))).collect()
}

#[test]
fn comments_layout_and_names_hide_no_copy() {
    let (work, reference) = (own_work(), under(&today(), "raft/src"));
    let same_as = |name: &str| vec![(name.to_string(), Likeness::Same)];
    assert_eq!(
        matches(&[&work, &disguised(&reference), &disguised(&work)]),
        [same_as("s3"), same_as("the reference's raft"), same_as("s1")]
    );
}

#[test]
fn every_version_of_every_public_solution_is_known_and_is_like_no_other() {
    for tree in versions() {
        for (name, files) in solutions(&tree) {
            let found = matches(&[&files]).remove(0);
            assert_eq!(found.first(), Some(&(name.clone(), Likeness::Same)));
            // The reference's shared crate was once a part of its other services.
            let author = |name: &str| name.split(' ').nth(1).map(String::from);
            assert!(found.iter().all(|it| author(&it.0) == author(&name)), "{name}: {found:?}");
        }
    }
}

#[test]
fn a_copy_is_found_with_a_line_or_a_file_changed_or_with_code_added_or_left_out() {
    let other = under(&today(), "shardkv/src").into_values().collect::<String>();
    let originals = [(own_work(), "s2"), (under(&today(), "raft/src"), "the reference's raft")];
    for (original, name) in originals {
        let (largest, text) = original.iter().max_by_key(|(_, text)| text.len()).unwrap();
        let with = |path: &str, text: &str| {
            let mut files = original.clone();
            files.insert(path.into(), text.into());
            files
        };
        let copies = [
            (with(largest, &text.replacen("let ", "log::info!(\"here\"); let ", 1)), 95),
            (with(largest, &other[..other.find("\n//!").unwrap()]), 90),
            (with(largest, &other), 70),
            (with("more.rs", &other), 100),
            (Tree::from([(largest.clone(), text.clone())]), 100),
        ];
        for (number, (copy, least)) in copies.iter().enumerate() {
            let found = matches(&[copy, &original]).remove(0);
            let likeness = found.iter().find(|it| it.0 == name).map(|it| it.1);
            let expected = Some(Likeness::Percent(*least))..Some(Likeness::Same);
            assert!(expected.contains(&likeness), "copy {number} of {name}: {found:?}");
        }
    }
}

#[test]
fn no_skeleton_and_no_trivial_code_is_a_copy() {
    for tree in versions() {
        let mut begun = under(&tree, SKELETONS);
        assert!(passages::of(begun.values()).len() > 500);
        begun.insert("own.rs".into(), "fn majority(size: usize) -> usize { size / 2 + 1 }".into());
        assert_eq!(matches(&[&begun, &begun]), [[], []]);
    }
}

#[test]
fn independent_solutions_are_not_alike() {
    let tree = today();
    let found = matches(&[&own_work(), &under(&tree, "raft/src"), &under(&tree, SPECIMENS)]);
    assert_eq!(found[0], []);
    assert!(found.concat().iter().all(|(name, _)| name.starts_with("the ")), "{found:?}");
}

#[test]
fn imports_are_set_aside_but_no_other_code_is() {
    let of = |text: &str| passages::of([&text.to_string()]);
    assert_eq!(of("use a::{b, c}; mod d; pub fn f() { e::g(1) }"), of("fn h() { i(1) }"));
    assert_ne!(of("fn f() -> impl Fn() + use<> { a }"), of("fn f() -> impl Fn() + use<> { || 1 }"));
    assert_ne!(of("mod a { fn f() { b + b } }"), of("mod a { fn f() { b + c } }"));
}

#[test]
fn any_text_is_taken() {
    let deep = "(".repeat(100_000) + &")".repeat(100_000);
    for text in ["", "fn f() {", "\"", "#", "use", "pub", "::", "a::", "\0"] {
        assert!(passages::of([&text.to_string()]).len() <= 1, "{text}");
    }
    assert_eq!(passages::of([&deep]).len(), 21);
}

#[test]
fn kept_sources_of_version_1_are_read_and_later_ones_are_refused() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let read = |text: &str| {
        fs::write(&file, text).unwrap();
        read_kept(file.path())
    };
    let first = r#"{"version":1,"crates":{"raft":{"lib.rs":"fn f() {}"}}}"#;
    let sources = Sources::from([("raft".into(), [("lib.rs".into(), "fn f() {}".into())].into())]);
    assert_eq!(read(first).unwrap(), Some(sources));
    assert_eq!(read(&first[..20]).unwrap(), None);
    assert!(read(&first.replace(":1", ":2")).unwrap_err().to_string().contains("later raftlab"));
}
