//! Finds out who has handed in what, from the paths on the command line.
//!
//! A path is one student's work, or else a download that holds everyone's. What is in a download is
//! never taken for a download in turn, so no student can hand in work under another's name.

mod canvas;
mod gradescope;
mod moodle;
#[cfg(test)]
mod tests;
mod unsupported;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use labcli::terminal::counted;
use labtrace::labs::LABS;

use super::marks::{Site, Student};
use super::policy::{Arrival, Terms};
use super::store::Store;
use super::submission::{Members, Place, Source, is_archive, name_of, safe_name};

/// One submission to mark.
pub struct Submission {
    /// The name of its folder of results.
    pub name: String,
    pub students: Vec<Student>,
    pub source: Source,
    pub guesses: Vec<String>,
    /// The name of its chief file in Canvas's download, which says where feedback goes.
    pub upload: Option<String>,
    pub arrival: Arrival,
    /// What the course's policy adds to its score, once that is worked out.
    pub terms: Option<Terms>,
}

#[derive(Default)]
pub struct Class {
    /// In order of name.
    pub submissions: Vec<Submission>,
    /// For the staff: how the paths were read.
    pub notes: Vec<String>,
}

/// A file or a folder, with its name.
type NamedPlace = (String, Place);

/// Reads the names of a download's items.
type Scheme = fn(&[&str]) -> Vec<Option<Claim>>;

const SCHEMES: [(Site, Scheme); 2] =
    [(Site::Moodle, moodle::claims), (Site::Canvas, canvas::claims)];

/// Whose a file or folder of a download is.
struct Claim {
    students: Vec<Student>,
    /// Its name within their submission.
    path: String,
    /// Canvas's number for the file, or else 0. Of two with one `path`, the higher is the later.
    upload: u64,
    arrival: Arrival,
}

/// Items that follow one site's scheme of names, with a claim for each that does.
struct Download {
    site: Site,
    items: Vec<(NamedPlace, Option<Claim>)>,
}

impl Class {
    /// Takes each path for one submission.
    pub fn as_is(paths: &[PathBuf]) -> Result<Class> {
        Class::default().with(paths.iter().map(|path| Submission::at(path)).collect())
    }

    pub fn find(paths: &[PathBuf]) -> Result<Class> {
        let mut downloads = Vec::new();
        for path in paths {
            downloads
                .push(Download::within(path).with_context(|| format!("cannot read {path:?}"))?);
        }
        let mut class = Class::default();
        let submissions = match downloads.iter().position(Option::is_some) {
            Some(one) if let Some(other) = downloads.iter().position(Option::is_none) => bail!(
                "{} looks like a whole class's download, and {} does not. Mark them one after the \
                 other with the same --out, or add --as-is if each is one student's",
                paths[one].display(),
                paths[other].display()
            ),
            Some(_) => class.unpack(paths.iter().zip(downloads.into_iter().flatten())),
            None if let Some(download) = Download::of(paths.iter().map(item).collect())? => {
                download.into_submissions()
            }
            None if let [folder] = paths
                && let Some(clones) = clones(folder) =>
            {
                let count = counted(clones.len() as u64, "submission");
                class.notes.push(format!("Read {} as git clones: {count}.", folder.display()));
                clones.iter().map(|path| Submission::at(path)).collect()
            }
            None => return Class::as_is(paths),
        };
        class.with(submissions)
    }

    /// A student's work in a later download takes the place of that in an earlier one.
    fn unpack<'a>(
        &mut self,
        all: impl Iterator<Item = (&'a PathBuf, Download)>,
    ) -> Vec<Submission> {
        let mut submissions = BTreeMap::new();
        for (path, mut download) in all {
            let (path, site) = (path.display(), download.site);
            let is_nobodys = |((name, place), claim): &mut (NamedPlace, Option<Claim>)| {
                claim.is_none() && !place.is_folder() && !is_archive(name)
            };
            let leftovers: Vec<_> = download.items.extract_if(.., is_nobodys).collect();
            let found = download.into_submissions();
            let count = counted(found.len() as u64, "submission");
            self.notes.push(format!("Read {path} as a download from {site:?}: {count}."));
            let ignored = |((name, _), _)| format!("Ignored {name}, which is nobody's work.");
            self.notes.extend(leftovers.into_iter().map(ignored));
            for mut submission in found {
                if !submission.students.is_empty() {
                    submission.name = name_for(&submission.students);
                }
                let keys: Vec<_> = submission.students.iter().map(Student::key).collect();
                let nobodys_name = keys.is_empty().then(|| submission.name.clone());
                submissions.insert((keys, nobodys_name), submission);
            }
        }
        submissions.into_values().collect()
    }

