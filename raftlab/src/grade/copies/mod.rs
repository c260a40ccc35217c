//! A note for staff on work that may be copied, and the class's sources for other tools.
//!
//! Each submission's sources are kept beside its marks, so the note covers every run and shard in
//! the folder. They are cut into [`passages`], and [`compare`]d with each other and with the
//! [`public`] solutions. No mark depends on any of this.

mod compare;
mod passages;
mod public;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use labcli::marking::read_files;
use labcli::terminal::{NOTICE, counted, harmless, show};
use labtrace::labs;
use serde::{Deserialize, Serialize};

use self::compare::{LEAST_PERCENT, Suspect};
use super::store::{STAFF, Store};
use super::submission::Crates;
use crate::handout::{self, Files};

const NOTE: &str = "copies.txt";
const EXPORT: &str = "sources-to-compare";
/// What this module writes among the submissions' folders in [`STAFF`].
pub const FILES: [&str; 2] = [NOTE, EXPORT];
/// In a submission's folder.
const KEPT: &str = "sources.json";
const VERSION: u32 = 1;
const HANDOUT: &str = "the handout, whose code is set aside";
/// A line on the terminal names so many matches. The note has all.
const MATCHES_SHOWN: usize = 4;

/// The text of each Rust file, by its crate and then by its path in that crate's `src`.
type Sources = BTreeMap<String, BTreeMap<String, String>>;
/// The sources of each submission, by its name.
type Class = BTreeMap<String, Sources>;

#[derive(Serialize, Deserialize)]
struct Kept {
    version: u32,
    crates: Sources,
}

/// Keeps the sources of the submission `name`.
pub fn keep(store: &Store, name: &str, crates: &Crates) -> Result<()> {
    let readable = crates.iter().filter_map(|(name, files)| Some((name, files.as_ref().ok()?)));
    let crates = readable.map(|(name, files)| (name.clone(), rust_in(files))).collect();
    let folder = store.folder().join(STAFF).join(name);
    fs::create_dir_all(&folder).with_context(|| format!("cannot create {folder:?}"))?;
    store.write(kept_file(name), &serde_json::to_string(&Kept { version: VERSION, crates })?)?;
    Ok(())
}

/// Writes the note and the export, and shows what was found. The code in a course's `handout`
/// counts as the skeleton's.
pub fn report(store: &Store, handout: Option<&Path>) -> Result<()> {
    let (mut class, mut lacking) = (Class::new(), Vec::new());
    store.for_each(|marks, _| {
        match read_kept(&store.folder().join(kept_file(&marks.name)))? {
            Some(sources) => drop(class.insert(marks.name.clone(), sources)),
            None => lacking.push(marks.name.clone()),
        }
        Ok(())
    })?;
    let (ours, staff) = (own_skeleton(), Path::new(STAFF));
    let handed_out = handout.map(|dir| anyhow::Ok((HANDOUT.into(), sources_in(dir)?)));
    let handed_out = Class::from_iter(handed_out.transpose()?);
    let skeleton = handed_out.get(HANDOUT).unwrap_or(&ours);
    store.write_folder(&staff.join(EXPORT), &export(&class, skeleton))?;

    // A solution that was left in the handout hides its copies, so staff must hear of it.
    let mut suspects = compare::suspects(&handed_out, &[&ours]);
    suspects.extend(compare::suspects(&class, &[&ours, skeleton]));
    let file = store.write(staff.join(NOTE), &note(&suspects, class.len(), &lacking))?;
    if !suspects.is_empty() {
        let (file, lines) = (file.display(), harmless(&lines(&suspects, MATCHES_SHOWN)));
        show(format_args!(
            "\n{NOTICE}May be copied. No mark was changed, and {file} has the list:{NOTICE:#}\n{}",
            lines.trim_end()
        ));
    }
    Ok(())
}

fn own_skeleton() -> Sources {
    labs::crates()
        .into_iter()
        .map(|name| (name.into(), rust_in(&handout::skeleton(name))))
        .collect()
}

/// The crates for students that the workspace in `dir` has.
fn sources_in(dir: &Path) -> Result<Sources> {
    let folders = labs::crates().into_iter().map(|name| (name, dir.join(name).join("src")));
    let read = |(name, src): (&str, PathBuf)| Ok((name.into(), rust_in(&read_files(&src, &[""])?)));
    folders.filter(|(_, src)| src.is_dir()).map(read).collect()
}

fn kept_file(submission: &str) -> PathBuf {
    Path::new(STAFF).join(submission).join(KEPT)
}

/// `None` if the file is damaged, or if a release that kept no sources marked the submission.
fn read_kept(file: &Path) -> Result<Option<Sources>> {
    let kept = fs::read(file).ok().and_then(|bytes| serde_json::from_slice(&bytes).ok());
    let Some(Kept { version, crates }) = kept else { return Ok(None) };
    ensure!(version <= VERSION, "{} is from a later raftlab", file.display());
    Ok(Some(crates))
}

fn rust_in(files: &Files) -> BTreeMap<String, String> {
    let rust = files.iter().filter(|(path, _)| path.ends_with(".rs"));
    rust.map(|(path, bytes)| (path.clone(), String::from_utf8_lossy(bytes).into())).collect()
}

fn note(suspects: &[Suspect], compared: usize, lacking: &[String]) -> String {
    let mut note = format!(
        "Compared {} with each other, and with the public reference and specimens.\n\
         Comments, layout, names, strings and the skeleton's code are set aside. Two crates are\n\
         listed if they share at least {LEAST_PERCENT}% of the smaller one. This changes no mark.\n\n",
        counted(compared as u64, "submission")
    );
    note +=
        &if suspects.is_empty() { "None is alike.\n".into() } else { lines(suspects, usize::MAX) };
    if !lacking.is_empty() {
        let names = lacking.join(", ");
        note += &format!("\nNot compared, as their sources were not kept: {names}.\n");
        note += "To compare them, give them to `grade` again.\n";
    }
    note
}

/// A line for each suspect, with at most `most` of its matches.
fn lines(suspects: &[Suspect], most: usize) -> String {
    let line = |Suspect { submission, name, matches }: &Suspect| {
        let named = matches.iter().take(most).map(|(other, how)| format!("{other} ({how})"));
        let more = (matches.len() > most).then(|| format!("and {} more", matches.len() - most));
        format!(
            "  {submission}: `{name}` is like {}\n",
            Vec::from_iter(named.chain(more)).join(", ")
        )
    };
    suspects.iter().map(line).collect()
}

/// One file for each submission, and one for the skeleton. MOSS, JPlag and Dolos all take that
/// form, and Dolos takes no other.
fn export(class: &Class, skeleton: &Sources) -> Vec<(String, String)> {
    let handed_in = class.iter().filter(|(_, sources)| !sources.is_empty());
    let mut files: Vec<_> =
        handed_in.map(|(name, it)| (format!("submissions/{name}.rs"), as_one_file(it))).collect();
    files.push(("skeleton/skeleton.rs".into(), as_one_file(skeleton)));
    files
}

/// Each file becomes a module, as only there may it begin with `//!` or `#![…]`.
fn as_one_file(sources: &Sources) -> String {
    let mut whole = String::new();
    for (name, files) in sources {
        for (path, text) in files {
            whole += &format!("// {name}/src/{}\nmod file {{\n{text}\n}}\n\n", path.escape_debug());
        }
    }
    whole
}
