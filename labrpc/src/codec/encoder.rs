//! Writes bincode's format. Its own encoder makes a call for each number, and along a log of short
//! commands that is most of the work. The tests hold the two to the same bytes.

use std::mem::{self, ManuallyDrop};

use bincode::error::EncodeError;
use serde::ser::{self, Serialize};

use super::uncopied;

const WORD: usize = 8;
const SHORT: usize = 4 * WORD;
/// A number below this is one byte. Any other is this plus 0 to 3, and then 2, 4, 8 or 16 bytes.
const WIDE: u8 = 251;

/// Boxed, so that a result fits a register.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub(super) struct Error(Box<EncodeError>);

impl ser::Error for Error {
    fn custom<T: std::fmt::Display>(message: T) -> Self {
        Self(Box::new(ser::Error::custom(message)))
    }
}

type Encoded = Result<(), Error>;

#[cold]
fn unknown_length() -> Error {
    ser::Error::custom(
        "a sequence must know its length. If the type has `#[serde(flatten)]`, remove that",
    )
}

#[cold]
fn skipped(field: Name) -> Error {
    ser::Error::custom(format_args!(
        "the field `{field}` is left out, so the bytes could not be decoded. Remove its \
         `#[serde(skip_serializing_if)]`"
    ))
}

/// `IS_LOCAL` if the buffer is a variable of the function that all this is inlined into. While its
/// address is never passed on, it can stay in registers.
pub(super) struct Encoder<'a, const IS_LOCAL: bool>(pub &'a mut Vec<u8>);

impl<const IS_LOCAL: bool> Encoder<'_, IS_LOCAL> {
    #[inline(always)]
    fn number(self, number: u64) -> Self {
        if number >= u64::from(WIDE) || self.0.len() >= self.0.capacity() {
            return self.out_of_line(|buffer| push_any_number(buffer, number.into()));
        }
        self.0.push(number as u8);
        self
    }

    /// Copies a short piece as four overlapping words. `memcpy` would branch on its length, which
    /// along a log of commands is as good as random.
    #[inline(always)]
    fn bytes(self, bytes: &[u8]) -> Self {
        let (start, capacity) = (self.0.len(), self.0.capacity());
        if !(WORD..=SHORT).contains(&bytes.len()) || capacity.wrapping_sub(start) <= SHORT {
            return self.out_of_line(|buffer| push_any_bytes(buffer, bytes));
        }
        self.0.extend_from_slice(&[0; 1 + SHORT]);
        let room = &mut self.0[start..][..=SHORT];
        room[0] = bytes.len() as u8;
        for offset in [0, WORD, 2 * WORD, 3 * WORD] {
            let offset = offset.min(bytes.len() - WORD);
            room[1 + offset..][..WORD].copy_from_slice(&bytes[offset..][..WORD]);
        }
        self.0.truncate(start + 1 + bytes.len());
        self
    }

    #[inline(always)]
    fn out_of_line(self, push: impl FnOnce(&mut Vec<u8>)) -> Self {
        if IS_LOCAL {
            let mut moved = mem::take(self.0);
            push(&mut moved);
            mem::forget(mem::replace(self.0, moved));
        } else {
            push(self.0);
        }
        self
    }

    #[inline(always)]
    fn length(self, length: Option<usize>) -> Result<Self, Error> {
        let length = length.ok_or_else(unknown_length)?;
        Ok(self.number(length as u64))
    }

    #[inline(always)]
    fn value<T: Serialize + ?Sized>(&mut self, value: &T) -> Encoded {
        value.serialize(Encoder::<IS_LOCAL>(self.0))
    }
}

#[inline(never)]
fn push_any_number(buffer: &mut Vec<u8>, number: u128) {
    let bytes = number.to_le_bytes();
    if number < u128::from(WIDE) {
        return buffer.push(bytes[0]);
    }
    let size = (number.ilog2() as usize / 8 + 1).next_power_of_two().max(2);
    buffer.push(WIDE + size.ilog2() as u8 - 1);
    buffer.extend_from_slice(&bytes);
    buffer.truncate(buffer.len() - (bytes.len() - size));
}

#[inline(never)]
fn push_any_bytes(buffer: &mut Vec<u8>, bytes: &[u8]) {
    Encoder::<false>(buffer).number(bytes.len() as u64);
    if bytes.len() <= uncopied::MAX_COPIED || !uncopied::leave_out(buffer, bytes) {
        buffer.extend_from_slice(bytes);
    }
}

