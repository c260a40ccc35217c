//! Cuts the repository's `Cargo.lock` down to a handout's, with no need for cargo or a network.
//!
//! A lock file does not record features. If a crate outside the handout switches on an optional
//! dependency of one inside, it must be listed in [`SWITCHED_ON`], or else too much is kept and
//! `--locked` fails. `.ci/handout` checks for that.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Context, Result};
use toml_edit::{Array, ArrayOfTables, DocumentMut, Item, Table, Value, value};

use super::manifests::{self, Member};

/// A direct dependency, a package whose features it adds to, and what those bring in.
const SWITCHED_ON: [(&str, &str, &[&str]); 2] =
    [("zip", "getrandom", &["js-sys", "wasm-bindgen"]), ("toml_edit", "winnow", &["memchr"])];

/// Keeps the packages that `members` need, at the versions that `lock` gives.
pub fn prune(mut lock: DocumentMut, members: &[Member]) -> Result<DocumentMut> {
    let packages = lock["package"].as_array_of_tables_mut().context("Cargo.lock is empty")?;
    switch_off_unused(packages, members);
    let direct = direct_dependencies(packages);
    let mut pending = Vec::new();
    for (folder, manifest) in members {
        let name = manifest["package"]["name"].as_str();
        let name = name.with_context(|| format!("the package in {folder} has no name"))?;
        let position = find(packages, name)?;
        // A skeleton may have dependencies that the reference does without.
        let wanted = manifests::dependencies(manifest);
        let ids = wanted.into_iter().filter_map(|name| direct.get(name));
        if let Some(package) = packages.get_mut(position) {
            package["dependencies"] = value(one_a_line(ids));
        }
        pending.push(position);
    }

    let mut needed = BTreeSet::new();
    while let Some(position) = pending.pop() {
        if needed.insert(position) {
            for id in packages.get(position).into_iter().flat_map(dependencies) {
                pending.push(find(packages, id)?);
            }
        }
    }
    let mut positions = 0..;
    packages.retain(|_| positions.next().is_some_and(|position| needed.contains(&position)));
    shorten_ids(packages);
    // Cargo would rewrite a file that had an empty list.
    for package in packages.iter_mut() {
        package.retain(|_, item| !item.as_array().is_some_and(Array::is_empty));
    }
    Ok(lock)
}

/// The names of the packages in `lock`.
pub fn names(lock: &DocumentMut) -> BTreeSet<&str> {
    let packages = lock["package"].as_array_of_tables().into_iter().flatten();
    packages.map(|package| field(package, "name")).collect()
}

/// The id of each package that a crate of the repository depends on, by its name.
fn direct_dependencies(packages: &ArrayOfTables) -> BTreeMap<String, String> {
    let ours = packages.iter().filter(|package| !package.contains_key("source"));
    ours.flat_map(dependencies).map(|id| (name_in(id).into(), id.into())).collect()
}

/// As cargo writes a list.
fn one_a_line<'a>(ids: impl Iterator<Item = &'a String>) -> Array {
    let mut list = Array::new();
    ids.for_each(|id| list.push_formatted(Value::from(id).decorated("\n ", "")));
    list.set_trailing_comma(true);
    list.set_trailing("\n");
    list
}

fn switch_off_unused(packages: &mut ArrayOfTables, members: &[Member]) {
    let used: BTreeSet<_> =
        members.iter().flat_map(|(_, manifest)| manifests::dependencies(manifest)).collect();
    for (_, name, optional) in SWITCHED_ON.into_iter().filter(|(by, ..)| !used.contains(by)) {
        let named = packages.iter_mut().filter(|package| field(package, "name") == name);
        for locked in named.filter_map(|package| package.get_mut("dependencies")?.as_array_mut()) {
            locked.retain(|id| id.as_str().is_some_and(|id| !optional.contains(&name_in(id))));
        }
    }
}

/// Cargo gives a version only where there are several, and would rewrite a file that did otherwise.
fn shorten_ids(packages: &mut ArrayOfTables) {
    let names: Vec<_> = packages.iter().map(|package| field(package, "name").to_owned()).collect();
    let lists =
        packages.iter_mut().filter_map(|entry| entry.get_mut("dependencies")?.as_array_mut());
    for id in lists.flat_map(|list| list.iter_mut()) {
        let name = name_in(id.as_str().unwrap_or_default());
        if names.iter().filter(|other| *other == name).count() == 1 {
            let mut short = Value::from(name);
            *short.decor_mut() = id.decor().clone();
            *id = short;
        }
    }
}

/// The position of the package that an id, `name` or `name version`, stands for.
fn find(packages: &ArrayOfTables, id: &str) -> Result<usize> {
    let version = id.split(' ').nth(1);
    let matches = |package: &Table| {
        field(package, "name") == name_in(id)
            && version.is_none_or(|version| field(package, "version") == version)
    };
    packages.iter().position(matches).with_context(|| format!("Cargo.lock lacks `{id}`"))
}

fn name_in(id: &str) -> &str {
    id.split_once(' ').map_or(id, |(name, _)| name)
}

fn field<'a>(package: &'a Table, key: &str) -> &'a str {
    package.get(key).and_then(Item::as_str).unwrap_or_default()
}

fn dependencies(package: &Table) -> impl Iterator<Item = &str> {
    let list = package.get("dependencies").and_then(Item::as_array);
    list.into_iter().flatten().filter_map(Value::as_str)
}