    /// No student may overwrite another's results.
    fn with(mut self, submissions: Vec<Submission>) -> Result<Class> {
        let mut taken: BTreeMap<String, Submission> = BTreeMap::new();
        for mut submission in submissions {
            if let Source::Whole(path) = &submission.source {
                path.canonicalize().with_context(|| format!("cannot find {}", path.display()))?;
            }
            submission.name = Store::free_name(submission.name);
            // Some file systems ignore case.
            while let Some(other) = taken.get(&submission.name.to_lowercase()) {
                match (&submission.source, &other.source) {
                    (Source::Whole(one), Source::Whole(other)) => {
                        if one.canonicalize()? == other.canonicalize()? {
                            break;
                        }
                        let (one, other, name) = (one.display(), other.display(), &submission.name);
                        bail!(
                            "{one} and {other} would both be marked as `{name}`; name each for \
                             its student"
                        );
                    }
                    _ => submission.name.push('_'),
                }
            }
            taken.insert(submission.name.to_lowercase(), submission);
        }
        self.submissions = taken.into_values().collect();
        self.submissions.sort_by(|one, other| one.name.cmp(&other.name));
        Ok(self)
    }
}

impl Submission {
    /// Takes its students and its time from the file that Gradescope gives an autograder.
    pub fn describe(&mut self, metadata: &Path) -> Result<()> {
        (self.students, self.arrival) = gradescope::read_metadata(metadata)
            .with_context(|| format!("cannot read {}", metadata.display()))?;
        Ok(())
    }

    fn at(path: &Path) -> Self {
        Self::new(name_of(path), Source::Whole(path.into()))
    }

    fn new(name: String, source: Source) -> Self {
        let (students, guesses, upload, arrival, terms) = Default::default();
        Self { name, students, source, guesses, upload, arrival, terms }
    }
}

impl Download {
    /// The download that `path` is, zipped or not, and perhaps in a folder of its own.
    fn within(path: &Path) -> Result<Option<Download>> {
        let top = Members::of_download(path).map_or_else(|| Place::Disk(path.into()), Place::Zip);
        // If it cannot be listed, then reading it as a submission will say so.
        let items = top.children().unwrap_or_default();
        let wrapped = match &items[..] {
            [(_, only)] => only.children().unwrap_or_default(),
            _ => Vec::new(),
        };
        // The name of such a path already says whose it is.
        let (name, _) = item(path);
        let is_claimed = SCHEMES.iter().any(|(_, claims)| claims(&[&name])[0].is_some());
        if is_claimed || unsupported::site_of(&name).is_some() {
            return Ok(None);
        }
        if let Some(site) =
            [&items, &wrapped].iter().find_map(|it| unsupported::site_of_most(&names(it)))
        {
            bail!(
                "it looks like a download from {site}, which is not supported. Unpack it, and list \
                 each student's archive or folder on the command line; grades.csv then has the \
                 marks. If it is one student's work, add --as-is"
            );
        }
        Self::of(items)?.map_or_else(|| Self::of(wrapped), |download| Ok(Some(download)))
    }

    /// `None` unless Gradescope's list is among `items`, or most have a site's names.
    fn of(mut items: Vec<NamedPlace>) -> Result<Option<Download>> {
        let is_work = items.iter().any(|(name, _)| signs_of_work().any(|sign| sign == name));
        if is_work || unsupported::site_of_most(&names(&items)).is_some() {
            return Ok(None);
        }
        if let Some(at) = items.iter().position(|(name, _)| name == gradescope::LIST) {
            let (_, list) = items.remove(at);
            let items = gradescope::claims(&list, items).context(gradescope::LIST)?;
            return Ok(Some(Download { site: Site::Gradescope, items }));
        }
        Ok(SCHEMES.into_iter().find_map(|(site, claims)| {
            let claims = claims(&names(&items));
            (2 * claims.iter().flatten().count() > items.len())
                .then(|| Download { site, items: items.iter().cloned().zip(claims).collect() })
        }))
    }

