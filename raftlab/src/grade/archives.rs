//! The students' pages of feedback, in the zips that Moodle and Canvas import.

use std::io::{Cursor, Write};
use std::path::{Path, PathBuf};

use anyhow::Result;
use labcli::archive::Destination;
use labcli::marking::{Files, Score};
use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use super::gradebook::is_digits;
use super::marks::{Marks, Site, Student};
use super::reports::{self, Links, PAGE};
use super::submission::safe_name;

pub const FILES: [&str; 2] = ["feedback-moodle.zip", "feedback-canvas.zip"];
const SIGNATURE: &str = "Feedback written by raftlab";

#[derive(Default)]
pub struct Archives {
    moodle: Files,
    canvas: Files,
}

impl Archives {
    pub fn add(&mut self, marks: &Marks, score: &Score) -> Result<()> {
        let page = || reports::page(marks, score, Links::None).map(String::into_bytes);
        if let [Student { site: Site::Moodle, name, id: Some(id), .. }] = &marks.students[..] {
            // Its `importziplib.php` takes the second word between underscores for the number.
            let name = safe_name(name).replace('_', " ");
            self.moodle.insert(format!("{name}_{id}_assignsubmission_file/{PAGE}"), page()?);
        }
        // Canvas finds the upload by the numbers in its name, and gives the comment that file's name.
        match name_for_canvas(marks) {
            Some(name) if name.to_lowercase().ends_with(".zip") => {
                self.canvas.insert(name, zipped(&page()?)?)
            }
            Some(name) => self.canvas.insert(name + ".html", page()?),
            None => None,
        };
        Ok(())
    }

    /// Writes those that have any feedback in them, and says where.
    pub fn write(self, out: &Path) -> Result<Vec<PathBuf>> {
        let mut written = Vec::new();
        for (name, files) in FILES.into_iter().zip([self.moodle, self.canvas]) {
            let path = out.join(name);
            // An earlier one is emptied, or it would give out old marks.
            if !files.is_empty() || path.exists() {
                Destination::claim(&path, SIGNATURE, "feedback")?.write(&files, &[])?;
                written.push(path);
            }
        }
        Ok(written)
    }
}

/// Canvas takes the first two numbers between underscores for the user and the upload, so the
/// number that ends a group's name must not stand alone.
fn name_for_canvas(marks: &Marks) -> Option<String> {
    let (upload, name) = (marks.upload.as_ref()?, &marks.students.first()?.name);
    let has_number = name.rsplit('_').next().is_some_and(is_digits);
    Some(safe_name(&match upload.strip_prefix(name) {
        Some(rest) if has_number => format!("group-{}{rest}", name.replace('_', "-")),
        _ => upload.clone(),
    }))
}

fn zipped(page: &[u8]) -> Result<Vec<u8>> {
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    zip.start_file(PAGE, SimpleFileOptions::default())?;
    zip.write_all(page)?;
    Ok(zip.finish()?.into_inner())
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn the_first_numbers_in_a_name_for_canvas_are_the_user_and_the_upload() {
        for (name, expected) in [("red_1", "group-red-1"), ("7", "group-7"), ("s1", "s1")] {
            let student = json!({ "site": "canvas", "name": name, "id": "1001", "is_late": false });
            let marks = json!({ "name": "", "students": [student], "has_secret_seeds": false,
                "problems": [], "tests": [], "upload": format!("{name}_1001_50001_lab.zip") });
            let found = name_for_canvas(&serde_json::from_value(marks).unwrap());
            assert_eq!(found, Some(format!("{expected}_1001_50001_lab.zip")));
        }
    }
}
