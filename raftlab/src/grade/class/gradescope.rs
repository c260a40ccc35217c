//! Gradescope's export: a folder `submission_NUMBER` each, and a list of who they are from.
//!
//! The list also holds all that the autograder ever printed, and is often not one valid document.
//! So it is read line by line, and only each `:submitters:` is given to a YAML parser.

use std::collections::BTreeMap;
use std::fs;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use serde_json::Value;
use yaml_rust2::{Yaml, YamlLoader};

use super::{Claim, NamedPlace};
use crate::grade::marks::{Site, Student};
use crate::grade::policy::{Arrival, seconds};
use crate::grade::submission::Place;

pub const LIST: &str = "submission_metadata.yml";
const LONGEST_LINE: u64 = 4096;

pub fn claims(list: &Place, items: Vec<NamedPlace>) -> Result<Vec<(NamedPlace, Option<Claim>)>> {
    let blocks = list.with_file(submitter_blocks)?;
    ensure!(blocks.values().any(|it| !it.submitters.is_empty()), "it names no submitters");
    let claim = |(name, place): NamedPlace| {
        let block = blocks.get(&name);
        let students = block.map(|block| students(&block.submitters)).transpose();
        let students = students.with_context(|| format!("cannot read the submitters of {name}"))?;
        let arrival = block.map_or(Arrival::Unknown, |block| block.arrival);
        let upload = name.rsplit('_').next().and_then(|it| it.parse().ok()).unwrap_or(0);
        let path = if place.is_folder() { String::new() } else { name.clone() };
        let claim = students.filter(|it| !it.is_empty());
        Ok(((name, place), claim.map(|students| Claim { students, path, upload, arrival })))
    };
    items.into_iter().map(claim).collect()
}

/// What the list says of one submission.
#[derive(Default)]
struct Block {
    /// The text of its `:submitters:`.
    submitters: String,
    arrival: Arrival,
}

/// By the name of each submission's folder.
fn submitter_blocks(list: &mut dyn Read) -> Result<BTreeMap<String, Block>> {
    let (mut list, mut bytes) = (BufReader::new(list), Vec::new());
    let mut blocks = BTreeMap::<String, Block>::new();
    let (mut folder, mut is_inside) = (String::new(), false);
    while list.by_ref().take(LONGEST_LINE).read_until(b'\n', &mut bytes)? > 0 {
        if bytes.last() != Some(&b'\n') {
            list.skip_until(b'\n')?;
        }
        let line = String::from_utf8_lossy(&bytes);
        let line = line.trim_start_matches('\u{feff}').trim_end();
        if !line.starts_with(' ') && !line.is_empty() {
            (folder, is_inside) = (line.trim_end_matches(':').into(), false);
        } else if line.starts_with("  :") {
            is_inside = line.starts_with("  :submitters:");
        }
        if is_inside {
            blocks.entry(folder.clone()).or_default().submitters.extend([line, "\n"]);
        } else if let Some(time) = line.strip_prefix("  :created_at:") {
            blocks.entry(folder.clone()).or_default().arrival = arrival(time);
        }
        bytes.clear();
    }
    Ok(blocks)
}

/// Ruby writes `2026-01-05 10:00:00.000000000 Z`, at times after an anchor such as `&1`.
fn arrival(time: &str) -> Arrival {
    let words: Vec<_> = time.split_whitespace().filter(|word| !word.starts_with('&')).collect();
    let time = words.split_first().map(|(date, rest)| format!("{date}T{}", rest.concat()));
    time.and_then(|time| seconds(time.trim_matches(['\'', '"'])).ok())
        .map_or(Arrival::Unknown, Arrival::At)
}

/// Who made the one submission that an autograder is given, and when, from the JSON at `path`.
pub fn read_metadata(path: &Path) -> Result<(Vec<Student>, Arrival)> {
    let metadata: Value = serde_json::from_slice(&fs::read(path)?)?;
    let time = |value: &Value| seconds(value.as_str()?).ok();
    let made = time(&metadata["created_at"]).context("its `created_at` is no time")?;
    let users = metadata["users"].as_array().into_iter().flatten();
    // An extension that was given on Gradescope shows as a user's own due date.
    let own_due = users.clone().filter_map(|user| time(&user["assignment"]["due_date"])).max();
    let arrival = match own_due.zip(time(&metadata["assignment"]["due_date"])) {
        Some((own, common)) if own > common => Arrival::After(made - own),
        _ => Arrival::At(made),
    };
    // Students type their own SIDs, so those are left out.
    let student = |user: &Value| Student {
        site: Site::Gradescope,
        name: user["name"].as_str().unwrap_or_default().into(),
        id: None,
        email: user["email"].as_str().map(String::from),
        is_late: false,
    };
    Ok((users.map(student).collect(), arrival))
}

fn students(block: &str) -> Result<Vec<Student>> {
    let student = |submitter: &Yaml| {
        let field = |key: &str| match &submitter[key] {
            Yaml::String(text) | Yaml::Real(text) if !text.is_empty() => Some(text.clone()),
            Yaml::Integer(number) => Some(number.to_string()),
            _ => None,
        };
        let (name, id, email) =
            (field(":name").unwrap_or_default(), field(":sid"), field(":email"));
        Student { site: Site::Gradescope, name, id, email, is_late: false }
    };
    let documents = YamlLoader::load_from_str(block)?;
    let submitters = documents.iter().filter_map(|it| it[":submitters"].as_vec()).flatten();
    let mut students: Vec<_> = submitters.map(student).collect();
    students.sort_by_key(Student::key);
    Ok(students)
}
