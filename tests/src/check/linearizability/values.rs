//! A key's value, reduced to what the gets can tell about it.
//!
//! Until the next put a value only grows, so it matters only while it is a prefix of something
//! that a get saw. Among the sorted values that were seen, those with a given prefix stand side by
//! side. A range and a length therefore name the prefix, and an append just narrows the range.

use std::collections::{BTreeSet, HashSet};

use super::{Call, Kind};

/// The distinct values that the gets on one key saw, in sorted order.
pub(super) struct SeenValues<'h>(Vec<&'h [u8]>);

/// The first `len` bytes of each seen value in `start..end`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Value {
    start: usize,
    end: usize,
    len: usize,
}

impl Value {
    /// Stands for all the values that no get can see, whatever is appended to them.
    pub const UNSEEN: Value = Value { start: 0, end: 0, len: 0 };
}

impl<'h> SeenValues<'h> {
    pub fn new(calls: &[Call<'h>]) -> Self {
        let gets = calls.iter().filter(|call| call.kind == Kind::Get);
        let mut values: Vec<_> = gets.map(|get| get.text.as_bytes()).collect();
        // The stable sort is the quick one on runs of a value that grows.
        values.sort();
        values.dedup();
        Self(values)
    }

    /// The value that `text` spells.
    pub fn value_of(&self, text: &str) -> Value {
        self.append(Value { start: 0, end: self.0.len(), len: 0 }, text)
    }

    /// `value` with `text` added to its end. The cost does not depend on the length of `value`.
    pub fn append(&self, value: Value, text: &str) -> Value {
        let text = text.as_bytes();
        let candidates = &self.0[value.start..value.end];
        let before = candidates.partition_point(|seen| &seen[value.len..] < text);
        let matching =
            candidates[before..].partition_point(|seen| seen[value.len..].starts_with(text));
        if matching == 0 {
            return Value::UNSEEN;
        }
        let start = value.start + before;
        Value { start, end: start + matching, len: value.len + text.len() }
    }

    /// Those of `texts` that occur anywhere in a seen value. The empty text is left out.
    pub fn occurring(&self, texts: impl Iterator<Item = &'h str>) -> HashSet<&'h [u8]> {
        let wanted: HashSet<&[u8]> = texts.map(str::as_bytes).collect();
        let lengths: BTreeSet<usize> = wanted.iter().map(|text| text.len()).collect();
        let mut found = HashSet::new();
        for &len in lengths.range(1..) {
            let windows = self.longest().flat_map(|seen| seen.windows(len));
            found.extend(windows.filter(|window| wanted.contains(window)));
        }
        found
    }

    /// The seen values that are not a prefix of another.
    fn longest(&self) -> impl Iterator<Item = &'h [u8]> {
        let grows = |i: usize| self.0.get(i + 1).is_some_and(|next| next.starts_with(self.0[i]));
        (0..self.0.len()).filter(move |&i| !grows(i)).map(|i| self.0[i])
    }
}
