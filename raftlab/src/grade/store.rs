//! The folder of results.
//!
//! `NAME/` holds only what that student may see, and `_staff/NAME/` the rest. A submission is
//! finished once its `marks.json` is there, which is written last.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File, TryLockError};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use labcli::marking::Method;
use labcli::terminal::show;
use labcli::timeline;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use tempfile::NamedTempFile;

use super::marks::{Marks, Site, Student};
use super::policy::{self, Arrival, Terms};
use super::reports::{self, Links};
use super::{archives, copies, gradebook, overview};

pub const STAFF: &str = "_staff";
pub const GRADES: &str = "grades.csv";
const RECORD: &str = "marks.json";
const METHOD: &str = "folder.json";
const LOCK: &str = "folder.lock";
pub const TIMELINES: &str = "timelines";
const WITHOUT_SEEDS: &str = "timelines-without-seeds";
/// Version 1 has marks by tests alone, and reads as version 2 with no costs.
const VERSION: u32 = 2;

pub struct Store {
    out: PathBuf,
    settings: Settings,
    /// The submissions of this run, and their students.
    fresh: BTreeMap<String, Vec<Student>>,
    /// Keeps other runs out of the folder.
    _lock: File,
}

/// What marks depend on, besides the submissions.
#[derive(Clone)]
pub struct Settings {
    pub method: Method,
    /// A fingerprint of all that can change a run.
    pub of_runs: String,
    /// One of that and the rubric.
    pub all: String,
}

#[derive(Serialize, Deserialize)]
struct Record {
    version: u32,
    settings: String,
    #[serde(default)]
    run_settings: String,
    submission: String,
    marks: Marks,
}

/// What holds for the whole folder.
#[derive(Serialize, Deserialize)]
struct Folder {
    version: u32,
    method: Method,
}

/// Files of a submission that is being marked. They replace the old ones only when it is finished.
pub struct Draft(PathBuf);

impl Draft {
    pub fn timeline(&self, name: &str) -> PathBuf {
        self.0.join(TIMELINES).join(name)
    }

    pub fn timeline_without_seed(&self, name: &str) -> PathBuf {
        self.0.join(WITHOUT_SEEDS).join(name)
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
        let own = [STAFF, GRADES, METHOD, LOCK, gradebook::FILE];
        let pages = [overview::FILE, overview::TO_PROJECT, overview::TIMELINES_TO_PROJECT];
        let kept = [gradebook::WRITTEN, policy::LEDGER, policy::COPY];
        let mut taken =
            own.iter().chain(&pages).chain(&kept).chain(&archives::FILES).chain(&copies::FILES);
        let is_ours = taken.any(|it| name.eq_ignore_ascii_case(it));
        if is_ours { name + "_" } else { name }
    }

    /// The method of the marks in `out`, if there are any.
    pub fn method(out: &Path) -> Result<Option<Method>> {
        let path = out.join(STAFF).join(METHOD);
        match fs::read(&path) {
            // The releases that did not write this file marked by tests.
            Err(error) if error.kind() == ErrorKind::NotFound => {
                let mut folders = fs::read_dir(out.join(STAFF)).into_iter().flatten().flatten();
                Ok(folders.any(|it| it.path().join(RECORD).exists()).then_some(Method::Tests))
            }
            bytes => {
                let read = || anyhow::Ok(serde_json::from_slice::<Folder>(&bytes?)?.method);
                read().map(Some).with_context(|| format!("cannot read {}", path.display()))
            }
        }
    }

    /// The submissions that are marked in `out`. A damaged record is reported later, when it is needed.
    pub fn marked(out: &Path) -> Vec<Marks> {
        let folders = fs::read_dir(out.join(STAFF)).into_iter().flatten().flatten();
        let read = |folder: fs::DirEntry| {
            let bytes = fs::read(folder.path().join(RECORD)).ok()?;
            let marks = serde_json::from_slice::<Record>(&bytes).ok()?.marks;
            // A whole class's runs take much memory.
            Some(Marks { tests: Vec::new(), ..marks })
        };
        let mut marked: Vec<Marks> = folders.filter_map(read).collect();
        marked.sort_by(|one, other| one.name.cmp(&other.name));
        marked
    }

    /// Waits for any other run in `out` to end. The folder was `begun` with some method, or is new.
    pub fn open(out: &Path, settings: &Settings, begun: Option<Method>) -> Result<Store> {
        let staff = out.join(STAFF);
        fs::create_dir_all(&staff).with_context(|| format!("cannot create {out:?}"))?;
        let lock =
            File::create(staff.join(LOCK)).with_context(|| format!("cannot lock {out:?}"))?;
        if let Err(TryLockError::WouldBlock) = lock.try_lock() {
            show(format_args!("Waiting for another run to finish with {}.", out.display()));
        }
        lock.lock().with_context(|| format!("cannot lock {out:?}"))?;
        let (method, now) = (settings.method, Self::method(out)?);
        ensure!(
            now == begun || now == Some(method),
            "another run has begun {} with the other method; run this again",
            out.display()
        );
        replace(&staff.join(METHOD), &serde_json::to_string(&Folder { version: 1, method })?)?;
        Ok(Store {
            out: out.into(),
            settings: settings.clone(),
            fresh: BTreeMap::new(),
            _lock: lock,
        })
    }

