//! The rules for late work. Only marking applies them.

use anyhow::Result;

use super::Checkpoint;
use super::toml_file::KeyValue;

const KEYS: [&str; 5] =
    ["percent_per_day", "free_days", "free_days_per_checkpoint", "most_days", "grace_minutes"];

/// The `[late]` table. It holds for each checkpoint that has a `due`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Late {
    /// What a day costs, in percent of the points earned.
    pub percent_per_day: f64,
    /// How many days cost a student nothing, in the whole term.
    pub free_days: u32,
    /// The most of those that one checkpoint can use.
    pub free_days_per_checkpoint: Option<u32>,
    /// Work that is later than this earns nothing.
    pub most_days: Option<u32>,
    /// How long after the due time the first day begins.
    pub grace_minutes: u32,
}

impl KeyValue<'_> {
    pub(super) fn late(&self, checkpoints: &[Checkpoint]) -> Result<Late> {
        let (mut late, entries) = (Late::default(), self.table()?);
        for entry in &entries {
            match entry.key {
                "percent_per_day" => late.percent_per_day = entry.number(100.0)?,
                "free_days" => late.free_days = entry.whole()?,
                "free_days_per_checkpoint" => late.free_days_per_checkpoint = Some(entry.whole()?),
                "most_days" => late.most_days = Some(entry.whole()?),
                "grace_minutes" => late.grace_minutes = entry.whole()?,
                _ => return Err(entry.unknown_key(&KEYS)),
            }
        }
        if entries.iter().all(|entry| entry.key != "percent_per_day") {
            return Err(self.error("`late` needs a line such as `percent_per_day = 10`"));
        } else if checkpoints.iter().all(|it| it.due.is_none()) {
            return Err(
                self.error(format!("`late` needs a checkpoint with a line such as `due = {DUE}`"))
            );
        }
        Ok(late)
    }

    /// Without its offset from UTC, a time would depend on the machine that marks.
    pub(super) fn due(&self) -> Result<String> {
        let time = self.value.get_ref().as_datetime().filter(|time| time.offset.is_some());
        let what = format!("a date and time with an offset from UTC and no quotes, such as {DUE}");
        time.map(ToString::to_string).ok_or_else(|| self.expected(&what))
    }

    fn whole(&self) -> Result<u32> {
        let whole = self.integer().and_then(|whole| u32::try_from(whole).ok());
        whole.ok_or_else(|| self.expected("a whole number, 0 or more"))
    }
}

const DUE: &str = "2027-02-05T23:59:59-05:00";
