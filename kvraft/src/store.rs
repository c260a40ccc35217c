//! The replicated state machine. Its state depends on the log and on nothing else.

#[cfg(test)]
mod tests;
mod values;

use labapi::{Bytes, Index};
use replica::envelope::Format;
use replica::{Machine, Waiters};
use serde::{Deserialize, Serialize};

use self::values::Values;
use crate::protocol::{Answer, Change, Command, Outcome, Read, Write};
use crate::sessions::{Admission, Sessions};

/// All that a snapshot holds. Changing these fields, or their order, changes the snapshot's format.
#[derive(Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Store {
    pub values: Values,
    pub sessions: Sessions,
    applied: Index,
}

impl Machine for Store {
    type Command = Command;
    type Answer = Answer;

    const FORMAT: Format = Format { mark: *b"KVSN", version: 1 };

    fn applied(&self) -> Index {
        self.applied
    }

    fn advance(&mut self, index: Index) {
        self.applied = index;
    }

    fn execute(&mut self, command: Command, waiters: &Waiters<Answer>) {
        let applied = self.applied;
        let answer = |outcome| Answer { applied, outcome };
        match command {
            Command::Read(read) => waiters.answer(read.id, || answer(self.read(&read))),
            Command::Write(write) => {
                let (id, outcome) = (write.id, self.write(applied, write));
                waiters.answer(id, || answer(outcome.clone()));
            }
        }
    }

    fn size_hint(&self) -> usize {
        self.values.size()
    }

    fn share_memory(&mut self, encoded: &Bytes) {
        self.values.share_memory(encoded);
    }
}

impl Store {
    /// Answers `read` from the present state.
    pub fn read(&self, read: &Read) -> Outcome {
        match &read.key {
            Some(key) => Outcome::Value(self.values.get(key)),
            None => Outcome::Done,
        }
    }

    /// Applies `write`, the entry at `index`, unless it may have been applied before.
    pub fn write(&mut self, index: Index, write: Write) -> Outcome {
        self.advance(index);
        match self.sessions.admit(write.id, write.since, index) {
            Admission::New => {}
            Admission::Duplicate => return Outcome::Done,
            Admission::Expired => return Outcome::SessionExpired,
        }
        match write.change {
            Change::Put(text) => self.values.put(write.key, text),
            Change::Append(text) => self.values.append(write.key, &text),
        }
        Outcome::Done
    }
}
