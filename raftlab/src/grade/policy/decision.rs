//! Works out each submission's terms, from the rules and the exceptions.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Display;

use anyhow::Result;
use labcli::course::Late;
use labcli::marking::rounded;

use super::exceptions::{Exception, Exceptions};
use super::ledger::{Earlier, Use};
use super::terms::{Adjustment, Days, Lateness, Team, Terms};
use super::{Arrival, Rules};
use crate::grade::gradebook::{Member, called};
use crate::grade::reports::Row;

const DAY: u64 = 24 * 60 * 60;

/// What staff are told. Those that need the most attention come last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Topic {
    Late,
    OnlyInTeam,
    NoTime,
    NoTaPoints,
    UnknownDays,
    NoRules,
    NoSubmission,
    Unclear,
    NoStudent,
}

impl Topic {
    pub fn heading(self) -> &'static str {
        match self {
            Topic::Late => "Late work",
            Topic::OnlyInTeam => {
                "Members of teams whom no submission or gradebook names; check the spelling"
            }
            Topic::NoTime => {
                "Taken to be on time, as nothing says when they came; give Moodle's worksheet, or \
                 `days_late` in --exceptions"
            }
            Topic::NoTaPoints => "No final mark until --exceptions has the TA's `points`",
            Topic::UnknownDays => {
                "No final mark until --exceptions has `days_late`, as the site does not say how late"
            }
            Topic::NoRules => {
                "Days that are not used, as there is no checkpoint with `due` and `[late]`"
            }
            Topic::NoSubmission => "Exceptions that are not used, as the student has no submission",
            Topic::Unclear => "Exceptions that are not used, as they fit several students",
            Topic::NoStudent => "Exceptions that are not used, as they fit no student",
        }
    }
}

pub struct Case<'a> {
    pub rules: &'a Rules,
    pub exceptions: &'a Exceptions,
    pub earlier: &'a Earlier,
    pub class: &'a [Row],
    /// Whether a gradebook has named every student.
    pub has_roster: bool,
}

#[derive(Default)]
pub struct Decision {
    /// For each submission of the class.
    pub terms: Vec<Terms>,
    pub uses: Vec<Use>,
    pub lists: BTreeMap<Topic, Vec<String>>,
}

impl Decision {
    fn list(&mut self, topic: Topic, entry: String) {
        self.lists.entry(topic).or_default().push(entry);
    }
}

impl<'a> Case<'a> {
    pub fn decide(&self, mut members: Vec<Member>) -> Result<Decision> {
        let mut decision = Decision::default();
        let rows = self.rows_by_member(&mut members, &mut decision);
        let teams = rows.iter().map(|rows| self.team(rows)).collect::<Result<Vec<_>>>()?;
        // By member. One who has no submission is not in it.
        let mut free_days = BTreeMap::<usize, Option<u32>>::new();
        for (place, submission) in self.class.iter().enumerate() {
            let (names, sharers) = sharers(place, &members, &teams);
            let mut own: Vec<&Exception> =
                sharers.iter().flat_map(|&it| &rows[it]).copied().collect();
            own.sort_by_key(|row| row.line);
            let used: Vec<_> = sharers.iter().map(|&it| &members[it]).collect();
            let terms = Terms {
                team: (!names.is_empty()).then(|| Team {
                    name: names.join(" and "),
                    members: used.iter().map(|it| it.label.clone()).collect(),
                }),
                ta_points: self.agreed("points", &own, |row| row.points)?,
                most_ta_points: self.rules.ta_points(),
                lateness: self.lateness(submission.arrival, &own, &used, &members)?,
                adjustments: adjustments(&own),
            };
            let spent = match &terms.lateness {
                Some(Lateness::Known(days)) => Some(days.free),
                Some(Lateness::Unknown) => None,
                None => Some(0),
            };
            for member in sharers {
                let so_far = free_days.entry(member).or_insert(Some(0));
                *so_far = so_far.zip(spent).map(|(one, other)| one.max(other));
            }
            report(submission, &terms, &own, &mut decision);
            decision.terms.push(terms);
        }
        for (place, (member, rows)) in members.into_iter().zip(rows).enumerate() {
            let Some(&free_days) = free_days.get(&place) else {
                rows.iter().for_each(|row| decision.list(Topic::NoSubmission, self.cite(row)));
                continue;
            };
            decision.uses.push(Use { student: member.identity, free_days });
        }
        let has_days = |row: &&Exception| row.extension.or(row.days_late).is_some();
        if self.rules.late.is_none() {
            let rows = self.exceptions.rows.iter().filter(has_days);
            rows.for_each(|row| decision.list(Topic::NoRules, self.cite(row)));
        }
        Ok(decision)
    }