    /// Each is named as its chief file would be by itself.
    fn into_submissions(self) -> Vec<Submission> {
        let (mut submissions, mut owned) = (Vec::new(), BTreeMap::<_, Vec<_>>::new());
        for ((name, place), claim) in self.items {
            match (claim, place) {
                (Some(claim), place) => {
                    let owners: Vec<_> = claim.students.iter().map(Student::key).collect();
                    owned.entry(owners).or_default().push((claim, name, place));
                }
                (None, Place::Disk(path)) => submissions.push(Submission::at(&path)),
                (None, place) => {
                    let own_name = name_of(name.as_ref());
                    submissions
                        .push(Submission::new(own_name, Source::Parts([(name, place)].into())));
                }
            }
        }
        submissions.extend(owned.into_values().map(gather));
        submissions
    }
}

/// One submission, from all the files of one student or group.
fn gather(mut files: Vec<(Claim, String, Place)>) -> Submission {
    files.sort_by_key(|(claim, ..)| claim.upload);
    let chief =
        files.iter().max_by_key(|(claim, name, _)| claim.path.is_empty() || is_archive(name));
    let name = chief.map(|(_, name, _)| name_of(name.as_ref())).unwrap_or_default();
    let upload = chief.filter(|(claim, ..)| claim.upload > 0).map(|(_, name, _)| name.clone());
    let arrival = files.last().map(|(claim, ..)| claim.arrival).unwrap_or_default();
    let (mut parts, mut students, mut guesses) = (BTreeMap::new(), Vec::new(), Vec::new());
    for (claim, name, place) in files {
        if parts.insert(claim.path.clone(), place).is_some() {
            let path = if claim.path.is_empty() { "submission" } else { &claim.path };
            guesses.push(format!("Guessed that `{name}` replaces an earlier {path}."));
        }
        students = claim.students;
    }
    Submission {
        name,
        students,
        source: Source::Parts(parts),
        guesses,
        upload,
        arrival,
        terms: None,
    }
}

/// A name that tells namesakes apart, and that a resubmission keeps.
fn name_for(students: &[Student]) -> String {
    let names = students.iter().map(|student| {
        let name = &student.name[..student.name.floor_char_boundary(80)];
        let id = student.id.as_ref().or(student.email.as_ref());
        id.map_or(name.into(), |id| format!("{name}_{id}"))
    });
    safe_name(&names.collect::<Vec<_>>().join(" + "))
}

fn names(items: &[NamedPlace]) -> Vec<&str> {
    items.iter().map(|(name, _)| name.as_str()).collect()
}

fn item(path: impl AsRef<Path>) -> NamedPlace {
    let path = path.as_ref();
    let name = path.file_name().unwrap_or_default().to_string_lossy().into();
    // The grader chose this path, so it may be a link.
    (
        name,
        Place::Disk(if path.is_symlink() {
            path.canonicalize().unwrap_or(path.into())
        } else {
            path.into()
        }),
    )
}

/// A folder that holds any of these is somebody's work.
fn signs_of_work() -> impl Iterator<Item = &'static str> {
    LABS.iter().map(|lab| lab.main_crate).chain(["Cargo.toml", "lib.rs", "src"])
}

/// The folders in `folder`, if most of them, and at least two, are git clones.
fn clones(folder: &Path) -> Option<Vec<PathBuf>> {
    let entries = folder.read_dir().ok()?.flatten();
    let entries = entries.filter(|entry| !entry.file_name().to_string_lossy().starts_with('.'));
    let folders: Vec<_> = entries.map(|entry| entry.path()).filter(|path| path.is_dir()).collect();
    let count = folders.iter().filter(|path| path.join(".git").exists()).count();
    let is_work = signs_of_work().chain([".git"]).any(|name| folder.join(name).exists());
    (!is_work && count >= 2 && 2 * count > folders.len()).then_some(folders)
}
