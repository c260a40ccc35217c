//! What is stored, and the ways it changes.

use bytes::Bytes;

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

impl Contents {
    pub fn apply(&mut self, change: Change<'_>) {
        match change {
            Change::State(state) => self.state = state,
            Change::Append(more) => self.state.extend_from_slice(more),
            Change::Both(new) => *self = new,
        }
    }
}
