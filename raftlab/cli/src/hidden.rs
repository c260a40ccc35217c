//! A course's folder of its own tests, as `grade` and the commands that try them both take it.

use std::collections::BTreeSet;
use std::fmt::Write;
use std::fs;
use std::path::Path;

use anyhow::{Context, Error, Result, ensure};
use labtrace::{TestInfo, plan_file};
use walkdir::{DirEntry, WalkDir};

use crate::marking::{Files, write_files};

/// The crates that hidden tests may use.
pub const MAY_USE: &[&str] = &["labapi", "labrpc", "labrt", "labtest", "log", "persister", "serde"];
/// The first file of the crate that [`write_crate`] writes.
pub const ROOT: &str = "list.rs";
/// The folders of that crate that have the course's files, and a source for each of its plans.
pub(crate) const FOLDERS: [&str; 2] = ["hidden", "plans"];

/// A hidden test that is a plan.
pub struct Plan<'a> {
    /// Its file's name.
    pub file: &'a str,
    /// Whether this makes sense is for a test program to say.
    pub text: String,
    /// The test's name, which may lack its part.
    stem: String,
}

/// Every file under `folder`, which must have some test.
pub fn read(folder: &Path) -> Result<Files> {
    ensure!(folder.is_dir(), "{} is not a folder of hidden tests", folder.display());
    let is_wanted = |entry: &DirEntry| {
        let name = entry.file_name().to_string_lossy();
        entry.depth() == 0 || !(name.starts_with('.') || name == "target")
    };
    let mut files = Files::new();
    for entry in WalkDir::new(folder).follow_links(true).into_iter().filter_entry(is_wanted) {
        let entry = entry?;
        if entry.file_type().is_file() {
            let (path, name) = (entry.path(), entry.path().strip_prefix(folder)?);
            let bytes = fs::read(path).with_context(|| format!("cannot read {path:?}"))?;
            files.insert(name.to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/"), bytes);
        }
    }
    let has_tests = modules(&files).next().is_some() || !plans(&files)?.is_empty();
    ensure!(has_tests, "{} has no .rs or .plan file at its top level", folder.display());
    Ok(files)
}

/// The files that list scenarios.
fn modules(files: &Files) -> impl Iterator<Item = &String> {
    files.keys().filter(|path| path.ends_with(".rs") && !path.contains('/'))
}

/// The files that are plans.
pub fn plans(files: &Files) -> Result<Vec<Plan<'_>>> {
    let mut plans = Vec::new();
    for (file, bytes) in files.iter().filter(|(path, _)| !path.contains('/')) {
        let Some(stem) = plan_file::stem(file) else { continue };
        let text = plan_file::decode(bytes, file).map_err(Error::msg)?;
        plans.push(Plan { file, stem: plan_file::words(stem), text });
    }
    Ok(plans)
}

/// Writes a crate to `folder`, whose `scenarios()` lists every test in `files`.
pub fn write_crate(folder: &Path, files: &Files) -> Result<()> {
    let [own_folder, plans_folder] = FOLDERS;
    let (mut source, mut lists) = (String::new(), String::new());
    for (number, file) in modules(files).enumerate() {
        writeln!(source, "#[path = {:?}]\nmod file_{number};", format!("{own_folder}/{file}"))?;
        write!(lists, "file_{number}::scenarios(), ")?;
        writeln!(source, "const _: fn() -> List = file_{number}::scenarios; // in {file:?}")?;
    }
    for Plan { file, stem, text } in plans(files)? {
        // A scenario's source is the file that makes it, so that has the plan's name.
        let path = format!("{plans_folder}/{file}");
        let plan = format!("labtest::Plan::parse({text:?}).unwrap()");
        let scenario = format!("labtest::Scenario::of_plan({stem:?}, {plan})");
        write!(lists, "vec![include!({path:?})], ")?;
        write_files(folder, &Files::from([(path, scenario.into())]))?;
    }
    writeln!(source, "type List = Vec<labtest::Scenario>;")?;
    writeln!(source, "pub fn scenarios() -> List {{ [{lists}].concat() }}")?;
    write_files(&folder.join(own_folder), files)?;
    write_files(folder, &Files::from([(ROOT.into(), source.into())]))
}

/// The names of those among `all` tests that are not `public`, if every name is fit for a rubric.
pub fn names(all: &[TestInfo], public: &[TestInfo]) -> Result<BTreeSet<String>> {
    let mut names = BTreeSet::new();
    for TestInfo { name, .. } in all {
        let is_new = names.insert(name.clone());
        ensure!(is_new, "there are two tests named `{name}`; rename the hidden one");
        let is_plain = name.chars().all(|c| c.is_alphanumeric() || c == '_');
        ensure!(is_plain, "a test's name has only letters, digits and `_`, unlike `{name}`");
    }
    names.retain(|name| public.iter().all(|test| &test.name != name));
    Ok(names)
}
