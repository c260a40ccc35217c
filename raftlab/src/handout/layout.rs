//! Where the framework's crates are in a workspace.

use super::embedded::FRAMEWORK;

#[derive(Clone, Copy)]
pub enum Layout {
    /// Beside the students' crates.
    Repository,
    /// In one folder, so that the top shows students what is theirs.
    Handout,
}

impl Layout {
    /// Where a path of the repository leads here.
    pub fn place(self, path: &str) -> String {
        match self {
            Layout::Handout if is_framework(path) => format!("framework/{path}"),
            _ => path.into(),
        }
    }
}

/// Whether `path` is a framework crate's folder, something in one, or a licence of theirs.
pub fn is_framework(path: &str) -> bool {
    let mut rests = FRAMEWORK.iter().filter_map(|folder| path.strip_prefix(folder));
    rests.any(|rest| rest.is_empty() || rest.starts_with('/')) || path.starts_with("LICENSE-")
}
