//! What is stored, and the ways it changes.

use std::mem;

use bytes::Bytes;

use crate::write::WriteKind;

#[derive(Clone, Default)]
pub struct Contents {
    pub state: Vec<u8>,
    pub snapshot: Bytes,
}

pub enum Change<'a> {
    State(Vec<u8>),
    Append(&'a [u8]),
    Both(Contents),
}

impl Change<'_> {
    pub fn kind(&self) -> WriteKind {
        match self {
            Self::State(_) => WriteKind::State,
            Self::Append(_) => WriteKind::Append,
            Self::Both(_) => WriteKind::StateAndSnapshot,
        }
    }

    pub fn size(&self) -> usize {
        match self {
            Self::State(state) => state.len(),
            Self::Append(more) => more.len(),
            Self::Both(new) => new.size(),
        }
    }
}

impl Contents {
    pub fn size(&self) -> usize {
        self.state.len() + self.snapshot.len()
    }

    /// Returns what the change has replaced.
    pub fn apply(&mut self, change: Change<'_>) -> Contents {
        let mut old = Contents::default();
        match change {
            Change::State(state) => old.state = mem::replace(&mut self.state, state),
            Change::Append(more) => self.state.extend_from_slice(more),
            Change::Both(new) => old = mem::replace(self, new),
        }
        old
    }
}
