//! The folder of results.
//!
//! `NAME/` holds only what that student may see, and `_staff/NAME/` the rest. A submission is
//! finished once its `marks.json` is there, which is written last.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};
use tempfile::NamedTempFile;

use super::marks::{Marks, Site, Student};
use super::{gradebook, overview, reports};

pub const STAFF: &str = "_staff";
pub const GRADES: &str = "grades.csv";
const RECORD: &str = "marks.json";
const VERSION: u32 = 1;

pub struct Store {
    out: PathBuf,
    settings: String,
    /// The submissions of this run, and their students.
    fresh: BTreeMap<String, Vec<Student>>,
}

#[derive(Serialize, Deserialize)]
struct Record {
    version: u32,
    settings: String,
    submission: String,
    marks: Marks,
}

/// Files of a submission that is being marked. They replace the old ones only when it is finished.
pub struct Draft(PathBuf);

impl Draft {
    /// Keeps a `results.json` of the marks so far, for whoever may have to stop this process.
    pub fn show_results(&self, so_far: &Marks) {
        // If the disk is at fault, keeping the final marks will say so.
        let _ = replace(&self.0.join("results.json"), &reports::results_json(so_far));
    }

    pub fn student_timeline(&self, test: &str) -> PathBuf {
        self.0.join(format!("student/timelines/{test}.html"))
    }

    pub fn staff_timeline(&self, test: &str) -> PathBuf {
        self.0.join(format!("timelines/{test}.html"))
    }

    pub fn program(&self) -> PathBuf {
        self.0.join("tests")
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&self.0);
    }
}

impl Store {
    /// Refuses a folder that holds something else.
    pub fn check(out: &Path) -> Result<()> {
        let is_free = match fs::read_dir(out) {
            Ok(mut entries) => entries.next().is_none() || out.join(STAFF).is_dir(),
            Err(error) => error.kind() == ErrorKind::NotFound,
        };
        ensure!(is_free, "{} is in use; name a new or empty folder for --out", out.display());
        Ok(())
    }

    /// `name`, unless the store needs that for itself.
    pub fn free_name(name: String) -> String {
        let is_ours = [STAFF, GRADES, gradebook::FILE, overview::FILE]
            .iter()
            .any(|ours| name.eq_ignore_ascii_case(ours));
        if is_ours { name + "_" } else { name }
    }

    pub fn open(out: &Path, settings: &str) -> Result<Store> {
        fs::create_dir_all(out.join(STAFF)).with_context(|| format!("cannot create {out:?}"))?;
        Ok(Store { out: out.into(), settings: settings.into(), fresh: BTreeMap::new() })
    }

    /// The marks of this very submission under these very settings, if it has them.
    pub fn finished(&self, name: &str, submission: &str) -> Result<Option<Marks>> {
        let record = read_record(&self.staff_folder(name))?;
        let record =
            record.filter(|it| it.settings == self.settings && it.submission == submission);
        Ok(record.map(|record| record.marks).filter(|marks| !marks.is_cut_short()))
    }

    pub fn draft(&self, name: &str) -> Result<Draft> {
        let folder = self.staff_folder(name).join("draft");
        remove(&folder)?;
        fs::create_dir_all(&folder).with_context(|| format!("cannot create {folder:?}"))?;
        Ok(Draft(folder))
    }

    pub fn keep(&mut self, draft: Draft, submission: &str, marks: &Marks) -> Result<()> {
        let (student, staff) = (self.out.join(&marks.name), self.staff_folder(&marks.name));
        remove(&staff.join(RECORD))?;
        fs::create_dir_all(&student).with_context(|| format!("cannot create {student:?}"))?;
        let moves = [
            ("student/timelines", student.join("timelines")),
            ("timelines", staff.join("timelines")),
            ("tests", staff.join("tests")),
        ];
        for (new, place) in moves {
            remove(&place)?;
            if draft.0.join(new).exists() {
                fs::rename(draft.0.join(new), place)?;
            }
        }
        self.record(submission, marks)
    }

