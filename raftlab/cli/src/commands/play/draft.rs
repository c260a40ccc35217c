//! A plan's text in the pieces that the page edits.

use serde::Serialize;

use crate::plans::statements;

/// The pieces, each followed by a newline, are the plan again.
#[derive(Serialize)]
pub(super) struct Draft {
    /// All up to the last line that is not a step.
    setting: String,
    steps: Vec<DraftStep>,
}

#[derive(Serialize)]
struct DraftStep {
    /// The lines above it, which are comments.
    comments: Vec<String>,
    line: String,
}

impl Draft {
    /// Splits `plan`, in which a worker has counted `length` steps.
    pub fn of(plan: &str, length: usize) -> Self {
        let mut setting_lines = statements(plan).count().saturating_sub(length);
        let (mut setting, mut steps, mut comments) = (Vec::new(), Vec::new(), Vec::new());
        for line in plan.split(['\n', '\r']).map(str::trim).filter(|line| !line.is_empty()) {
            let is_statement = statements(line).next().is_some();
            if setting_lines > 0 {
                setting.push(line);
                setting_lines -= usize::from(is_statement);
            } else if is_statement {
                steps
                    .push(DraftStep { comments: std::mem::take(&mut comments), line: line.into() });
            } else {
                comments.push(line.into());
            }
        }
        Self { setting: setting.join("\n"), steps }
    }
}
