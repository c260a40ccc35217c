//! Which files a handout has, and where each comes from.

use anyhow::Result;
use labtrace::labs::{self, LABS, Lab, SHARED_CRATE, is_service};

use super::embedded::{FILES, FRAMEWORK, toml};
use super::layout::{Layout, is_framework};
use super::manifests::Member;
use super::{Files, lockfile, manifests, pages};
use crate::test_program::{self, parts_of};

pub const TEMPLATE: &str = "raftlab/handout";
const GUARD: &str = "raftlab/guard";
/// What rustup adds for a student's editor. Marking needs none of it.
const EDITOR_TOOLS: &str =
    "components = [\"clippy\", \"rustfmt\", \"rust-analyzer\", \"rust-src\"]\n";
pub const TEST_PROGRAM: &str = "tests/tests/lab.rs";

/// Every file of the workspace for `labs`, with skeletons.
pub fn files(labs: &[&Lab]) -> Result<Files> {
    let layout = Layout::Handout;
    let mut files = skeletons(labs);
    files.extend(FILES.iter().filter_map(|&(path, bytes)| {
        Some((layout.place(destination(path, labs)?), bytes.to_vec()))
    }));
    files.insert(
        layout.place(TEST_PROGRAM),
        test_program::for_workspace(labs, &parts_of(labs)).into(),
    );
    let config = manifests::with_aliases(toml(&format!("{TEMPLATE}/cargo-config.toml"))?, labs);
    files.insert(".cargo/config.toml".into(), config.to_string().into());
    files.insert("rust-toolchain.toml".into(), (toolchain() + EDITOR_TOOLS).into());
    pages::adapt(&mut files, labs)?;
    files.extend(manifest_files(members(labs)?, layout)?);
    Ok(files)
}

/// The default handout, whose skeletons use all that a solution may, and the crate with which a
/// marked program confines itself.
#[cfg_attr(not(unix), expect(dead_code))]
pub fn with_guard() -> Result<Files> {
    let labs = Lab::by_default().handout_labs();
    let mut files = files(&labs)?;
    files.insert("rust-toolchain.toml".into(), toolchain().into());
    let guard = FILES.iter().filter(|(path, _)| path.starts_with(GUARD));
    files.extend(guard.map(|&(path, bytes)| (path.into(), bytes.to_vec())));
    files.extend(manifest_files(marking_members(&labs)?, Layout::Handout)?);
    Ok(files)
}

/// A locked workspace that builds this command, with skeletons in place of the reference.
///
/// It holds every embedded file at its own path, so the command built there embeds them again.
#[cfg_attr(not(unix), expect(dead_code))]
pub fn own_source() -> Result<Files> {
    let labs = Vec::from_iter(LABS);
    let mut files = skeletons(&labs);
    files.extend(FILES.iter().map(|&(path, bytes)| (path.into(), bytes.to_vec())));
    files.insert(TEST_PROGRAM.into(), test_program::for_workspace(&labs, &parts_of(&labs)).into());
    let mut members = marking_members(&labs)?;
    members.push(("raftlab", manifests::without_tests(toml("raftlab/Cargo.toml")?)));
    files.extend(manifest_files(members, Layout::Repository)?);
    Ok(files)
}

fn toolchain() -> String {
    let rust = labcli::marking::RUST;
    format!(
        "# The lab is marked with this Rust, so rustup uses it here too.\n[toolchain]\nchannel = \"{rust}.0\"\n"
    )
}

/// The crates that the student writes. The shared one comes only with two services to share it.
fn student_crates(labs: &[&Lab]) -> Vec<&'static str> {
    let services = labs.iter().filter(|lab| lab.is_service()).count();
    let is_needed = |&name: &&str| match name {
        SHARED_CRATE => services > 1,
        _ => labs.iter().any(|lab| lab.main_crate == name),
    };
    labs::crates().into_iter().filter(is_needed).collect()
}

