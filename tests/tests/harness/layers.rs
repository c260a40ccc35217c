//! The harness keeps the layers that `docs/architecture.md` describes.

use std::fs;
use std::path::Path;

use labtest::Part;
use labtrace::labs;

/// Each may import only from those before it.
const LAYERS: [&str; 9] =
    ["model", "trace", "check", "sim", "drive", "search", "scenario", "runner", "suite"];

/// Each line of code in `layer` with its place, without the comments.
fn code_of(layer: &str) -> Vec<(String, String)> {
    let top = Path::new(env!("CARGO_MANIFEST_DIR")).join("src").join(layer);
    let mut paths = vec![if top.is_dir() { top } else { top.with_extension("rs") }];
    let mut lines = Vec::new();
    while let Some(path) = paths.pop() {
        if path.is_dir() {
            paths.extend(fs::read_dir(&path).unwrap().map(|entry| entry.unwrap().path()));
            continue;
        }
        for (number, line) in (1..).zip(fs::read_to_string(&path).unwrap().lines()) {
            if !line.trim_start().starts_with("//") {
                lines.push((format!("{}:{number}", path.display()), line.to_owned()));
            }
        }
    }
    assert!(!lines.is_empty(), "{layer} has no code");
    lines
}

#[test]
fn a_layer_imports_only_from_the_layers_before_it() {
    // The suite is last, so it may use the public names at the crate's root too.
    for (position, layer) in LAYERS[..LAYERS.len() - 1].iter().enumerate() {
        for (place, line) in code_of(layer) {
            for path in line.split("crate::").skip(1) {
                let is_allowed = LAYERS[..=position].iter().any(|it| path.starts_with(it));
                assert!(is_allowed, "{place} imports from a later layer: {line}");
            }
        }
    }
}

#[test]
fn only_the_checks_and_the_suite_name_a_rule() {
    for (place, line) in ["trace", "sim", "drive", "search"].into_iter().flat_map(code_of) {
        assert!(!line.contains("Rule::"), "{place} judges, which is for `check` to do: {line}");
    }
}

#[test]
fn the_public_parts_are_those_in_the_table_of_labs() {
    let public: Vec<_> = Part::ALL.iter().map(Part::to_string).collect();
    assert_eq!(public, labs::parts().map(|part| part.name).collect::<Vec<_>>());
}
