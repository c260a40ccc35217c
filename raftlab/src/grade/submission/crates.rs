//! Picks each crate's sources out of a submission's entries.

use std::collections::BTreeSet;

use labtrace::labs::{self, SHARED_CRATE, is_service};
use labtrace::normalise;

use super::name::{archive_stem, is_unsupported_archive};
use super::text::quote;
use super::tree::{Entry, Tree, join, split};
use super::{Reading, choice, manifest};
use crate::handout::Files;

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

/// Whether there is a candidate for each of `names`.
pub fn has_all(tree: &Tree, root_name: &str, names: &[&str]) -> bool {
    let candidates = candidates(tree, root_name);
    names.iter().all(|name| !named(&candidates, name).is_empty())
        || names.len() == 1 && candidates.iter().any(|it| it.identity == Identity::Unnamed)
}

/// `root_name` stands for the name of the submission's top folder.
pub fn extract(tree: &Tree, root_name: &str, names: &[&str], allowed: &[&str]) -> Reading {
    let candidates = candidates(tree, root_name);
    let none_is_named = names.iter().all(|name| named(&candidates, name).is_empty());
    let mut reading = Reading::default();
    let has_shared =
        names.iter().any(|name| is_service(name)) && !named(&candidates, SHARED_CRATE).is_empty();
    for name in names.iter().copied().chain(has_shared.then_some(SHARED_CRATE)) {
        let takes_any = none_is_named && name == names[0];
        let folders =
            if takes_any { with(&candidates, Identity::Unnamed) } else { named(&candidates, name) };
        let copies: Vec<_> = folders.into_iter().map(|it| (it, sources(tree, it))).collect();
        let chosen = match copies[..] {
            [] if takes_any && let Some(path) = lone_source(tree) => {
                let root = tree.contents(path).map(|text| [("lib.rs".into(), normalise(text))]);
                let guess = format!("Guessed that {} is the whole `{name}` crate.", quote(path));
                Ok(((split(path).0, root.map(Files::from)), Some(guess)))
            }
            [] => Err(not_found(tree, name)),
            _ => choice::choose(name, copies),
        };
        let found = chosen.and_then(|((folder, sources), guess)| {
            reading.guesses.extend(guess);
            Ok((folder, sources?))
        });
        reading.unread.extend(found.is_err().then(|| name.into()));
        let checked = found.and_then(|(folder, sources)| {
            manifest::check_dependencies(tree, folder, name, allowed).map(|()| sources)
        });
        reading.crates.insert(name.into(), checked);
    }
    reading
}

fn with<'a>(candidates: &[Candidate<'a>], identity: Identity) -> Vec<&'a str> {
    candidates.iter().filter(|it| it.identity == identity).map(|it| it.folder).collect()
}

fn named<'a>(candidates: &[Candidate<'a>], name: &str) -> Vec<&'a str> {
    let packages = with(candidates, Identity::Package(name.into()));
    if packages.is_empty() { with(candidates, Identity::FolderName(name.into())) } else { packages }
}

/// The one `.rs` file, if there is no other and no manifest.
fn lone_source(tree: &Tree) -> Option<&str> {
    let mut paths =
        tree.entries.keys().filter(|path| path.ends_with(".rs") || path.ends_with("Cargo.toml"));
    paths.next().filter(|path| path.ends_with(".rs") && paths.next().is_none()).map(String::as_str)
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
        let name = archive_stem(name).unwrap_or(name);
        let is_named = labs::crates().contains(&name);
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
        _ if let Entry::Unopened(why) = entry => {
            Some(format!("{} was not opened. {why}", quote(path)))
        }
        _ if matches!(entry, Entry::Archive(_)) => {
            Some(format!("{} lies too deep within other archives.", quote(path)))
        }
        _ if is_unsupported_archive(path) => {
            Some(format!("{} was not opened: hand in a .zip or a .tar.gz.", quote(path)))
        }
        _ => None,
    });
    format!(
        "The submission has no `{name}` crate: no Cargo.toml with that package name, \
         and no `{name}/src/lib.rs` without one.{}",
        hint.map(|hint| format!(" {hint}")).unwrap_or_default()
    )
}
