//! The steps of lab 1, and their text. Every message and every clerk's clock is under control.

use std::fmt::{self, Display, Formatter};

use labtrace::labs::Subject;

use super::words::words;
use crate::model::{Age, AnyPlan, Direction, Plan, PlanOf, Read, Setting, Step, Text, Word, Words};

pub(crate) const VERSIONED_CLERKS: usize = 3;

const STEPS: &str = "get, put, acquire, release, deliver, lose, talk, timeout, stall, resume, end";

/// A clerk is named by its number.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum VersionedStep {
    Get(usize, Name),
    /// At the latest version of the key that the clerk knows of.
    Put(usize, Name, PutValue),
    Acquire(usize, Name),
    Release(usize),
    /// Acts on one of the clerk's requests, or of the replies to it.
    Message(Fate, Age, Direction, usize),
    /// The clerk's messages arrive, and then those that they cause.
    Talk(usize),
    /// The clerk's clock runs until it sends a request.
    Timeout(usize),
    /// The thread that makes the server's next access but so many stands still.
    Stall(u8),
    Resume,
    /// All faults end, and every call must return.
    End,
}

words! {
    /// Of a key or a lock.
    Name { A "a" B "b" }
    PutValue {
        /// Unlike any other.
        New "new"
        /// The same every time.
        Same "same"
    }
    Fate { Deliver "deliver" Lose "lose" }
}

impl Step for VersionedStep {
    fn read(words: &mut Words, _: &Setting) -> Read<Self> {
        if let Some(fate) = words.optional() {
            return Ok(Self::Message(fate, words.word()?, words.word()?, clerk(words)?));
        }
        Ok(match words.take() {
            "get" => Self::Get(clerk(words)?, words.word()?),
            "put" => Self::Put(clerk(words)?, words.word()?, words.word_or(PutValue::New)?),
            "acquire" => Self::Acquire(clerk(words)?, words.word()?),
            "release" => Self::Release(clerk(words)?),
            "talk" => Self::Talk(clerk(words)?),
            "timeout" => Self::Timeout(clerk(words)?),
            "stall" => Self::Stall(server(words).and_then(|()| words.number(0..=255))? as u8),
            "resume" => server(words).map(|()| Self::Resume)?,
            "end" => Self::End,
            word => {
                let word = Text(word);
                return Err(format!(
                    "expected a step of lab 1, but found {word}. They are {STEPS}"
                ));
            }
        })
    }

    fn into_plan(plan: PlanOf<Self>) -> Plan {
        Plan(AnyPlan::Versioned(plan))
    }

    fn is_final(self) -> bool {
        self == Self::End
    }

    fn problem(self, setting: &Setting) -> Option<String> {
        match (self, setting.part.subject()) {
            (Self::Get(..) | Self::Put(..), Subject::Lock) => {
                Some("this step needs part 1A, as a lock may use any key".into())
            }
            (Self::Acquire(..) | Self::Release(_), Subject::VersionedServer) => {
                Some("this step needs part 1B".into())
            }
            _ => None,
        }
    }
}

fn clerk(words: &mut Words) -> Read<usize> {
    let read = |word: &str| word.strip_prefix('c')?.parse().ok().filter(|&n| n < VERSIONED_CLERKS);
    words.require(&format!("a clerk from c0 to c{}", VERSIONED_CLERKS - 1), read)
}

fn server(words: &mut Words) -> Read<()> {
    words.require("the server, n0", |word| (word == "n0").then_some(()))
}

impl Display for VersionedStep {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Get(clerk, key) => write!(f, "get c{clerk} {}", key.word()),
            Self::Put(clerk, key, value) => {
                write!(f, "put c{clerk} {} {}", key.word(), value.word())
            }
            Self::Acquire(clerk, lock) => write!(f, "acquire c{clerk} {}", lock.word()),
            Self::Release(clerk) => write!(f, "release c{clerk}"),
            Self::Message(fate, age, direction, clerk) => {
                write!(f, "{} {} {} c{clerk}", fate.word(), age.word(), direction.word())
            }
            Self::Talk(clerk) => write!(f, "talk c{clerk}"),
            Self::Timeout(clerk) => write!(f, "timeout c{clerk}"),
            Self::Stall(skipped) => write!(f, "stall n0 {skipped}"),
            Self::Resume => write!(f, "resume n0"),
            Self::End => write!(f, "end"),
        }
    }
}
