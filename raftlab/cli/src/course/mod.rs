//! A course's choices, which are in the `course.toml` of its handout.
//!
//! `submit` and `grade` both read them here, so that a mark is the same at home and at marking.

mod encoding;
mod late;
mod origin;
mod rubric;
mod scope;
mod toml_file;

use std::path::Path;

use anyhow::Result;
use labtrace::labs::{self, LABS, Lab, Part};

pub use self::encoding::decode;
pub use self::late::Late;
pub use self::origin::{Origin, TESTED_CRATES, tested_code};
pub use self::rubric::{Item, Rubric, Visibility};
pub use self::scope::{Scope, ScopeOptions};
use self::toml_file::{KeyValue, TomlFile, unknown};

/// The course file's name, at the top of a handout.
pub const FILE: &str = "course.toml";
const VERSION: i64 = 1;
const KEYS: [&str; 7] = ["version", "name", "front_page", "parts", "checkpoints", "late", "rubric"];

/// A course file that is well formed.
#[derive(Clone, Debug)]
pub struct CourseFile {
    /// The title of the handout.
    pub name: String,
    /// What the handout's README says under that title, in Markdown.
    pub front_page: String,
    /// The parts that it sets, optional ones too, in the order in which they are done.
    pub parts: Vec<&'static Part>,
    /// In the order of the file.
    pub checkpoints: Vec<Checkpoint>,
    /// What late work costs, if anything.
    pub late: Option<Late>,
    /// What the parts are worth.
    pub rubric: Rubric,
}

/// Parts that are handed in and marked together.
#[derive(Clone, Debug)]
pub struct Checkpoint {
    /// What `--checkpoint` takes.
    pub name: String,
    /// In the order in which they are done.
    pub parts: Vec<&'static Part>,
    /// When it is due, such as `2027-02-05T23:59:59-05:00`.
    pub due: Option<String>,
    /// The most that a TA adds to what its tests earn.
    pub ta_points: Option<f64>,
}

impl CourseFile {
    /// The course file of the workspace `root`. A checkout and an early handout have none.
    pub fn find(root: &Path) -> Result<Option<CourseFile>> {
        let path = root.join(FILE);
        let read = || Self::of_file(&TomlFile::read(&path, "course file")?);
        path.symlink_metadata().is_ok().then(read).transpose()
    }

    /// The course file in `bytes`.
    pub fn from_bytes(bytes: &[u8]) -> Result<CourseFile> {
        Self::of_file(&TomlFile::new(FILE, bytes))
    }

    /// The labs that its handout has: those of its parts, and those that come with them.
    pub fn labs(&self) -> Vec<&'static Lab> {
        let needed: Vec<_> = self.parts.iter().flat_map(|it| it.lab().handout_labs()).collect();
        LABS.iter().filter(|lab| needed.contains(lab)).collect()
    }

    fn of_file(file: &TomlFile) -> Result<CourseFile> {
        file.parse(|entries| {
            let get = |key| entries.iter().find(|entry| entry.key == key);
            // First, as a later version explains any unknown key.
            get("version").map(|entry| entry.version("course file", VERSION)).transpose()?;
            if let Some(entry) = entries.iter().find(|entry| !KEYS.contains(&entry.key)) {
                return Err(entry.unknown_key(&KEYS));
            }
            let needed = |key, example| {
                let message =
                    format!("it needs a line such as `{key} = {example}`, above any [table]");
                get(key).ok_or_else(|| file.error(Some(0), message))
            };
            let table = |key| get(key).map_or(Ok(Vec::new()), KeyValue::table);
            let name = needed("name", "\"The Raft lab\"")?.title()?;
            let parts = needed("parts", PARTS)?.parts(&Vec::from_iter(labs::parts()))?;
            let front_page = get("front_page").map_or(Ok(""), |it| it.text("Welcome."))?;
            let mut checkpoints = Vec::new();
            for entry in table("checkpoints")? {
                checkpoints.push(entry.checkpoint(&parts, &checkpoints)?);
            }
            let late = get("late").map(|entry| entry.late(&checkpoints)).transpose()?;
            let rubric = Rubric::of_course(file, &table("rubric")?, &parts)?;
            Ok(CourseFile {
                name,
                front_page: front_page.trim().into(),
                parts,
                checkpoints,
                late,
                rubric,
            })
        })
    }
}

const PARTS: &str = "[\"2A\", \"2B\"]";

impl KeyValue<'_> {
    fn title(&self) -> Result<String> {
        match self.text("The Raft lab")?.trim() {
            title if title.is_empty() || title.contains('\n') => {
                Err(self.expected("one line of text"))
            }
            title => Ok(title.into()),
        }
    }

    /// The parts that it lists, which must be some of `all`.
    fn parts(&self, all: &[&'static Part]) -> Result<Vec<&'static Part>> {
        let mut listed = Vec::new();
        for item in self.list(PARTS)? {
            let name = item.text("2A")?;
            match Part::named(name.trim()) {
                Some(part) if listed.contains(&part) => {
                    return Err(item.error(format!("`{name}` is listed twice")));
                }
                Some(part) if all.contains(&part) => listed.push(part),
                _ => return Err(item.error(not_among(name, all))),
            }
        }
        if listed.is_empty() {
            return Err(self.error(format!("`parts` is empty. List some, such as {PARTS}")));
        }
        Ok(all.iter().copied().filter(|part| listed.contains(part)).collect())
    }

    /// A checkpoint of a course that sets `all` these parts, and has the `earlier` checkpoints.
    fn checkpoint(&self, all: &[&'static Part], earlier: &[Checkpoint]) -> Result<Checkpoint> {
        let name = self.key;
        // It goes on command lines, where `--part` takes it in place of a part.
        let is_plain = name.starts_with(|c: char| c.is_ascii_alphanumeric())
            && name.chars().all(|c| c.is_ascii_alphanumeric() || "-_".contains(c));
        if !is_plain || Part::named(name).is_some() {
            return Err(self.error(format!(
                "a checkpoint cannot be called `{name}`. Use letters, digits, `-` and `_`, and no \
                 part's name"
            )));
        } else if earlier.iter().any(|it| it.name.eq_ignore_ascii_case(name)) {
            return Err(self.error(format!("`{name}` is listed twice")));
        }
        let mut checkpoint =
            Checkpoint { name: name.into(), parts: Vec::new(), due: None, ta_points: None };
        for entry in self.table()? {
            match entry.key {
                "parts" => checkpoint.parts = entry.parts(all)?,
                "due" => checkpoint.due = Some(entry.due()?),
                "ta_points" => {
                    checkpoint.ta_points = Some(entry.number(1000.0)?).filter(|&it| it > 0.0)
                }
                _ => return Err(entry.unknown_key(&["parts", "due", "ta_points"])),
            }
        }
        if checkpoint.parts.is_empty() {
            return Err(self.error(format!("`{name}` needs a line such as `parts = {PARTS}`")));
        }
        Ok(checkpoint)
    }
}

/// Says that `name` is none of `parts`.
fn not_among(name: &str, parts: &[&Part]) -> String {
    let names: Vec<_> = parts.iter().map(|part| part.name).collect();
    let what = match Part::named(name) {
        Some(part) => format!("the course does not set part {}.", part.name),
        None => unknown("part", name, names.iter().copied()),
    };
    format!("{what} The parts are {}.", names.join(", "))
}
