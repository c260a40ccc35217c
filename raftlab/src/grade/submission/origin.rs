//! Finds out which handout a submission was written in. That is only reported, and never run.

use labcli::course::{Origin, tested_code};

use super::tree::{Entry, Tree, split};

/// What `submit` recorded, or else what the framework shows if the whole workspace came.
pub fn of(tree: &Tree) -> Option<Origin> {
    let shallowest = |is_it: &dyn Fn(&str) -> bool| {
        tree.entries.keys().filter(|path| is_it(path)).min_by_key(|path| path.matches('/').count())
    };
    if let Some(path) = shallowest(&|path| split(path).1 == Origin::FILE) {
        let origin: Origin = serde_json::from_slice(tree.contents(path).ok()?).ok()?;
        // It goes into the reports.
        let text = origin.to_string();
        return (text.len() <= 300 && !text.contains(char::is_control)).then_some(origin);
    }
    let tests = "/tests/src/lib.rs";
    let framework =
        shallowest(&|path| path.strip_suffix(tests).is_some_and(|it| split(it).1 == "framework"))?;
    let files =
        tree.under(framework.strip_suffix(tests)?).filter_map(|(path, entry)| match entry {
            Entry::File(bytes) => Some((path, &**bytes)),
            _ => None,
        });
    Some(Origin::new(None, &tested_code(files)))
}
