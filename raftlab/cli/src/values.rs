//! Values that people type on the command line.

use std::str::FromStr;
use std::time::Duration;

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use labtrace::labs::{LABS, Lab};

/// Reads the number of a lab, and lists the labs in the help.
pub fn lab() -> impl TypedValueParser<Value = &'static Lab> {
    let choice = |lab: &Lab| {
        let parts: Vec<_> = lab.marked_parts().map(|(part, _)| part.name).collect();
        PossibleValue::new(lab_name(lab)).help(format!("{}: parts {}", lab.title, parts.join(", ")))
    };
    PossibleValuesParser::new(LABS.iter().map(choice))
        .map(|name| LABS.iter().find(|lab| lab_name(lab) == name).expect("it is a possible value"))
}

/// What `--lab` takes for `lab`. Clap needs text that is static, so this is cut from a part's name.
pub fn lab_name(lab: &Lab) -> &'static str {
    lab.parts[0].name.trim_end_matches(char::is_alphabetic)
}

/// Reads `90`, `1.5s`, `200ms`, `5m` or `1h`. A bare number is in seconds.
pub fn duration(text: &str) -> Result<Duration, String> {
    let text = text.trim();
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let scale = match unit {
        "ms" => Some(0.001),
        "" | "s" => Some(1.0),
        "m" | "min" => Some(60.0),
        "h" => Some(3600.0),
        _ => None,
    };
    let seconds = scale.zip(number.trim().parse::<f64>().ok()).map(|(scale, n)| scale * n);
    seconds
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or_else(|| "write a time such as 200ms, 1.5s, 5m or 1h".into())
}

/// Reads `2` or `n2`.
pub(crate) fn node(text: &str) -> Result<usize, String> {
    let number = text.trim().trim_start_matches(['n', 'N']);
    number.parse().map_err(|_| "write a node such as n2 or 2".into())
}

/// One of several machines' shares of some work.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shard {
    /// Which share, from 0.
    pub index: usize,
    /// How many there are.
    pub count: usize,
}

impl Shard {
    /// This share of `items`: every `count`th.
    pub fn of<T>(self, items: impl Iterator<Item = T>) -> impl Iterator<Item = T> {
        items.skip(self.index).step_by(self.count)
    }
}

impl FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let number = |half: &str| half.trim().parse::<usize>().ok();
        match text.split_once('/').map(|(index, count)| (number(index), number(count))) {
            Some((Some(index), Some(count))) if (1..=count).contains(&index) => {
                Ok(Self { index: index - 1, count })
            }
            _ => Err("write I/N with I from 1 to N, such as 2/4".into()),
        }
    }
}
