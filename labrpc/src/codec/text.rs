//! Any serde value in words, much as `Debug` would show it, so that a trace can show a solution's
//! own messages and commands. This module is for the lab's own crates, and may change.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::fmt::{self, Display, Write};

use labrt::harness::Authority;
use serde::ser::{self, Serialize};

/// A longer text is cut short.
const MAX_TEXT: usize = 240;
/// Of a longer string, only the two ends are shown.
const MAX_STRING: usize = 48;
/// How many encodings are remembered, and how large each may be.
const REMEMBERED: (usize, usize) = (512, 16 << 10);

thread_local! {
    /// The latest encodings on this OS thread, each with its value in words.
    static LATEST: RefCell<VecDeque<(Vec<u8>, String)>> = const { RefCell::new(VecDeque::new()) };
    /// Set while they are remembered.
    static AUTHORITY: Cell<Option<Authority>> = const { Cell::new(None) };
}

/// From now on, what this OS thread encodes is put in words too, for [`recall`].
pub fn remember_encodings(authority: Authority) {
    AUTHORITY.set(Some(authority));
}

/// The value that was lately encoded as `bytes`, or as most of them.
pub fn recall(bytes: &[u8]) -> Option<String> {
    // A solution may put a version or a checksum around it.
    let is_within = |known: &[u8]| {
        2 * known.len() >= bytes.len() && bytes.windows(known.len()).any(|it| it == known)
    };
    LATEST.with_borrow(|latest| {
        let found = latest.iter().filter(|(known, _)| is_within(known));
        found.max_by_key(|(known, _)| known.len()).map(|(_, text)| text.clone())
    })
}

#[inline]
pub(super) fn is_remembering() -> bool {
    AUTHORITY.get().is_some()
}

#[cold]
pub(super) fn remember(bytes: &[u8], text: &dyn Fn() -> String) {
    let Some(authority) = AUTHORITY.get() else { return };
    if (1..=REMEMBERED.1).contains(&bytes.len()) {
        // A `Serialize` that takes a lock must not add steps to the run.
        let text = authority.without_preemption(text);
        LATEST.with_borrow_mut(|latest| {
            latest.drain(..latest.len().saturating_sub(REMEMBERED.0 - 1));
            latest.push_back((bytes.to_vec(), text));
        });
    }
}

pub(crate) fn of<T: Serialize + ?Sized>(value: &T) -> String {
    let mut text = String::new();
    if value.serialize(Words(&mut text)).is_err() {
        text.push('…');
    }
    text
}

/// Its error means that the text is long enough.
struct Words<'a>(&'a mut String);

/// The inside of a value with parts.
struct Parts<'a> {
    text: &'a mut String,
    separator: &'static str,
    close: &'static str,
}

impl<'a> Words<'a> {
    fn add(self, words: impl Display) -> fmt::Result {
        write!(self.0, "{words}")
    }

    fn open(self, name: &str, open: &str, close: &'static str) -> Result<Parts<'a>, fmt::Error> {
        self.0.extend([name, open]);
        Ok(Parts { text: self.0, separator: "", close })
    }

    fn wrap<T: Serialize + ?Sized>(self, name: &str, value: &T) -> fmt::Result {
        let mut parts = self.open(name, "(", ")")?;
        value.serialize(parts.next("")?)?;
        parts.close()
    }
}

impl Parts<'_> {
    fn next(&mut self, field: &str) -> Result<Words<'_>, fmt::Error> {
        if self.text.len() > MAX_TEXT {
            return Err(fmt::Error);
        }
        let colon = if field.is_empty() { "" } else { ": " };
        self.text.extend([std::mem::replace(&mut self.separator, ", "), field, colon]);
        Ok(Words(self.text))
    }

    fn close(self) -> fmt::Result {
        self.text.write_str(self.close)
    }
}

macro_rules! plain {
    ($($method:ident $type:ty)*) => {$(
        fn $method(self, value: $type) -> fmt::Result {
            self.add(format_args!("{value:?}"))
        }
    )*};
}

type Opened<'a> = Result<Parts<'a>, fmt::Error>;

impl<'a> ser::Serializer for Words<'a> {
    type Ok = ();
    type Error = fmt::Error;
    type SerializeSeq = Parts<'a>;
    type SerializeTuple = Parts<'a>;
    type SerializeTupleStruct = Parts<'a>;
    type SerializeTupleVariant = Parts<'a>;
    type SerializeMap = Parts<'a>;
    type SerializeStruct = Parts<'a>;
    type SerializeStructVariant = Parts<'a>;

    plain! {
        serialize_bool bool serialize_char char serialize_f32 f32 serialize_f64 f64
        serialize_i8 i8 serialize_i16 i16 serialize_i32 i32 serialize_i64 i64 serialize_i128 i128
        serialize_u8 u8 serialize_u16 u16 serialize_u32 u32 serialize_u64 u64 serialize_u128 u128
    }

