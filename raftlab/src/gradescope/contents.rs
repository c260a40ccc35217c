//! Which files an autograder has.

use anyhow::Result;

use crate::grade::Course;
use crate::handout::{self, Files};

/// The executable files at the zip's root. Gradescope calls the first two.
pub const SCRIPTS: [(&str, &str); 3] = [
    ("setup.sh", include_str!("scripts/setup.sh")),
    ("run_autograder", include_str!("scripts/run_autograder")),
    ("as_grader", include_str!("scripts/as_grader")),
];

/// The scripts, the `course`, and the source of this command, whose binary may be for another OS.
pub fn assemble(course: &Course, exceptions: Option<String>, minutes: u32) -> Result<Files> {
    let mut files = Files::new();
    for (name, script) in SCRIPTS {
        // A checkout on Windows may have changed the line ends, which bash does not take.
        files.insert(name.into(), script.replace("\r\n", "\n").into());
    }
    files.extend(under("course", course_files(course, exceptions, minutes)?));
    files.extend(under("workspace", handout::own_source()?));
    Ok(files)
}

/// The course's files, and `options`: the arguments for `raftlab grade`, one a line.
fn course_files(course: &Course, exceptions: Option<String>, minutes: u32) -> Result<Files> {
    let (mut files, mut options) = (Files::new(), format!("--as-is\n--deadline={minutes}m\n"));
    if let Some(handout) = &course.handout {
        files.extend(under("handout", handout.files.clone()));
        options += "--handout=handout\n";
    } else {
        files.insert("rubric.toml".into(), course.rubric(None)?.text().into());
        options += "--rubric=rubric.toml\n";
    }
    if let Some(lab) = course.options.scope.lab {
        options += &format!("--lab={}\n", lab.number);
    }
    if let Some(part) = &course.options.scope.part {
        options += &format!("--part={part}\n");
    }
    if let Some(seed) = course.options.seed {
        options += &format!("--seed={seed}\n");
    }
    if course.options.hidden.is_some() {
        files.extend(under("hidden", course.hidden_files()?));
        options += "--hidden=hidden\n";
    }
    if let Some(reference) = course.reference_files()? {
        files.extend(under("raft/src", reference));
        options += "--reference-raft=raft\n";
    }
    if let Some(exceptions) = exceptions {
        files.insert("exceptions.csv".into(), exceptions.into());
        options += "--exceptions=exceptions.csv\n";
    }
    files.insert("options".into(), options.into());
    Ok(files)
}

fn under(folder: &str, files: Files) -> impl Iterator<Item = (String, Vec<u8>)> {
    files.into_iter().map(move |(path, bytes)| (format!("{folder}/{path}"), bytes))
}