#[inline(never)] // So that a solution links to the instance that labapi has optimised.
fn push_all(home: &mut Vec<u8>, items: impl Iterator<Item: Serialize>) -> Encoded {
    let (least, most) = items.size_hint();
    Encoder::<false>(home).length(most.filter(|&most| most == least))?;
    // Even a destructor would be given its address.
    let mut buffer = ManuallyDrop::new(mem::take(home));
    for item in items {
        item.serialize(Encoder::<true>(&mut buffer))?;
    }
    *home = ManuallyDrop::into_inner(buffer);
    Ok(())
}

/// Maps small negative numbers to small positive ones.
fn zigzag(number: i128) -> u128 {
    (number << 1 ^ number >> 127) as u128
}

/// The methods for values with no parts, each as what it does to the encoder.
macro_rules! scalars {
    ($($method:ident($($argument:tt: $type:ty),*) => |$encoder:pat_param| $write:expr;)*) => {$(
        #[inline(always)]
        fn $method(self, $($argument: $type),*) -> Encoded {
            let $encoder = self;
            _ = $write;
            Ok(())
        }
    )*};
}

/// The methods that begin a value with parts.
macro_rules! openings {
    ($($method:ident($($argument:tt: $type:ty),*) => |$encoder:ident| $open:expr;)*) => {$(
        #[inline(always)]
        fn $method(self, $($argument: $type),*) -> Result<Self, Error> {
            let $encoder = self;
            $open
        }
    )*};
}

type Name = &'static str;

impl<const IS_LOCAL: bool> ser::Serializer for Encoder<'_, IS_LOCAL> {
    type Ok = ();
    type Error = Error;
    type SerializeSeq = Self;
    type SerializeTuple = Self;
    type SerializeTupleStruct = Self;
    type SerializeTupleVariant = Self;
    type SerializeMap = Self;
    type SerializeStruct = Self;
    type SerializeStructVariant = Self;

    scalars! {
        serialize_bool(value: bool) => |to| to.number(value.into());
        serialize_u8(value: u8) => |to| to.0.push(value);
        serialize_u16(value: u16) => |to| to.number(value.into());
        serialize_u32(value: u32) => |to| to.number(value.into());
        serialize_u64(value: u64) => |to| to.number(value);
        serialize_u128(value: u128) => |to| push_any_number(to.0, value);
        serialize_i8(value: i8) => |to| to.0.push(value as u8);
        serialize_i16(value: i16) => |to| to.number(zigzag(value.into()) as u64);
        serialize_i32(value: i32) => |to| to.number(zigzag(value.into()) as u64);
        serialize_i64(value: i64) => |to| to.number(zigzag(value.into()) as u64);
        serialize_i128(value: i128) => |to| push_any_number(to.0, zigzag(value));
        serialize_f32(value: f32) => |to| to.0.extend(value.to_le_bytes());
        serialize_f64(value: f64) => |to| to.0.extend(value.to_le_bytes());
        serialize_char(value: char) => |to| to.0.extend(value.encode_utf8(&mut [0; 4]).bytes());
        serialize_str(value: &str) => |to| to.bytes(value.as_bytes());
        serialize_bytes(value: &[u8]) => |to| to.bytes(value);
        serialize_none() => |to| to.number(0);
        serialize_unit() => |_| ();
        serialize_unit_struct(_: Name) => |_| ();
        serialize_unit_variant(_: Name, tag: u32, _: Name) => |to| to.number(tag.into());
    }

    openings! {
        serialize_seq(length: Option<usize>) => |to| to.length(length);
        serialize_map(length: Option<usize>) => |to| to.length(length);
        serialize_tuple(_: usize) => |to| Ok(to);
        serialize_tuple_struct(_: Name, _: usize) => |to| Ok(to);
        serialize_struct(_: Name, _: usize) => |to| Ok(to);
        serialize_tuple_variant(_: Name, tag: u32, _: Name, _: usize) => |to| Ok(to.number(tag.into()));
        serialize_struct_variant(_: Name, tag: u32, _: Name, _: usize) => |to| Ok(to.number(tag.into()));
    }

    #[inline(always)]
    fn collect_seq<I: IntoIterator<Item: Serialize>>(self, items: I) -> Encoded {
        let mut result = Ok(());
        self.out_of_line(|buffer| result = push_all(buffer, items.into_iter()));
        result
    }

    #[inline(always)]
    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Encoded {
        value.serialize(self.number(1))
    }

    #[inline(always)]
    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, _: Name, value: &T) -> Encoded {
        value.serialize(self)
    }

    #[inline(always)]
    fn serialize_newtype_variant<T>(self, _: Name, tag: u32, _: Name, value: &T) -> Encoded
    where
        T: Serialize + ?Sized,
    {
        value.serialize(self.number(tag.into()))
    }

    #[inline(always)]
    fn is_human_readable(&self) -> bool {
        false
    }
}

