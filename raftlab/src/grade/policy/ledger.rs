//! What a folder of marks remembers of the policy, and what later checkpoints read from it.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::Rules;
use crate::grade::gradebook::{Identity, Member, Roster};
use crate::grade::store;

/// Its name in the staff's folder.
pub const LEDGER: &str = "policy.json";

#[derive(Serialize, Deserialize)]
pub struct Ledger {
    pub course: String,
    pub checkpoint: Option<String>,
    /// From the last gradebook that was given, for a run without one.
    pub roster: Option<Roster>,
    pub students: Vec<Use>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Use {
    pub student: Identity,
    /// None if it is not known how late the student was.
    pub free_days: Option<u32>,
}

/// The free days that went on the checkpoints before this one.
#[derive(Default)]
pub struct Earlier {
    /// For each checkpoint, what each of its folders says. One that was not found has none.
    pub checkpoints: Vec<Vec<Vec<Use>>>,
    /// Which folders were read, and which are missing.
    pub notes: Vec<String>,
}

impl Earlier {
    /// Looks in the folders beside `out`, except in `submissions`, which students have written.
    pub fn beside(out: &Path, rules: &Rules, submissions: &[&Path]) -> Result<Earlier> {
        let mut earlier = Earlier::default();
        if rules.earlier.is_empty() {
            return Ok(earlier);
        }
        let out = out.canonicalize().or_else(|_| std::path::absolute(out))?;
        let mut skipped: Vec<_> = submissions.iter().flat_map(|it| it.canonicalize()).collect();
        let entries = fs::read_dir(out.parent().unwrap_or(&out)).into_iter().flatten().flatten();
        let mut folders: Vec<PathBuf> = entries.map(|entry| entry.path()).collect();
        skipped.push(out);
        folders.retain(|it| it.canonicalize().is_ok_and(|it| !skipped.contains(&it)));
        folders.retain(|it| it.join(store::STAFF).join(LEDGER).is_file());
        folders.sort();
        let mut ledgers = Vec::new();
        for folder in folders {
            let ledger = store::read_json::<Ledger>(&folder, LEDGER)?;
            ledgers.extend(ledger.filter(|it| it.course == rules.course).map(|it| (folder, it)));
        }
        for name in &rules.earlier {
            let own = ledgers.iter().filter(|(_, it)| it.checkpoint.as_ref() == Some(name));
            let (folders, uses): (Vec<_>, Vec<_>) =
                own.map(|(folder, it)| (folder.display().to_string(), it.students.clone())).unzip();
            earlier.notes.push(match &folders[..] {
                [] => format!(
                    "No folder beside --out has the marks of `{name}`, so the free days that were \
                     used there are not counted. Mark that checkpoint first."
                ),
                _ => format!("Counted the free days of `{name}` from {}.", folders.join(" and ")),
            });
            earlier.checkpoints.push(uses);
        }
        Ok(earlier)
    }

    /// The free days that `member` of `class` is known to have used, and whether that is all.
    pub fn used_by(&self, member: &Member, class: &[Member]) -> (u32, bool) {
        let in_folder = |uses: &Vec<Use>| {
            let own: Vec<_> =
                uses.iter().filter(|it| it.student.is_same_as(&member.identity)).collect();
            let namesakes =
                |of: &Use| class.iter().filter(|it| it.identity.is_same_as(&of.student)).count();
            match own[..] {
                _ if member.identity.is_hidden() => None,
                // They may be one of those who were marked anonymously.
                [] if uses.iter().any(|it| it.student.is_hidden() && it.free_days != Some(0)) => {
                    None
                }
                _ if own.iter().all(|it| it.free_days == Some(0)) => Some(0),
                [only] if namesakes(only) == 1 => only.free_days,
                _ => None,
            }
        };
        let (mut used, mut is_whole) = (0, true);
        for folders in &self.checkpoints {
            let counts: Vec<Option<u32>> = folders.iter().map(in_folder).collect();
            // Shards and copies of one checkpoint count once.
            used += counts.iter().flatten().max().unwrap_or(&0);
            is_whole &= !counts.is_empty() && !counts.contains(&None);
        }
        (used, is_whole)
    }
}
