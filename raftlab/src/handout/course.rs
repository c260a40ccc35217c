//! What a course file changes in a handout.

use anyhow::{Context, Result};
use labcli::course::{self, CourseFile};
use labtrace::labs::Lab;
use toml_edit::{Array, DocumentMut, value};

use super::checksums::{self, Checksums};
use super::contents::{TEMPLATE, TEST_PROGRAM};
use super::layout::Layout;
use super::{Files, contents, embedded};
use crate::test_program;

/// The course file of a new handout of `labs`.
pub fn default_file(labs: &[&Lab]) -> Result<String> {
    let mut file = embedded::toml(&format!("{TEMPLATE}/{}", course::FILE))?;
    file["parts"] = value(Array::from_iter(test_program::parts_of(labs).iter().map(|it| it.name)));
    Ok(file.to_string())
}

/// Every file of the handout of `course`, but for the course file itself.
pub fn files(course: &CourseFile) -> Result<Files> {
    let labs = course.labs();
    let mut files = contents::files(&labs)?;
    let program = test_program::for_workspace(&labs, &course.parts);
    files.insert(Layout::Handout.place(TEST_PROGRAM), program.into());
    let heading = format!("# {}\n\n{}", course.name, course.front_page);
    for page in ["README.md", "docs/index.md"] {
        let text = str::from_utf8(&files[page])?;
        let (_, body) = text.split_once('\n').context("a front page begins with its title")?;
        files.insert(page.into(), format!("{}\n{body}", heading.trim_end()).into());
    }
    let mut book: DocumentMut = str::from_utf8(&files["docs/book.toml"])?.parse()?;
    book["book"]["title"] = value(&course.name);
    files.insert("docs/book.toml".into(), book.to_string().into());
    files.insert(checksums::FILE.into(), Checksums::of(&files).to_string().into());
    Ok(files)
}