/// The parts of a value follow each other, with nothing between or after them.
macro_rules! parts {
    ($($trait:ident { $($method:ident($($name:ty)?)),* $(; $skip:ident)? })*) => {$(
        impl<const IS_LOCAL: bool> ser::$trait for Encoder<'_, IS_LOCAL> {
            type Ok = ();
            type Error = Error;

            $(#[inline(always)]
            fn $method<T: Serialize + ?Sized>(&mut self, $(_: $name,)? part: &T) -> Encoded {
                self.value(part)
            })*

            $(fn $skip(&mut self, field: Name) -> Encoded {
                Err(skipped(field))
            })?

            #[inline(always)]
            fn end(self) -> Encoded {
                Ok(())
            }
        }
    )*};
}

parts! {
    SerializeSeq { serialize_element() }
    SerializeTuple { serialize_element() }
    SerializeTupleStruct { serialize_field() }
    SerializeTupleVariant { serialize_field() }
    SerializeMap { serialize_key(), serialize_value() }
    SerializeStruct { serialize_field(Name); skip_field }
    SerializeStructVariant { serialize_field(Name); skip_field }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use bytes::Bytes;
    use labrt::rand::{RngExt, SeedableRng, Xoshiro256PlusPlus};
    use serde::Serialize;

    use crate::codec::{FORMAT, encode_into};

    #[derive(Serialize)]
    struct Unit;

    #[derive(Serialize)]
    struct Pair(bool, char);

    #[derive(Serialize)]
    struct Wrapped(Option<Box<Shape>>);

    #[derive(Serialize)]
    struct Floats {
        narrow: f32,
        wide: f64,
    }

    #[derive(Serialize)]
    enum Shape {
        Bare,
        Wrapped(Wrapped),
        Nothings((), Unit),
        Named { pair: Pair, floats: Floats },
        Many(Vec<Shape>, BTreeMap<String, Bytes>),
    }

    fn shape(rng: &mut Xoshiro256PlusPlus) -> Shape {
        match rng.random_range(0..5) {
            0 => Shape::Bare,
            1 => Shape::Wrapped(Wrapped(rng.random_bool(0.5).then(|| shape(rng).into()))),
            2 => Shape::Nothings((), Unit),
            3 => Shape::Named {
                pair: Pair(rng.random(), rng.random()),
                floats: Floats { narrow: rng.random(), wide: rng.random() },
            },
            _ => Shape::Many(
                (0..rng.random_range(0..5)).map(|_| shape(rng)).collect(),
                (0..3).map(|key| ("é".repeat(key * 5), vec![rng.random(); key].into())).collect(),
            ),
        }
    }

    /// With no room in the buffer, with a little and with plenty.
    fn assert_like_bincode(value: &impl Serialize) {
        let expected = bincode::serde::encode_to_vec((7u8, value), FORMAT).unwrap();
        for capacity in [1, 2, 33, 34, 1024] {
            let mut buffer = Vec::with_capacity(capacity);
            buffer.push(7);
            encode_into(&mut buffer, value);
            assert_eq!(buffer, expected);
        }
    }

    #[test]
    fn numbers_of_every_width_are_as_bincode_writes_them() {
        let edges = (0..128).flat_map(|bit| [(1 << bit) - 1, 1 << bit, u128::MAX << bit]);
        for n in (0..300).chain(edges) {
            assert_like_bincode(&(n as u8, n as u16, n as u32, n as u64, n, n as usize));
            assert_like_bincode(&(n as i8, n as i16, n as i32, n as i64, n as i128));
        }
    }

    #[test]
    fn bytes_of_every_length_are_as_bincode_writes_them() {
        for length in 0..300 {
            assert_like_bincode(&(0..length).map(|at| at as u8).collect::<Bytes>());
        }
    }

    #[test]
    fn every_shape_is_as_bincode_writes_it() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        (0..500).for_each(|_| assert_like_bincode(&shape(&mut rng)));
    }
}
