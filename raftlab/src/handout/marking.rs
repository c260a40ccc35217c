//! The workspace that marking builds: this command's own tests, or those of a course's handout.

use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use labcli::course::{self, CourseFile, Origin, TESTED_CRATES, tested_code};
use labcli::marking::read_files;
use toml_edit::DocumentMut;

use super::checksums::{self, Checksums};
use super::contents::{self, TEST_PROGRAM};
use super::layout::Layout;
use super::{Files, manifests, update};

/// A course's handout, which marks its submissions.
pub struct Handout {
    pub course: CourseFile,
    /// All that marking reads of it. By themselves, they make a handout that marks the same.
    pub files: Files,
}

impl Handout {
    pub fn read(dir: &Path) -> Result<Handout> {
        let shown = dir.display();
        update::check_is_a_handout(dir)?;
        let course = CourseFile::find(dir)?.with_context(|| {
            format!("{shown} has no {}; run `raftlab handout {shown} --update`", course::FILE)
        })?;
        let checksums = Checksums::read(dir)?;
        if let Some(path) = checksums.paths().find(|path| update::beside(dir, path).exists()) {
            bail!("{shown} is half updated. {}", update::how_to_resolve(path));
        }
        let mut places = vec![course::FILE.to_owned(), "Cargo.toml".into(), checksums::FILE.into()];
        let in_crate =
            |name| ["Cargo.toml", "build.rs", "src"].map(|it| format!("framework/{name}/{it}"));
        places.extend(TESTED_CRATES.into_iter().flat_map(in_crate));
        let program = Layout::Handout.place(TEST_PROGRAM);
        places.push(program.clone());
        places.retain(|place| dir.join(place).exists());
        let files = read_files(dir, &places)?;
        ensure!(
            files.get(&program).is_some_and(|bytes| checksums.knows(&program, bytes)),
            "{} is not as raftlab wrote it, but marking does not use that file. Restore it, and put \
             the course's tests in framework/tests/src/suite",
            dir.join(&program).display()
        );
        Ok(Handout { course, files })
    }
}

/// Which handout it is that has these `files`.
pub fn origin(course: Option<&CourseFile>, files: &Files) -> Origin {
    Origin::new(course.map(|course| &*course.name), &code_in(files))
}

fn code_in(files: &Files) -> Files {
    let framework =
        files.iter().filter_map(|(path, bytes)| Some((path.strip_prefix("framework/")?, &**bytes)));
    tested_code(framework)
}

/// A workspace with the tests of `handout` if there is one, and whether its lock file is exact.
pub fn marking_files(handout: Option<&Handout>) -> Result<(Files, bool)> {
    let mut files = contents::with_guard()?;
    let Some(Handout { files: theirs, .. }) =
        handout.filter(|it| code_in(&it.files) != code_in(&files))
    else {
        return Ok((files, true));
    };
    let toml = |files: &Files, path: &str| {
        let read =
            || anyhow::Ok(str::from_utf8(files.get(path).context("it is missing")?)?.parse()?);
        read().with_context(|| format!("cannot read the handout's {path}"))
    };
    for folder in TESTED_CRATES.map(|name| Layout::Handout.place(name) + "/") {
        files.retain(|path, _| !path.starts_with(&folder));
        let own = theirs.iter().filter(|(path, _)| path.starts_with(&folder));
        files.extend(own.map(|(path, bytes)| (path.clone(), bytes.clone())));
        let path = folder + "Cargo.toml";
        let manifest = manifests::without_tests(toml(theirs, &path)?);
        files.insert(path, manifest.to_string().into());
    }
    let mut root: DocumentMut = toml(&files, "Cargo.toml")?;
    manifests::add_missing_dependencies(&mut root, &toml(theirs, "Cargo.toml")?);
    files.insert("Cargo.toml".into(), root.to_string().into());
    Ok((files, false))
}
