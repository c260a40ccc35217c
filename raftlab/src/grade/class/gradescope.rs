//! Gradescope's export: a folder `submission_NUMBER` each, and a list of who they are from.
//!
//! The list also holds all that the autograder ever printed, and is often not one valid document.
//! So it is read line by line, and only each `:submitters:` is given to a YAML parser.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Read};

use anyhow::{Context, Result, ensure};
use yaml_rust2::{Yaml, YamlLoader};

use super::{Claim, NamedPlace};
use crate::grade::marks::{Site, Student};
use crate::grade::submission::Place;

pub const LIST: &str = "submission_metadata.yml";
const LONGEST_LINE: u64 = 4096;

pub fn claims(list: &Place, items: Vec<NamedPlace>) -> Result<Vec<(NamedPlace, Option<Claim>)>> {
    let blocks = list.with_file(submitter_blocks)?;
    ensure!(!blocks.is_empty(), "it names no submitters");
    let claim = |(name, place): NamedPlace| {
        let students = blocks.get(&name).map(|block| students(block)).transpose();
        let students = students.with_context(|| format!("cannot read the submitters of {name}"))?;
        let upload = name.rsplit('_').next().and_then(|it| it.parse().ok()).unwrap_or(0);
        let path = if place.is_folder() { String::new() } else { name.clone() };
        let claim = students.filter(|it| !it.is_empty());
        Ok(((name, place), claim.map(|students| Claim { students, path, upload })))
    };
    items.into_iter().map(claim).collect()
}

/// The text of each submission's `:submitters:`, by the name of its folder.
fn submitter_blocks(list: &mut dyn Read) -> Result<BTreeMap<String, String>> {
    let (mut list, mut bytes) = (BufReader::new(list), Vec::new());
    let (mut blocks, mut folder, mut is_inside) = (BTreeMap::new(), String::new(), false);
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
            let block: &mut String = blocks.entry(folder.clone()).or_default();
            block.extend([line, "\n"]);
        }
        bytes.clear();
    }
    Ok(blocks)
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
