//! What staff are told about a filled gradebook.

use std::collections::BTreeMap;

use labcli::terminal::{counted, harmless};

use super::layout::{SheetKind, SheetLayout};
use super::sheet::Sheet;

/// Those that need the most attention come last, where a terminal leaves them in sight.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Topic {
    Late,
    ByName,
    Replaced,
    Capped,
    CanvasGroup,
    NoSubmission,
    ChangedByHand,
    Withheld,
    SeveralSubmissions,
    Unclear,
    Anonymous,
    NoStudent,
}

impl Topic {
    fn heading(self) -> &'static str {
        match self {
            Topic::Late => "Late, with nothing taken off",
            Topic::ByName => "Matched by name alone",
            Topic::Replaced => "Marks that were replaced",
            Topic::Capped => "Marks above the column's maximum, lowered to it for Moodle",
            Topic::CanvasGroup => {
                "Groups whose other members Canvas does not name; give them a team in --exceptions"
            }
            Topic::ChangedByHand => {
                "Cells changed by hand, left as they were; --overwrite replaces them"
            }
            Topic::Anonymous => {
                "Anonymous submissions, which match nobody; turn off anonymous grading in Canvas, \
                 download them again, and mark them in a new folder"
            }
            Topic::NoSubmission => "Students with no submission, left as they were",
            Topic::Withheld => "Students whose submission gets no number, left as they were",
            Topic::SeveralSubmissions => "Students with several submissions, left as they were",
            Topic::Unclear => "Submissions whose student is unclear",
            Topic::NoStudent => "Submissions with no student",
        }
    }
}

#[derive(Default)]
pub struct Summary {
    filled: usize,
    rubric_maximum: Option<f64>,
    lists: BTreeMap<Topic, Vec<String>>,
}

impl Summary {
    /// Counts a cell that was filled with a score out of `rubric_maximum`.
    pub fn count(&mut self, rubric_maximum: f64) {
        self.filled += 1;
        self.rubric_maximum = Some(rubric_maximum);
    }

    pub fn list(&mut self, topic: Topic, entry: String) {
        self.lists.entry(topic).or_default().push(entry);
    }

    pub fn lines(mut self, sheet: &Sheet, layout: &SheetLayout) -> Vec<String> {
        let students = layout.people.iter().filter(|person| !person.is_test_student).count();
        let mut lines = vec![format!(
            "Filled {} in `{}` of {}, which has {}.",
            counted(self.filled as u64, "cell"),
            sheet.heading(layout.column),
            layout.kind.title(),
            counted(students as u64, "student"),
        )];
        lines.extend(self.scaling(layout.out_of));
        if layout.kind == SheetKind::MoodleGradebook && sheet.separator() != ',' {
            lines.push(format!("Import it with {:?} as the separator.", sheet.separator()));
        }
        lines.extend(layout.kind.advice().map(String::from));
        let has_groups = self.lists.contains_key(&Topic::CanvasGroup);
        for (topic, entries) in &mut self.lists {
            let heading = match topic {
                Topic::NoSubmission if has_groups => {
                    "Students in one of those groups or with no submission, left as they were"
                }
                _ => topic.heading(),
            };
            entries.sort_by_cached_key(|entry| (entry.to_lowercase(), entry.clone()));
            lines.push(format!("{heading} ({}):", entries.len()));
            lines.extend(entries.iter().map(|entry| format!("  {entry}")));
        }
        lines.iter().map(|line| harmless(&line.replace('\n', " "))).collect()
    }

    fn scaling(&self, out_of: Option<f64>) -> Option<String> {
        let rubric = self.rubric_maximum?;
        match out_of {
            Some(out_of) if out_of == rubric => None,
            Some(out_of) => {
                Some(format!("Marks are scaled from the rubric's {rubric} points to {out_of}."))
            }
            None => Some(format!(
                "The file gives no maximum, so marks are out of the rubric's {rubric}. \
                 --out-of scales them."
            )),
        }
    }
}
