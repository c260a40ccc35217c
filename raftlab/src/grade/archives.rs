//! The students' pages of feedback, in the zips that Moodle and Canvas import.

use std::io::{Cursor, Write};
use std::path::{Path, PathBuf};

use anyhow::Result;
use labcli::archive::Destination;
use labcli::marking::{Files, Score};
use zip::ZipWriter;
use zip::write::SimpleFileOptions;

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
        match marks.upload.as_deref().map(safe_name) {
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

fn zipped(page: &[u8]) -> Result<Vec<u8>> {
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    zip.start_file(PAGE, SimpleFileOptions::default())?;
    zip.write_all(page)?;
    Ok(zip.finish()?.into_inner())
}