/// The `src` of the crate `name` as it is handed out, by paths from there.
pub fn skeleton(name: &str) -> Files {
    let src = format!("{TEMPLATE}/skeleton/{name}/src/");
    let in_src =
        |&(path, bytes): &(&str, &[u8])| Some((path.strip_prefix(&src)?.into(), bytes.into()));
    FILES.iter().filter_map(in_src).collect()
}

fn skeletons(labs: &[&Lab]) -> Files {
    let placed = |name| {
        skeleton(name).into_iter().map(move |(path, bytes)| (format!("{name}/src/{path}"), bytes))
    };
    student_crates(labs).into_iter().flat_map(placed).collect()
}

/// Whether `path` is a page, a picture or in a tool of a lab that is not among `labs`.
fn is_left_out(path: &str, labs: &[&Lab]) -> bool {
    let folder = path.split_once('/').map_or(path, |(folder, _)| folder);
    let mut others = LABS.iter().filter(|lab| !labs.contains(lab));
    // A picture's name begins with that of its page.
    let picture =
        path.strip_prefix("docs/lab/pictures/").and_then(|it| it.split(['-', '.']).next());
    let page = picture.map_or(path.into(), |name| format!("docs/lab/{name}.md"));
    others.any(|lab| lab.tools.contains(&folder) || lab.pages().any(|it| it == page))
}

/// What an embedded file is called, if it is copied.
fn destination<'a>(path: &'a str, labs: &[&Lab]) -> Option<&'a str> {
    match path.split('/').collect::<Vec<_>>()[..] {
        ["raftlab", "handout", "clippy.toml"] => Some(".clippy.toml"),
        ["raftlab", "handout", "front-page.md"] => Some("README.md"),
        ["raftlab", "handout", "book", "book.toml"] => Some("docs/book.toml"),
        ["raftlab", "handout", "book", "SUMMARY.md"] => Some("docs/SUMMARY.md"),
        ["raftlab", "handout", "book", "index.md"] => Some("docs/index.md"),
        ["rustfmt.toml"] => Some(".rustfmt.toml"),
        ["raftlab", ..] if !is_framework(path) => None,
        _ if is_left_out(path, labs) => None,
        _ => Some(path),
    }
}

fn members(labs: &[&Lab]) -> Result<Vec<Member>> {
    let (mut members, student_crates) = (Vec::new(), student_crates(labs));
    for &folder in FRAMEWORK.iter().filter(|folder| !is_left_out(folder, labs)) {
        let original = toml(&format!("{folder}/Cargo.toml"))?;
        members.push((folder, manifests::framework_crate(original, &student_crates)));
    }
    for &folder in &student_crates {
        let mut manifest = toml(&format!("{TEMPLATE}/skeleton/{folder}/manifest.toml"))?;
        if is_service(folder) && student_crates.contains(&SHARED_CRATE) {
            manifests::add_sibling(&mut manifest, SHARED_CRATE);
        }
        members.push((folder, manifest));
    }
    Ok(members)
}

fn marking_members(labs: &[&Lab]) -> Result<Vec<Member>> {
    let mut members = members(labs)?;
    members.push((GUARD, toml(&format!("{GUARD}/Cargo.toml"))?));
    Ok(members)
}

/// Every `Cargo.toml` of a workspace of `members`, and its lock file.
fn manifest_files(members: Vec<Member>, layout: Layout) -> Result<Files> {
    let mut root = manifests::root(toml("Cargo.toml")?, &members, layout)?;
    let lock = lockfile::prune(toml("Cargo.lock")?, &members)?;
    if matches!(layout, Layout::Handout) {
        manifests::add_to_profile(&mut root, &toml(&format!("{TEMPLATE}/profile.toml"))?);
    }
    manifests::keep_profiles_of(&mut root, &lockfile::names(&lock));
    let crates = members
        .into_iter()
        .map(|(folder, manifest)| (layout.place(&format!("{folder}/Cargo.toml")), manifest));
    let all = crates.chain([("Cargo.toml".into(), root), ("Cargo.lock".into(), lock)]);
    Ok(all.map(|(path, document)| (path, document.to_string().into())).collect())
}
