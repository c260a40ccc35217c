//! The handout's manifests, derived from the repository's so that no version is stated twice.

use std::collections::BTreeSet;

use anyhow::{Context, Result};
use labtrace::labs::{self, Lab};
use toml_edit::{Array, DocumentMut, InlineTable, Item, Table, table, value};

use super::layout::Layout;

/// A crate of the handout: its folder in the repository, and its manifest.
pub type Member = (&'static str, DocumentMut);

/// A framework crate without its own tests, so that `cargo test` runs the lab's and the student's.
pub fn framework_crate(mut manifest: DocumentMut, student_crates: &[&str]) -> DocumentMut {
    retain(manifest.get_mut("dev-dependencies"), |name| student_crates.contains(&name));
    retain(manifest.get_mut("target"), |platform| platform != "cfg(loom)");
    if let Some(tests) = manifest.get_mut("test").and_then(Item::as_array_of_tables_mut) {
        tests.retain(|test| test.get("name").and_then(Item::as_str) == Some("lab"));
    }
    manifest.remove("bench");
    manifest.retain(|_, item| !item.as_table().is_some_and(Table::is_empty));

    let mut library = Table::new();
    library.extend(["test", "doctest", "bench"].map(|kind| (kind, false)));
    manifest.remove("lib");
    manifest["lib"] = library.into();
    manifest
}

/// A crate without its tests and what only they need.
pub fn without_tests(mut manifest: DocumentMut) -> DocumentMut {
    manifest.retain(|key, _| !matches!(key, "dev-dependencies" | "test" | "bench"));
    manifest
}

/// Makes a crate depend on the one in the folder `name` beside it.
pub fn add_sibling(manifest: &mut DocumentMut, name: &str) {
    let source = InlineTable::from_iter([("path", format!("../{name}"))]);
    manifest["dependencies"][name] = value(source);
}

/// Gives the workspace `root` the crates from a registry that only the `other` one has.
#[cfg(unix)]
pub fn add_missing_dependencies(root: &mut DocumentMut, other: &DocumentMut) {
    let theirs = entries(other.get("workspace").and_then(|it| it.get("dependencies")));
    for (name, source) in theirs.filter(|(_, source)| source.get("path").is_none()) {
        root["workspace"]["dependencies"][name].or_insert(source.clone());
    }
}

/// Cargo's configuration, with a command for each tool that comes with `labs`.
pub fn with_aliases(mut config: DocumentMut, labs: &[&Lab]) -> DocumentMut {
    for tool in labs.iter().flat_map(|lab| lab.tools) {
        config["alias"][tool] = value(format!("run --quiet --package {tool} --"));
    }
    config
}

/// The root manifest of a workspace of `members`.
pub fn root(mut manifest: DocumentMut, members: &[Member], layout: Layout) -> Result<DocumentMut> {
    let workspace = manifest["workspace"].as_table_mut().context("Cargo.toml has no workspace")?;
    let folders = members.iter().map(|(folder, _)| layout.place(folder));
    workspace["members"] = value(folders.collect::<Array>());
    let is_member = |name: &&str| members.iter().any(|(folder, _)| folder == name);
    let tested = labs::crates().into_iter().filter(is_member).chain(["tests"]);
    workspace["default-members"] =
        value(tested.map(|folder| layout.place(folder)).collect::<Array>());
    workspace.remove("exclude");

    let used: BTreeSet<_> = members.iter().flat_map(|(_, member)| dependencies(member)).collect();
    retain(workspace.get_mut("dependencies"), |name| used.contains(name));
    let dependencies =
        workspace["dependencies"].as_table_mut().into_iter().flat_map(Table::iter_mut);
    for (_, dependency) in dependencies {
        if let Some(path) = dependency.get("path").and_then(Item::as_str) {
            dependency["path"] = value(layout.place(path));
        }
    }

    // The framework is built on what `.clippy.toml` forbids. Only it inherits these lints.
    let lints = workspace["lints"]["clippy"].or_insert(table());
    lints["disallowed_methods"] = value("allow");
    lints["disallowed_types"] = value("allow");
    Ok(manifest)
}

/// Adds `additions` to each package's settings in the dev profile.
pub fn add_to_profile(root: &mut DocumentMut, additions: &DocumentMut) {
    for (package, settings) in additions.iter() {
        for (key, setting) in settings.as_inline_table().into_iter().flatten() {
            root["profile"]["dev"]["package"][package][key] = value(setting.clone());
        }
    }
}

/// Drops the settings for all but `packages`, as cargo warns of those that match nothing.
pub fn keep_profiles_of(root: &mut DocumentMut, packages: &BTreeSet<&str>) {
    let settings = root["profile"]["dev"].get_mut("package");
    retain(settings, |name| name == "*" || packages.contains(name));
}

/// The names of a crate's dependencies, of every kind and for every platform.
pub fn dependencies(manifest: &DocumentMut) -> BTreeSet<&str> {
    let platforms = entries(manifest.get("target")).map(|(_, platform)| platform);
    let kinds = ["dependencies", "dev-dependencies", "build-dependencies"];
    platforms
        .chain([manifest.as_item()])
        .flat_map(|scope| kinds.into_iter().flat_map(|kind| entries(scope.get(kind))))
        .map(|(name, _)| name)
        .collect()
}

fn entries(table: Option<&Item>) -> impl Iterator<Item = (&str, &Item)> {
    table.and_then(Item::as_table).into_iter().flat_map(Table::iter)
}

fn retain(table: Option<&mut Item>, keep: impl Fn(&str) -> bool) {
    if let Some(table) = table.and_then(Item::as_table_mut) {
        table.retain(|key, _| keep(key));
    }
}
