//! What a student's `Cargo.toml` says. It is checked, but never built with.

use std::collections::BTreeSet;

use labtrace::labs::{SHARED_CRATE, is_service};
use labtrace::normalise;
use toml_edit::{DocumentMut, Item};

use super::text::quote;
use super::tree::{Tree, join, split};

/// The manifest in `folder`, if there is one.
pub fn parse(tree: &Tree, folder: &str) -> Option<Result<DocumentMut, String>> {
    let path = join(folder, "Cargo.toml");
    tree.entries.contains_key(&path).then(|| {
        let bytes = normalise(tree.contents(&path)?);
        let text = String::from_utf8_lossy(&bytes);
        text.parse().map_err(|error: toml_edit::TomlError| {
            let at = error.span().map_or(0, |span| span.start);
            let line = 1 + text.bytes().take(at).filter(|&byte| byte == b'\n').count();
            format!(
                "{} is not valid TOML at line {line}: {}.",
                quote(&path),
                quote(error.message())
            )
        })
    })
}

pub fn package_name(manifest: &DocumentMut) -> Option<&str> {
    manifest.get("package")?.get("name")?.as_str()
}

/// For the crate `name`, which is in `folder`.
pub fn check_dependencies(
    tree: &Tree,
    folder: &str,
    name: &str,
    allowed: &[&str],
) -> Result<(), String> {
    let Some(manifest) = parse(tree, folder).transpose()? else { return Ok(()) };
    let workspace = nearest_workspace(tree, folder);
    let targets = entries(manifest.get("target")).map(|(_, target)| target);
    let refused: BTreeSet<_> = targets
        .chain([manifest.as_item()])
        .flat_map(|table| entries(table.get("dependencies")))
        .map(|(key, dependency)| renamed_from(key, dependency, workspace.as_ref()).unwrap_or(key))
        .filter(|package| !allowed.contains(package))
        .filter(|&package| !(package == SHARED_CRATE && is_service(name)))
        .collect();
    if refused.is_empty() {
        return Ok(());
    }
    Err(format!(
        "{} depends on {}, which is not allowed. The allowed dependencies are: {}.",
        quote(&join(folder, "Cargo.toml")),
        refused.into_iter().take(20).map(quote).collect::<Vec<_>>().join(", "),
        if allowed.is_empty() { "none".into() } else { allowed.join(", ") }
    ))
}

fn entries(table: Option<&Item>) -> impl Iterator<Item = (&str, &Item)> {
    table.and_then(Item::as_table_like).into_iter().flat_map(|table| table.iter())
}

fn renamed_from<'a>(key: &str, own: &'a Item, workspace: Option<&'a Item>) -> Option<&'a str> {
    let is_inherited = own.get("workspace").and_then(Item::as_bool) == Some(true);
    let dependency = if is_inherited { workspace?.get("dependencies")?.get(key)? } else { own };
    dependency.get("package")?.as_str()
}

fn nearest_workspace(tree: &Tree, folder: &str) -> Option<Item> {
    std::iter::successors(Some(folder), |folder| (!folder.is_empty()).then(|| split(folder).0))
        .find_map(|folder| parse(tree, folder)?.ok()?.remove("workspace"))
}
