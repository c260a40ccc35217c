//! Which handout a submission was written in.

use labtrace::normalise;
use serde::{Deserialize, Serialize};

use crate::marking::Files;

/// The folders of the framework whose code is in a test program.
pub const TESTED_CRATES: [&str; 6] =
    ["labapi", "labrpc", "labrt", "persister", "raftlab/trace", "tests"];

/// What tells one handout from another. It is no secret, and proves nothing.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Origin {
    version: u32,
    /// The course's name, if it is known.
    pub course: Option<String>,
    /// A checksum of the tests, and of all the code under them.
    pub tests: String,
}

impl Origin {
    /// What `submit` calls it, at the top of a submission.
    pub const FILE: &str = "handout.json";

    /// That of a handout whose [`tested_code`] is `code`.
    pub fn new(course: Option<&str>, code: &Files) -> Origin {
        let mut hasher = crc32fast::Hasher::new();
        for (path, bytes) in code {
            [path.as_bytes(), b"\0", bytes, b"\0"].iter().for_each(|it| hasher.update(it));
        }
        let tests = format!("{:08x}", hasher.finalize());
        Origin { version: 1, course: course.map(Into::into), tests }
    }

    /// Whether the two are known to be different handouts.
    pub fn differs_from(&self, other: &Origin) -> bool {
        let names = self.course.as_ref().zip(other.course.as_ref());
        self.tests != other.tests || names.is_some_and(|(one, other)| one != other)
    }
}

impl std::fmt::Display for Origin {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.course.iter().try_for_each(|name| write!(f, "{name}, "))?;
        write!(f, "tests {}", self.tests)
    }
}

/// The Rust sources of the [`TESTED_CRATES`] among a framework's `files`, with plain line ends.
pub fn tested_code<'a>(files: impl Iterator<Item = (&'a str, &'a [u8])>) -> Files {
    let is_tested = |path: &str| {
        let mut within = TESTED_CRATES.iter().filter_map(|name| path.strip_prefix(name));
        let is_an_editors = path.contains("/.") || path.contains("/#");
        within.any(|rest| rest.starts_with("/src/")) && path.ends_with(".rs") && !is_an_editors
    };
    let code = files.filter(|(path, _)| is_tested(path));
    code.map(|(path, bytes)| (path.into(), normalise(bytes))).collect()
}