    pub fn record(&mut self, submission: &str, marks: &Marks) -> Result<()> {
        self.write_reports(marks)?;
        self.fresh.insert(marks.name.clone(), marks.students.clone());
        let (settings, submission) = (self.settings.clone(), submission.into());
        let record = Record { version: VERSION, settings, submission, marks: marks.clone() };
        replace(&self.staff_folder(&marks.name).join(RECORD), &serde_json::to_string(&record)?)
    }

    /// Removes earlier submissions of the students whose new ones this run has marked.
    pub fn remove_replaced(&self) -> Result<Vec<String>> {
        let marked: BTreeSet<(Site, String)> =
            self.fresh.values().flatten().map(Student::key).collect();
        let mut replaced = Vec::new();
        for (name, folder) in self.staff_folders()? {
            if !marked.is_empty()
                && !self.fresh.contains_key(&name)
                && let Some(Record { marks: Marks { students, .. }, .. }) = read_record(&folder)?
                && !students.is_empty()
                && students.iter().all(|student| marked.contains(&student.key()))
            {
                remove(&self.out.join(&name))?;
                remove(&folder)?;
                replaced.push(name);
            }
        }
        Ok(replaced)
    }

    /// Shows `see` every finished submission in the folder, from whichever run or shard, and
    /// whether it was marked under other settings.
    pub fn for_each(&self, mut see: impl FnMut(&Marks, bool)) -> Result<()> {
        for folder in self.staff_folders()?.values() {
            if let Some(Record { settings, marks, .. }) = read_record(folder)? {
                see(&marks, settings != self.settings);
            }
        }
        Ok(())
    }

    /// Writes a file about the whole class, and says where.
    pub fn write(&self, file: impl AsRef<Path>, contents: &str) -> Result<PathBuf> {
        let path = self.out.join(file);
        replace(&path, contents).map(|()| path)
    }

    fn write_reports(&self, marks: &Marks) -> Result<()> {
        let student = self.out.join(&marks.name);
        fs::create_dir_all(&student).with_context(|| format!("cannot create {student:?}"))?;
        replace(&student.join("results.json"), &reports::results_json(marks))?;
        replace(&student.join("junit.xml"), &reports::junit_xml(marks))?;
        replace(&self.staff_folder(&marks.name).join("report.txt"), &reports::staff_report(marks))
    }

    fn staff_folders(&self) -> Result<BTreeMap<String, PathBuf>> {
        let named =
            |entry: fs::DirEntry| (entry.file_name().to_string_lossy().into(), entry.path());
        fs::read_dir(self.out.join(STAFF))?.map(|entry| Ok(named(entry?))).collect()
    }

    fn staff_folder(&self, name: &str) -> PathBuf {
        self.out.join(STAFF).join(name)
    }
}

/// A damaged record counts as none, so that the submission is marked again.
fn read_record(folder: &Path) -> Result<Option<Record>> {
    #[derive(Deserialize)]
    struct Head {
        version: u32,
    }
    let path = folder.join(RECORD);
    let Ok(bytes) = fs::read(&path) else { return Ok(None) };
    let is_later = serde_json::from_slice(&bytes).is_ok_and(|Head { version }| version > VERSION);
    ensure!(!is_later, "{} is from a later raftlab", path.display());
    let record = serde_json::from_slice(&bytes).ok();
    if record.is_none() {
        eprintln!("warning: {} is damaged, and is ignored", path.display());
    }
    Ok(record)
}

/// Leaves the old contents or the new, whenever this process is killed.
fn replace(path: &Path, contents: &str) -> Result<()> {
    if fs::read(path).is_ok_and(|old| old == contents.as_bytes()) {
        return Ok(());
    }
    let write = || {
        let folder = path.parent().unwrap_or(path);
        let mut file: NamedTempFile =
            tempfile::Builder::new().make_in(folder, |path| File::create_new(path))?;
        file.write_all(contents.as_bytes())?;
        file.as_file().sync_all()?;
        anyhow::Ok(file.persist(path).map(drop)?)
    };
    write().with_context(|| format!("cannot write {}", path.display()))
}

fn remove(path: &Path) -> Result<()> {
    match if path.is_dir() { fs::remove_dir_all(path) } else { fs::remove_file(path) } {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
        removed => removed.with_context(|| format!("cannot remove {}", path.display())),
    }
}