    /// What was found in this very submission, if the runs would be the same now.
    pub fn found_before(&self, name: &str, submission: &str) -> Result<Option<Marks>> {
        let record = read_record(&self.staff_folder(name))?;
        let is_same =
            |it: &Record| it.run_settings == self.settings.of_runs && it.submission == submission;
        Ok(record.filter(is_same).map(|record| record.marks))
    }

    pub fn draft(&self, name: &str) -> Result<Draft> {
        let folder = self.staff_folder(name).join("draft");
        remove(&folder)?;
        fs::create_dir_all(&folder).with_context(|| format!("cannot create {folder:?}"))?;
        Ok(Draft(folder))
    }

    pub fn keep(&mut self, draft: Draft, submission: &str, marks: &Marks) -> Result<()> {
        let staff = self.staff_folder(&marks.name);
        remove(&staff.join(RECORD))?;
        for name in [TIMELINES, WITHOUT_SEEDS, "tests"] {
            remove(&staff.join(name))?;
            if draft.0.join(name).exists() {
                fs::rename(draft.0.join(name), staff.join(name))?;
            }
        }
        self.record(submission, marks)
    }

    pub fn record(&mut self, submission: &str, marks: &Marks) -> Result<()> {
        self.write_reports(marks)?;
        let record = Record {
            version: VERSION,
            settings: self.settings.all.clone(),
            run_settings: self.settings.of_runs.clone(),
            submission: submission.into(),
            marks: marks.clone(),
        };
        replace(&self.staff_folder(&marks.name).join(RECORD), &serde_json::to_string(&record)?)?;
        self.fresh.insert(marks.name.clone(), marks.students.clone());
        Ok(())
    }

    /// Gives new terms to a submission that an earlier run has marked.
    pub fn restate(&self, name: &str, arrival: Arrival, terms: Option<Terms>) -> Result<()> {
        let folder = self.staff_folder(name);
        let Some(mut record) = read_record(&folder)? else { return Ok(()) };
        if (record.marks.arrival, &record.marks.terms) == (arrival, &terms) {
            return Ok(());
        }
        (record.marks.arrival, record.marks.terms) = (arrival, terms);
        self.write_reports(&record.marks)?;
        replace(&folder.join(RECORD), &serde_json::to_string(&record)?)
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
    pub fn for_each(&self, mut see: impl FnMut(&Marks, bool) -> Result<()>) -> Result<()> {
        for folder in self.staff_folders()?.values() {
            if let Some(Record { settings, marks, .. }) = read_record(folder)? {
                see(&marks, settings != self.settings.all)?;
            }
        }
        Ok(())
    }

    pub fn folder(&self) -> &Path {
        &self.out
    }

    /// Writes a file about the whole class, and says where.
    pub fn write(&self, file: impl AsRef<Path>, contents: &str) -> Result<PathBuf> {
        let path = self.out.join(file);
        replace(&path, contents).map(|()| path)
    }

    /// Writes what [`read_json`] reads.
    pub fn write_json(&self, file: &str, contents: &impl Serialize) -> Result<()> {
        let mut value = serde_json::to_value(contents)?;
        value["version"] = 1.into();
        replace(&self.out.join(STAFF).join(file), &format!("{value:#}\n"))
    }

    /// Makes `files`, each a name and its contents, all that there is in `folder`.
    pub fn write_folder(&self, folder: &Path, files: &[(String, String)]) -> Result<()> {
        let folder = self.out.join(folder);
        remove(&folder)?;
        files.iter().try_for_each(|(name, contents)| timeline::write(&folder.join(name), contents))
    }

    fn write_reports(&self, marks: &Marks) -> Result<()> {
        let student = self.out.join(&marks.name);
        fs::create_dir_all(&student).with_context(|| format!("cannot create {student:?}"))?;
        let (staff, score) = (self.staff_folder(&marks.name), &marks.score());
        replace(&student.join("results.json"), &reports::results_json(marks, score))?;
        replace(&student.join("junit.xml"), &reports::junit_xml(marks))?;
        replace(&student.join(reports::PAGE), &reports::page(marks, score, Links::ToTimelines)?)?;
        replace(&staff.join("report.txt"), &reports::staff_report(marks, score))?;

        // The rubric may show more or less than it did when the timelines were drawn.
        remove(&student.join(TIMELINES))?;
        for loss in marks.losses().filter(|loss| loss.item.shows_timeline()) {
            let Some(name) = marks.timeline_of(&loss) else { continue };
            let kind = if marks.shows_seeds(loss.item) { TIMELINES } else { WITHOUT_SEEDS };
            let (from, to) = (staff.join(kind).join(&name), student.join(TIMELINES).join(&name));
            // Staff may have deleted timelines to save space.
            if from.exists() {
                fs::create_dir_all(student.join(TIMELINES))?;
                let copied = fs::hard_link(&from, &to).or_else(|_| fs::copy(&from, &to).map(drop));
                copied.with_context(|| format!("cannot write {}", to.display()))?;
            }
        }
        Ok(())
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

/// Reads one of the JSON files about the whole class in `out`, which all have version 1.
pub fn read_json<T: DeserializeOwned>(out: &Path, file: &str) -> Result<Option<T>> {
    let path = out.join(STAFF).join(file);
    let read = || match fs::read(&path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        bytes => {
            let value: Value = serde_json::from_slice(&bytes?)?;
            ensure!(value["version"] == 1, "it is from a later raftlab");
            Ok(Some(serde_json::from_value(value)?))
        }
    };
    read().with_context(|| format!("cannot read {}", path.display()))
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
