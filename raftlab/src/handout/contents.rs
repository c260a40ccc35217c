//! Which files a handout has, and where each comes from.

use anyhow::Result;
use labcli::marking::{SHARED, is_service};

use super::embedded::{FILES, FRAMEWORK, text, toml};
use super::layout::{Layout, is_framework};
use super::manifests::Member;
use super::{Files, Lab, lockfile, manifests, pages};

const TEMPLATE: &str = "raftlab/handout";
const GUARD: &str = "raftlab/guard";

/// Every file of the workspace for `lab`, with skeletons.
pub fn files(lab: Lab) -> Result<Files> {
    let layout = Layout::Handout;
    let mut files = skeletons(lab);
    files.extend(FILES.iter().filter_map(|&(path, bytes)| {
        Some((layout.place(destination(path, lab)?), bytes.to_vec()))
    }));
    if lab < Lab::Shards {
        let binding = text(&format!("{TEMPLATE}/lab{}.rs", lab.number()))?;
        files.insert(layout.place("tests/tests/lab.rs"), binding.into());
        pages::leave_out_lab_4(&mut files)?;
    }
    if lab < Lab::Kv {
        let config = toml(&format!("{TEMPLATE}/cargo-config.toml"))?;
        let config = manifests::without_kvnode_alias(config);
        files.insert(".cargo/config.toml".into(), config.to_string().into());
        pages::leave_out_lab_3(&mut files)?;
    }
    files.insert("rust-toolchain.toml".into(), toolchain().into());
    pages::follow_the_framework(&mut files)?;
    files.extend(manifest_files(members(lab)?, lab, layout)?);
    Ok(files)
}

/// The default handout, which has the whole framework, and the crate with which a marked program
/// confines itself.
#[cfg_attr(not(unix), expect(dead_code))]
pub fn marking_files() -> Result<Files> {
    let mut files = files(Lab::Kv)?;
    let guard = FILES.iter().filter(|(path, _)| path.starts_with(GUARD));
    files.extend(guard.map(|&(path, bytes)| (path.into(), bytes.to_vec())));
    files.extend(manifest_files(marking_members(Lab::Kv)?, Lab::Kv, Layout::Handout)?);
    Ok(files)
}

/// A locked workspace that builds this command, with skeletons in place of the reference.
///
/// It holds every embedded file at its own path, so the command built there embeds them again.
#[cfg_attr(not(unix), expect(dead_code))]
pub fn own_source() -> Result<Files> {
    let mut files = skeletons(Lab::Shards);
    files.extend(FILES.iter().map(|&(path, bytes)| (path.into(), bytes.to_vec())));
    let mut members = marking_members(Lab::Shards)?;
    members.push(("raftlab", manifests::without_tests(toml("raftlab/Cargo.toml")?)));
    files.extend(manifest_files(members, Lab::Shards, Layout::Repository)?);
    Ok(files)
}

fn toolchain() -> String {
    let rust = labcli::marking::RUST;
    format!(
        "# The lab is marked with this Rust, so rustup uses it here too.\n[toolchain]\nchannel = \"{rust}.0\"\n"
    )
}

/// The `src` of each crate that the student writes.
pub fn skeletons(lab: Lab) -> Files {
    let folder = format!("{TEMPLATE}/skeleton/");
    let source = |&(path, bytes): &(&str, &[u8])| {
        let path = path.strip_prefix(&folder)?;
        let (name, _) = path.split_once("/src/")?;
        lab.student_crates().contains(&name).then(|| (path.into(), bytes.to_vec()))
    };
    FILES.iter().filter_map(source).collect()
}

/// What an embedded file is called, if it is copied.
fn destination(path: &str, lab: Lab) -> Option<&str> {
    match path.split('/').collect::<Vec<_>>()[..] {
        ["raftlab", "handout", "cargo-config.toml"] => Some(".cargo/config.toml"),
        ["raftlab", "handout", "clippy.toml"] => Some(".clippy.toml"),
        ["raftlab", "handout", "front-page.md"] => Some("README.md"),
        ["rustfmt.toml"] => Some(".rustfmt.toml"),
        ["raftlab", ..] if !is_framework(path) => None,
        [folder, ..] if !lab.has_framework_crate(folder) => None,
        _ => Some(path),
    }
}

fn members(lab: Lab) -> Result<Vec<Member>> {
    let mut members = Vec::new();
    for &folder in FRAMEWORK.iter().filter(|folder| lab.has_framework_crate(folder)) {
        let original = toml(&format!("{folder}/Cargo.toml"))?;
        members.push((folder, manifests::framework_crate(original, lab)));
    }
    for &folder in lab.student_crates() {
        let mut manifest = toml(&format!("{TEMPLATE}/skeleton/{folder}/manifest.toml"))?;
        if is_service(folder) && lab.student_crates().contains(&SHARED) {
            manifests::add_sibling(&mut manifest, SHARED);
        }
        members.push((folder, manifest));
    }
    Ok(members)
}

fn marking_members(lab: Lab) -> Result<Vec<Member>> {
    let mut members = members(lab)?;
    members.push((GUARD, toml(&format!("{GUARD}/Cargo.toml"))?));
    Ok(members)
}

/// Every `Cargo.toml` of a workspace of `members`, and its lock file.
fn manifest_files(members: Vec<Member>, lab: Lab, layout: Layout) -> Result<Files> {
    let mut root = manifests::root(toml("Cargo.toml")?, &members, lab, layout)?;
    let lock = lockfile::prune(toml("Cargo.lock")?, &members)?;
    manifests::keep_profiles_of(&mut root, &lockfile::names(&lock));
    let crates = members
        .into_iter()
        .map(|(folder, manifest)| (layout.place(&format!("{folder}/Cargo.toml")), manifest));
    let all = crates.chain([("Cargo.toml".into(), root), ("Cargo.lock".into(), lock)]);
    Ok(all.map(|(path, document)| (path, document.to_string().into())).collect())
}
