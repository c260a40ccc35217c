//! What the policy does to one submission's score. This is also the stored form.

use std::fmt;

use labcli::marking::rounded;
use labcli::terminal::counted;
use serde::{Deserialize, Serialize};

/// None of it depends on the score, so it is known before any test runs.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Terms {
    pub team: Option<Team>,
    pub ta_points: Option<f64>,
    /// The most that a TA can give, if the checkpoint has such points.
    pub most_ta_points: Option<f64>,
    /// None if the checkpoint has no rules for late work.
    pub lateness: Option<Lateness>,
    pub adjustments: Vec<Adjustment>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Team {
    pub name: String,
    /// Each as the gradebook labels them.
    pub members: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Lateness {
    /// The site says only that it was late.
    Unknown,
    Known(Days),
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Days {
    pub late: u32,
    /// How many of those an extension covers.
    pub extension: u32,
    /// How many of them free days cover.
    pub free: u32,
    /// The free days that are left afterwards. None if those of an earlier checkpoint are unknown.
    pub free_left: Option<u32>,
    /// The penalty, in percent of the points earned.
    pub percent: f64,
}

/// With no points, it is a comment alone.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Adjustment {
    pub points: f64,
    pub comment: String,
}

/// One line of the way from the tests' score to the mark, as students read it.
#[derive(Serialize)]
pub struct Step {
    pub name: &'static str,
    pub points: f64,
    /// What it adds to the maximum.
    pub most: f64,
    /// It never gives the tests' score away.
    pub text: String,
}

impl Terms {
    /// The mark and its maximum, from those of the tests.
    pub fn total(&self, (earned, points): (f64, f64)) -> (f64, f64) {
        let total =
            earned + self.ta_points.unwrap_or(0.0) - self.penalty(earned) + self.adjustment();
        (rounded(total.max(0.0)), rounded(points + self.most_ta_points.unwrap_or(0.0)))
    }

    /// The points that lateness costs, if the tests have `earned` so many.
    pub fn penalty(&self, earned: f64) -> f64 {
        let Some(Lateness::Known(days)) = &self.lateness else { return 0.0 };
        rounded((earned + self.ta_points.unwrap_or(0.0)) * days.percent / 100.0)
    }

    pub fn adjustment(&self) -> f64 {
        rounded(self.adjustments.iter().fold(0.0, |sum, it| sum + it.points))
    }

    /// Why the mark is not final, if it is not.
    pub fn doubt(&self) -> Option<&'static str> {
        if self.lateness == Some(Lateness::Unknown) {
            return Some("needs days_late in the exceptions");
        }
        (self.most_ta_points.is_some() && self.ta_points.is_none())
            .then_some("needs the TA's points in the exceptions")
    }

    pub fn steps(&self, earned: f64) -> Vec<Step> {
        let step = |name, points, text| Step { name, points, most: 0.0, text };
        let mut steps = Vec::new();
        if let Some(Team { name, .. }) = &self.team {
            steps.push(step("Team", 0.0, format!("Every member of {name} gets this mark.")));
        }
        let from_ta = match (self.ta_points, self.most_ta_points) {
            (Some(points), Some(most)) => Some(format!("{points} of {most}.")),
            (Some(points), None) => Some(format!("{points}, on top of the tests.")),
            (None, Some(most)) => Some(format!("Up to {most}, not given yet.")),
            (None, None) => None,
        };
        steps.extend(from_ta.map(|text| Step {
            most: self.most_ta_points.unwrap_or(0.0),
            ..step("Points from a TA", self.ta_points.unwrap_or(0.0), text)
        }));
        if let Some(lateness) = self.lateness.as_ref().filter(|it| it.is_late()) {
            steps.push(step("Late work", 0.0 - self.penalty(earned), lateness.to_string()));
        }
        for Adjustment { points, comment } in &self.adjustments {
            let name = if *points == 0.0 { "Comment" } else { "Adjustment" };
            steps.push(step(name, *points, comment.clone()));
        }
        steps
    }
}

impl Lateness {
    pub fn is_late(&self) -> bool {
        !matches!(self, Lateness::Known(Days { late: 0, .. }))
    }
}

impl fmt::Display for Lateness {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Lateness::Known(days) = self else {
            return write!(f, "Staff have yet to enter how late it was, so the mark may go down.");
        };
        let count = |days: u32| counted(days.into(), "day");
        write!(f, "{} late.", count(days.late))?;
        if days.extension > 0 {
            write!(f, " An extension covers {}.", count(days.extension))?;
        }
        if days.free > 0 {
            write!(f, " This uses {}", counted(days.free.into(), "free day"))?;
            match days.free_left {
                Some(left) => write!(f, ", and leaves {left}.")?,
                None => write!(f, ". If earlier work has used them up, the mark will go down.")?,
            }
        }
        match days.percent {
            0.0 => write!(f, " Nothing is taken off."),
            percent => write!(f, " The penalty is {percent}% of the points earned."),
        }
    }
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.points {
            0.0 => write!(f, "{}: {}", self.name, self.text),
            points => write!(f, "{} ({points:+}): {}", self.name, self.text),
        }
    }
}