    fn serialize_str(self, text: &str) -> fmt::Result {
        if text.len() <= MAX_STRING {
            return self.add(format_args!("{text:?}"));
        }
        let head = &text[..text.floor_char_boundary(MAX_STRING / 4)];
        let tail = &text[text.ceil_char_boundary(text.len() - MAX_STRING / 2)..];
        self.add(format_args!("{head:?}…{tail:?}"))
    }

    fn serialize_bytes(self, bytes: &[u8]) -> fmt::Result {
        self.add(format_args!("<{} bytes>", bytes.len()))
    }

    fn serialize_none(self) -> fmt::Result {
        self.add("None")
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> fmt::Result {
        self.wrap("Some", value)
    }

    fn serialize_unit(self) -> fmt::Result {
        self.add("()")
    }

    fn serialize_unit_struct(self, name: &str) -> fmt::Result {
        self.add(name)
    }

    fn serialize_unit_variant(self, _: &str, _: u32, variant: &str) -> fmt::Result {
        self.add(variant)
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, name: &str, value: &T) -> fmt::Result {
        self.wrap(name, value)
    }

    fn serialize_newtype_variant<T>(self, _: &str, _: u32, variant: &str, value: &T) -> fmt::Result
    where
        T: Serialize + ?Sized,
    {
        self.wrap(variant, value)
    }

    fn serialize_seq(self, _: Option<usize>) -> Opened<'a> {
        self.open("", "[", "]")
    }

    fn serialize_tuple(self, _: usize) -> Opened<'a> {
        self.open("", "(", ")")
    }

    fn serialize_tuple_struct(self, name: &str, _: usize) -> Opened<'a> {
        self.open(name, "(", ")")
    }

    fn serialize_tuple_variant(self, _: &str, _: u32, variant: &str, _: usize) -> Opened<'a> {
        self.open(variant, "(", ")")
    }

    fn serialize_map(self, _: Option<usize>) -> Opened<'a> {
        self.open("", "{", "}")
    }

    fn serialize_struct(self, name: &str, _: usize) -> Opened<'a> {
        self.open(name, " { ", " }")
    }

    fn serialize_struct_variant(self, _: &str, _: u32, variant: &str, _: usize) -> Opened<'a> {
        self.open(variant, " { ", " }")
    }

    /// The same as for the codec, so that a value takes the form in which it is sent.
    fn is_human_readable(&self) -> bool {
        false
    }
}

/// Implements serde's traits for the parts of a value, which may have the name `$field`.
macro_rules! parts {
    ($($trait:ident $method:ident($($field:ident)?))*) => {$(
        impl ser::$trait for Parts<'_> {
            type Ok = ();
            type Error = fmt::Error;

            fn $method<T: Serialize + ?Sized>(&mut self, $($field: &str,)? value: &T) -> fmt::Result {
                value.serialize(self.next([$($field,)? ""][0])?)
            }

            fn end(self) -> fmt::Result {
                self.close()
            }
        }
    )*};
}

parts! {
    SerializeSeq serialize_element()
    SerializeTuple serialize_element()
    SerializeTupleStruct serialize_field()
    SerializeTupleVariant serialize_field()
    SerializeStruct serialize_field(field)
    SerializeStructVariant serialize_field(field)
}

impl ser::SerializeMap for Parts<'_> {
    type Ok = ();
    type Error = fmt::Error;

    fn serialize_key<T: Serialize + ?Sized>(&mut self, key: &T) -> fmt::Result {
        key.serialize(self.next("")?)
    }

    fn serialize_value<T: Serialize + ?Sized>(&mut self, value: &T) -> fmt::Result {
        self.text.push_str(": ");
        value.serialize(Words(self.text))
    }

    fn end(self) -> fmt::Result {
        self.close()
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use serde::Serialize;

    use super::*;

    #[derive(Debug, Serialize)]
    enum Command {
        Noop,
        Move(u8, char),
        Put { key: String, old: Option<Result<i64, ()>>, shards: BTreeMap<u8, Vec<bool>> },
    }

    #[test]
    fn a_value_reads_as_debug_shows_it() {
        let shards = BTreeMap::from([(1, vec![true, false]), (2, Vec::new())]);
        let put = Command::Put { key: "a\n".into(), old: Some(Ok(-3)), shards };
        for command in [Command::Noop, Command::Move(1, 'x'), put] {
            assert_eq!(of(&command), format!("{command:?}"));
        }
    }

    #[test]
    fn a_long_value_is_cut_short() {
        let (list, text) = (of(&vec![7; 100_000]), of(&format!("a{}z", "é".repeat(1_000))));
        assert!(list.len() < 2 * MAX_TEXT && list.ends_with("7…"), "{list}");
        assert!(text.len() < 2 * MAX_STRING && text.ends_with("éz\""), "{text}");
    }
}
