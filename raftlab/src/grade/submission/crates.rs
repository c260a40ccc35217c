//! Picks each crate's sources out of a submission's entries.

use std::collections::BTreeSet;

use labtrace::normalise;

use super::text::quote;
use super::tree::{Entry, Tree, join, split};
use super::{Submission, manifest};
use crate::handout::{Files, Lab};

/// A folder that may hold a crate.
struct Candidate<'a> {
    folder: &'a str,
    identity: Identity,
}

#[derive(PartialEq)]
enum Identity {
    Package(String),
    FolderName(String),
    Unnamed,
}

/// `root_name` stands for the name of the submission's top folder.
pub fn extract(tree: &Tree, root_name: &str, names: &[&str], allowed: &[&str]) -> Submission {
    let candidates = candidates(tree, root_name);
    let with = |identity: Identity| -> Vec<&str> {
        candidates.iter().filter(|it| it.identity == identity).map(|it| it.folder).collect()
    };
    let named = |name: &str| {
        let packages = with(Identity::Package(name.into()));
        if packages.is_empty() { with(Identity::FolderName(name.into())) } else { packages }
    };
    let extract_one = |name: &str| {
        let mut folders = named(name);
        let others_absent = names.iter().all(|name| named(name).is_empty());
        if name == "raft" && others_absent {
            folders = with(Identity::Unnamed);
        }
        match folders[..] {
            [] => Err(not_found(tree, name)),
            [folder] => {
                manifest::check_dependencies(tree, folder, allowed)?;
                sources(tree, folder)
            }
            _ => Err(ambiguous(name, &folders)),
        }
    };
    names.iter().map(|name| (name.to_string(), extract_one(name))).collect()
}

fn candidates<'a>(tree: &'a Tree, root_name: &str) -> Vec<Candidate<'a>> {
    let folders: BTreeSet<&str> = (tree.entries.keys())
        .filter_map(|path| match split(path) {
            (folder, "lib.rs") if split(folder).1 == "src" => Some(split(folder).0),
            (folder, "lib.rs" | "Cargo.toml") => Some(folder),
            _ => None,
        })
        .collect();
    let identify = |folder: &str| {
        let has_library = ["src/lib.rs", "lib.rs"]
            .iter()
            .any(|library| tree.entries.contains_key(&join(folder, library)));
        let name = if folder.is_empty() { root_name } else { split(folder).1 };
        let is_named = Lab::Kv.student_crates().contains(&name);
        match manifest::parse(tree, folder) {
            Some(Ok(ref manifest)) if let Some(package) = manifest::package_name(manifest) => {
                Some(Identity::Package(package.into()))
            }
            // A broken manifest must be reported, not passed over for a skeleton elsewhere.
            Some(Err(_)) if is_named && has_library => Some(Identity::Package(name.into())),
            _ if !has_library => None,
            _ if is_named => Some(Identity::FolderName(name.into())),
            _ => Some(Identity::Unnamed),
        }
    };
    let mut found: Vec<Candidate> = Vec::new();
    let mut source_folders = BTreeSet::new();
    for folder in folders {
        // A module that happens to be called `lib` is no second crate.
        let is_module =
            folder.match_indices('/').any(|(at, _)| source_folders.contains(&folder[..at]));
        if !is_module && let Some(identity) = identify(folder) {
            if tree.entries.contains_key(&join(folder, "src/lib.rs")) {
                source_folders.insert(join(folder, "src"));
            }
            found.push(Candidate { folder, identity });
        }
    }
    found
}

fn sources(tree: &Tree, folder: &str) -> Result<Files, String> {
    let src = join(folder, "src");
    let is_flat = !tree.entries.contains_key(&join(&src, "lib.rs"))
        && tree.entries.contains_key(&join(folder, "lib.rs"));
    let root = if is_flat { folder } else { &src };
    let ancestors = root.match_indices('/').map(|(at, _)| &root[..at]);
    for path in ancestors.chain([root]) {
        if tree.entries.get(path) == Some(&Entry::Link) {
            tree.contents(path)?;
        }
    }
    tree.contents(&join(root, "lib.rs"))?;
    let is_module =
        |path: &str| path.ends_with(".rs") && path != "build.rs" && !path.starts_with("tests/");
    tree.under(root)
        .filter(|&(path, entry)| *entry != Entry::Folder && (!is_flat || is_module(path)))
        .map(|(path, _)| {
            let bytes = tree.contents(&join(root, path))?;
            Ok((path.into(), if path.ends_with(".rs") { normalise(bytes) } else { bytes.to_vec() }))
        })
        .collect()
}

fn not_found(tree: &Tree, name: &str) -> String {
    let hint = tree.entries.iter().find_map(|(path, entry)| match split(path) {
        (folder, "Cargo.toml") => match manifest::parse(tree, folder)? {
            Err(fault) => Some(fault),
            Ok(manifest) if split(folder).1 == name || folder.is_empty() => {
                let package = quote(manifest::package_name(&manifest)?);
                Some(format!("{} names the package {package}.", quote(path)))
            }
            Ok(_) => None,
        },
        (_, last) if *entry == Entry::Link && [name, "src"].contains(&last) => {
            tree.contents(path).err()
        }
        _ => None,
    });
    format!(
        "The submission has no `{name}` crate: no Cargo.toml with that package name, \
         and no `{name}/src/lib.rs` without one.{}",
        hint.map(|hint| format!(" {hint}")).unwrap_or_default()
    )
}

fn ambiguous(name: &str, folders: &[&str]) -> String {
    let shown: Vec<_> =
        folders.iter().take(10).map(|it| quote(if it.is_empty() { "." } else { it })).collect();
    format!(
        "The submission has {} candidates for the `{name}` crate: {}. Hand in only one.",
        folders.len(),
        shown.join(", ")
    )
}
