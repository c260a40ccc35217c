//! Which files a handout has, and where each comes from.

use anyhow::{Context, Result};
use toml_edit::DocumentMut;

use super::manifests::Member;
use super::{Files, Lab, lockfile, manifests, pages};

// Defines `FRAMEWORK` and `EMBEDDED`.
include!(concat!(env!("OUT_DIR"), "/embedded.rs"));

/// Every file of the handout for `lab`.
pub fn assemble(lab: Lab) -> Result<Files> {
    let mut files = Files::new();
    for &(path, bytes) in EMBEDDED {
        if let Some(destination) = destination(path, lab) {
            files.insert(destination, bytes.to_vec());
        }
    }
    if lab == Lab::Raft {
        files.insert("tests/tests/lab.rs".into(), text("raftlab/handout/lab2.rs")?.into());
        let config = manifests::without_kvnode_alias(toml("raftlab/handout/cargo-config.toml")?);
        files.insert(".cargo/config.toml".into(), config.to_string().into());
        pages::leave_out_lab_3(&mut files)?;
    }

    add_manifests(&mut files, members(lab)?, lab)?;
    Ok(files)
}

/// A locked workspace that builds this command, with skeletons in place of the reference.
///
/// It holds every embedded file at its own path, so the command built there embeds them again.
pub fn own_source() -> Result<Files> {
    let mut files = Files::new();
    for &(path, bytes) in EMBEDDED {
        files.insert(path.into(), bytes.to_vec());
        if path.starts_with("raftlab/handout/skeleton/") {
            files.extend(destination(path, Lab::Kv).map(|path| (path, bytes.to_vec())));
        }
    }
    let mut members = members(Lab::Kv)?;
    members.push(("raftlab", manifests::without_tests(toml("raftlab/Cargo.toml")?)));
    add_manifests(&mut files, members, Lab::Kv)?;
    Ok(files)
}

fn members(lab: Lab) -> Result<Vec<Member>> {
    let mut members = Vec::new();
    for &folder in FRAMEWORK.iter().filter(|folder| lab.has_framework_crate(folder)) {
        let original = toml(&format!("{folder}/Cargo.toml"))?;
        members.push((folder, manifests::framework_crate(original, lab)));
    }
    for &folder in lab.student_crates() {
        members.push((folder, toml(&format!("raftlab/handout/skeleton/{folder}/manifest.toml"))?));
    }
    Ok(members)
}

fn add_manifests(files: &mut Files, members: Vec<Member>, lab: Lab) -> Result<()> {
    let root = manifests::root(toml("Cargo.toml")?, &members, lab)?;
    let lock = lockfile::prune(toml("Cargo.lock")?, &members)?;
    files.insert("Cargo.toml".into(), root.to_string().into());
    files.insert("Cargo.lock".into(), lock.to_string().into());
    for (folder, manifest) in members {
        files.insert(format!("{folder}/Cargo.toml"), manifest.to_string().into());
    }
    Ok(())
}

/// Where an embedded file goes, if it is copied.
fn destination(path: &str, lab: Lab) -> Option<String> {
    match path.split('/').collect::<Vec<_>>()[..] {
        ["raftlab", "handout", "skeleton", folder, "src", ref rest @ ..] => lab
            .student_crates()
            .contains(&folder)
            .then(|| format!("{folder}/src/{}", rest.join("/"))),
        ["raftlab", "handout", "cargo-config.toml"] => Some(".cargo/config.toml".into()),
        ["raftlab", "handout", "front-page.md"] => Some("README.md".into()),
        ["raftlab", "handout", "clippy.toml"] => Some("clippy.toml".into()),
        ["raftlab", "cli" | "trace", ..] => Some(path.into()),
        ["raftlab", ..] => None,
        [folder, ..] if !lab.has_framework_crate(folder) => None,
        _ => Some(path.into()),
    }
}

fn text(path: &str) -> Result<&'static str> {
    let found = EMBEDDED.iter().find(|(embedded, _)| *embedded == path);
    let (_, bytes) = found.with_context(|| format!("this raftlab was built without {path}"))?;
    Ok(str::from_utf8(bytes)?)
}

fn toml(path: &str) -> Result<DocumentMut> {
    text(path)?.parse().with_context(|| format!("this raftlab was built with a damaged {path}"))
}
