//! Reads the words of one line of a plan, which a person may have typed.

use std::iter::Peekable;
use std::ops::RangeInclusive;
use std::str::SplitWhitespace;

use labapi::Feature;

use crate::model::{Text, list};

const MAX_WAIT: u64 = 30_000;

/// An enum whose values are each written as one word.
pub(crate) trait Word: Copy + PartialEq + 'static {
    const ALL: &[(Self, &str)];

    fn word(self) -> &'static str {
        Self::ALL.iter().find(|(value, _)| *value == self).map_or("", |(_, word)| word)
    }
}

macro_rules! words {
    ($($(#[$doc:meta])* $name:ident { $($(#[$note:meta])* $value:ident $word:literal)* })*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub(crate) enum $name { $($(#[$note])* $value),* }

        impl Word for $name {
            const ALL: &[(Self, &str)] = &[$((Self::$value, $word)),*];
        }
    )*};
}
pub(super) use words;

impl Word for Feature {
    const ALL: &[(Self, &str)] = &[
        (Feature::PreVote, "pre-vote"),
        (Feature::CheckQuorum, "check-quorum"),
        (Feature::LeadershipTransfer, "leadership-transfer"),
        (Feature::MembershipChange, "membership-change"),
        (Feature::ReadIndex, "read-index"),
        (Feature::ShardDeletion, "shard-deletion"),
    ];
}

/// What is left of one line.
pub(crate) struct Words<'a> {
    rest: Peekable<SplitWhitespace<'a>>,
    /// How many nodes the plan has.
    pub nodes: usize,
}

pub(crate) type Read<T> = Result<T, String>;

impl<'a> Words<'a> {
    pub fn of(line: &'a str) -> Self {
        Self { rest: line.split_whitespace().peekable(), nodes: 0 }
    }

    pub fn whole<T>(mut self, read: impl FnOnce(&mut Self) -> Read<T>) -> Read<T> {
        let value = read(&mut self)?;
        if self.rest.peek().is_some() { self.expected("the end of the line") } else { Ok(value) }
    }

    pub fn expected<T>(&mut self, what: &str) -> Read<T> {
        Err(match self.rest.peek() {
            Some(word) => format!("expected {what}, but found {}", Text(word)),
            None => format!("expected {what}"),
        })
    }

    /// Takes the next word if it can be read.
    pub fn attempt<T>(&mut self, read: impl FnOnce(&str) -> Option<T>) -> Option<T> {
        let value = read(self.rest.peek()?)?;
        self.rest.next();
        Some(value)
    }

    pub fn skip(&mut self, word: &str) -> bool {
        self.rest.next_if_eq(&word).is_some()
    }

    pub fn optional<W: Word>(&mut self) -> Option<W> {
        self.attempt(|next| W::ALL.iter().find(|(_, word)| *word == next).map(|(value, _)| *value))
    }

    pub fn word<W: Word>(&mut self) -> Read<W> {
        let choices = || format!("one of {}", list(W::ALL.iter().map(|(_, word)| word)));
        self.optional().map_or_else(|| self.expected(&choices()), Ok)
    }

    pub fn word_or<W: Word>(&mut self, default: W) -> Read<W> {
        if self.rest.peek().is_some() { self.word() } else { Ok(default) }
    }

    pub fn number(&mut self, range: RangeInclusive<u64>) -> Read<u64> {
        let number = self.attempt(|word| word.parse().ok().filter(|n| range.contains(n)));
        let what = || format!("a number from {} to {}", range.start(), range.end());
        number.map_or_else(|| self.expected(&what()), Ok)
    }

    pub fn number_after(&mut self, word: &str, range: RangeInclusive<u64>) -> Read<Option<u8>> {
        self.skip(word).then(|| self.number(range).map(|n| n as u8)).transpose()
    }

    pub fn millis(&mut self) -> Read<u32> {
        let read = |word: &str| {
            let millis = match word.strip_suffix("ms") {
                Some(millis) => millis.parse().ok()?,
                None => 1000.0 * word.strip_suffix('s')?.parse::<f64>().ok()?,
            };
            (0.0..=MAX_WAIT as f64).contains(&millis).then_some(millis.round())
        };
        let Some(millis) = self.attempt(read) else {
            return self
                .expected(&format!("a time such as 250ms or 1.5s, up to {}s", MAX_WAIT / 1000));
        };
        Ok(millis as u32)
    }

    pub fn peek(&mut self) -> Option<&'a str> {
        self.rest.peek().copied()
    }

    /// The next word, or "" at the end of the line.
    pub fn take(&mut self) -> &'a str {
        self.rest.next().unwrap_or_default()
    }

    /// Takes the next word if it can be read, and otherwise says that `what` was expected.
    pub fn require<T>(&mut self, what: &str, read: impl FnOnce(&str) -> Option<T>) -> Read<T> {
        self.attempt(read).map_or_else(|| self.expected(what), Ok)
    }
}