    /// Without a gradebook, a member of a team may be known from that row alone, and is added.
    fn rows_by_member(
        &self,
        members: &mut Vec<Member>,
        decision: &mut Decision,
    ) -> Vec<Vec<&'a Exception>> {
        for row in self.exceptions.rows.iter().filter(|row| row.team.is_some() && !self.has_roster)
        {
            if called(members, &row.student).is_empty() {
                members.push(Member::called(&row.student));
                decision.list(Topic::OnlyInTeam, self.cite(row));
            }
        }
        let mut rows = vec![Vec::new(); members.len()];
        for row in &self.exceptions.rows {
            let found = called(members, &row.student);
            // A group's name fits all its members.
            let is_with = |one: usize, other: &usize| {
                !members[one].submissions.is_empty()
                    && members[one].submissions == members[*other].submissions
            };
            match found[..] {
                [] => decision.list(Topic::NoStudent, self.cite(row)),
                [one, ref others @ ..] if others.iter().all(|it| is_with(one, it)) => {
                    rows[one].push(row)
                }
                _ => {
                    let labels = Vec::from_iter(found.iter().map(|&it| &*members[it].label));
                    let entry = format!("{}: perhaps {}", self.cite(row), labels.join(" or "));
                    decision.list(Topic::Unclear, entry);
                }
            }
        }
        rows
    }

    /// A team for this checkpoint takes the place of one for the whole term.
    fn team(&self, rows: &[&Exception]) -> Result<Option<String>> {
        let (standing, own): (Vec<&Exception>, Vec<_>) = rows.iter().partition(|it| it.is_standing);
        let team = |rows| self.agreed("team", rows, |row| row.team.clone());
        Ok(team(&own)?.or(team(&standing)?))
    }

    /// The one value that `rows` have under `heading`.
    fn agreed<T: PartialEq + Display>(
        &self,
        heading: &str,
        rows: &[&Exception],
        value: impl Fn(&Exception) -> Option<T>,
    ) -> Result<Option<T>> {
        let mut values = rows.iter().filter_map(|row| Some((row.line, value(row)?)));
        let Some((first_line, first)) = values.next() else { return Ok(None) };
        match values.find(|(_, other)| *other != first) {
            None => Ok(Some(first)),
            Some((line, other)) => Err(self.exceptions.error(line, format_args!(
                "expected `{first}` or nothing under `{heading}`, as line {first_line} is for the \
                 same student or team, but found `{other}`"
            ))),
        }
    }

    /// A team has its longest extension, and the free days that all its members have left.
    fn lateness(
        &self,
        arrival: Arrival,
        rows: &[&Exception],
        sharers: &[&Member],
        class: &[Member],
    ) -> Result<Option<Lateness>> {
        let entered = self.agreed("days_late", rows, |row| row.days_late)?;
        let Some((due, rules)) = &self.rules.late else { return Ok(None) };
        let Some(late) = entered.or(arrival.seconds_after(*due).map(|it| days_in(it, rules)))
        else {
            return Ok(Some(Lateness::Unknown));
        };
        if late == 0 {
            return Ok(Some(Lateness::Known(Days::default())));
        }
        let extension = rows.iter().filter_map(|row| row.extension).max().unwrap_or(0).min(late);
        let used: Vec<_> =
            sharers.iter().map(|member| self.earlier.used_by(member, class)).collect();
        let left = rules.free_days.saturating_sub(used.iter().map(|it| it.0).max().unwrap_or(0));
        let owed = late - extension;
        let (free, percent) = if rules.most_days.is_some_and(|most| owed > most) {
            (0, 100.0)
        } else {
            let free = owed.min(left).min(rules.free_days_per_checkpoint.unwrap_or(u32::MAX));
            (free, rounded(f64::from(owed - free) * rules.percent_per_day).min(100.0))
        };
        let free_left = used.iter().all(|it| it.1).then_some(left - free);
        Ok(Some(Lateness::Known(Days { late, extension, free, free_left, percent })))
    }

    fn cite(&self, row: &Exception) -> String {
        format!("{}, line {}: {}", self.exceptions.name, row.line, row.student)
    }
}

/// The teams of the submission at `place`, and all the members who share its mark.
fn sharers<'a>(
    place: usize,
    members: &[Member],
    teams: &'a [Option<String>],
) -> (Vec<&'a str>, Vec<usize>) {
    let authors: Vec<_> =
        (0..members.len()).filter(|&it| members[it].submissions.contains(&place)).collect();
    let all: BTreeSet<&str> = teams.iter().flatten().map(String::as_str).collect();
    let is_theirs = |team: &&str| {
        authors.iter().any(|&it| match &teams[it] {
            Some(own) => own == team,
            None => members[it].stands_for(team),
        })
    };
    let names: Vec<&str> = all.into_iter().filter(is_theirs).collect();
    let is_in = |it: &usize| {
        authors.contains(it) || teams[*it].as_deref().is_some_and(|it| names.contains(&it))
    };
    let sharers = (0..members.len()).filter(is_in).collect();
    (names, sharers)
}

/// Each day that is begun counts.
fn days_in(seconds: i64, rules: &Late) -> u32 {
    let seconds = u64::try_from(seconds - 60 * i64::from(rules.grace_minutes)).unwrap_or(0);
    seconds.div_ceil(DAY).try_into().unwrap_or(u32::MAX)
}

/// One that is repeated, as for each member of a team, counts once.
fn adjustments(rows: &[&Exception]) -> Vec<Adjustment> {
    let mut all = Vec::new();
    for row in rows.iter().filter(|row| !row.comment.is_empty()) {
        let one =
            Adjustment { points: row.adjustment.unwrap_or(0.0), comment: row.comment.clone() };
        if !all.contains(&one) {
            all.push(one);
        }
    }
    all
}

fn report(submission: &Row, terms: &Terms, rows: &[&Exception], decision: &mut Decision) {
    let name = submission.name.clone();
    if terms.most_ta_points.is_some() && terms.ta_points.is_none() {
        decision.list(Topic::NoTaPoints, name.clone());
    }
    let has_time = !submission.arrival.is_unknown() || rows.iter().any(|it| it.days_late.is_some());
    match &terms.lateness {
        Some(Lateness::Unknown) => decision.list(Topic::UnknownDays, name),
        Some(lateness) if lateness.is_late() => {
            decision.list(Topic::Late, format!("{name}: {lateness}"))
        }
        Some(_) if !has_time => decision.list(Topic::NoTime, name),
        _ => {}
    }
}
