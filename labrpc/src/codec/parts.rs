//! An encoding whose largest fields stay where they are.

use std::{iter, mem};

use bytes::Bytes;

use super::buffers::{Scratch, passing_copy};
use super::{Write, uncopied};

/// The bytes of one encoding, in order. Most have a single part.
pub(crate) struct Parts {
    first: Bytes,
    rest: Vec<Bytes>,
}

impl Parts {
    /// Each large [`uncopied`] field becomes a part of its own.
    pub fn encode(write: Write<'_>) -> Self {
        let mut scratch = Scratch::take();
        let fields = uncopied::leaving_out(&mut scratch.0, write);
        let mut first = scratch.finish(passing_copy);
        let mut rest = Vec::new();
        for (offset, field) in fields.into_iter().rev() {
            rest.extend([first.split_off(offset), field]);
        }
        rest.reverse();
        Self { first, rest }
    }

    pub fn len(&self) -> usize {
        self.iter().map(Bytes::len).sum()
    }

    pub fn has_uncopied_field(&self) -> bool {
        !self.rest.is_empty()
    }

    pub fn iter(&self) -> impl Iterator<Item = &Bytes> {
        iter::once(&self.first).chain(&self.rest)
    }

    pub fn replace_each(&mut self, replace: impl Fn(Bytes) -> Bytes) {
        for part in iter::once(&mut self.first).chain(&mut self.rest) {
            *part = replace(mem::take(part));
        }
    }

    /// At most `size` bytes from `offset` on, and fewer where a part ends.
    pub fn slice(&self, mut offset: usize, size: usize) -> Bytes {
        for part in self.iter() {
            if offset < part.len() {
                return part.slice(offset..part.len().min(offset + size));
            }
            offset -= part.len();
        }
        Bytes::new()
    }

    pub fn joined(self) -> Bytes {
        match self.rest.is_empty() {
            true => self.first,
            false => self.iter().map(|part| &part[..]).collect::<Vec<_>>().concat().into(),
        }
    }
}

impl From<Bytes> for Parts {
    fn from(first: Bytes) -> Self {
        Self { first, rest: Vec::new() }
    }
}

#[cfg(test)]
mod tests {
    use serde::{Deserialize, Serialize, Serializer};

    use super::*;
    use crate::codec;

    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    struct Field(#[serde(with = "uncopied")] Bytes);

    fn large(byte: u8) -> Bytes {
        vec![byte; uncopied::MAX_COPIED + 1].into()
    }

    fn in_parts(value: &impl Serialize) -> Parts {
        Parts::encode(&|buffer| codec::encode_into(buffer, value))
    }

    #[test]
    fn large_fields_are_not_copied_and_keep_their_encoding() {
        let (a, b, small) = (large(1), large(2), Bytes::from("small"));
        let parts = in_parts(&(7, Field(a.clone()), Field(small.clone()), Field(b.clone()), 8));
        let places: Vec<_> = parts.iter().map(|part| part.as_ptr()).collect();
        assert_eq!((places.len(), places[1], places[3]), (5, a.as_ptr(), b.as_ptr()));
        assert!(parts.joined() == codec::encode(&(7, a, small, b, 8)));
    }

    #[test]
    fn an_encoding_within_an_encoding_is_whole() {
        struct Nested(Field);
        impl Serialize for Nested {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                codec::encode(&self.0).serialize(serializer)
            }
        }
        let parts = in_parts(&Nested(Field(large(1))));
        assert!(parts.joined() == codec::encode(&codec::encode(&large(1))));
    }

    #[test]
    fn a_large_field_shares_only_the_message_that_it_came_in() {
        let (message, other) = (codec::encode(&large(1)), codec::encode(&large(2)));
        let sharing = uncopied::sharing(&message);
        let Field(field) = codec::decode(&message).unwrap();
        assert_eq!(field.as_ptr_range().end, message.as_ptr_range().end);
        assert!(codec::decode(&other) == Ok(Field(large(2))));
        drop((sharing, field));
        assert!(message.is_unique());
    }
}
