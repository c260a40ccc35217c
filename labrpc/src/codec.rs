//! Values to bytes and back, for the network and for the persister.
//!
//! The format is bincode 2's standard one: little-endian, with integers of variable length. Put
//! payloads in [`Bytes`] rather than `Vec<u8>`, which serde walks one byte at a time.
//!
//! # Attributes that do not work
//!
//! The bytes hold no names of fields or variants, so the reader must know from the type alone what
//! comes next. These serde attributes break that:
//!
//! | attribute | what happens | instead |
//! |---|---|---|
//! | `flatten` | encoding panics | keep the inner struct as a field |
//! | `skip_serializing_if` | encoding panics, once a field is skipped | write the field always; `None` takes one byte |
//! | `untagged`, `tag`, and `tag` with `content` | decoding fails | a plain enum |
//! | `skip_serializing` or `skip_deserializing` alone | the later fields are misread | `skip`, which does both |
//!
//! `default` compiles, but does not let older bytes without that field be read.

mod buffers;
mod encoder;
#[cfg_attr(loom, allow(dead_code, reason = "most of it serves TCP"))]
mod parts;
#[doc(hidden)]
pub mod text;
pub mod uncopied;

use bincode::config::{self, Configuration, Limit, LittleEndian, Varint};
use bincode::de::{BorrowDecode, BorrowDecoder};
use bincode::error::DecodeError;
use bincode::serde::BorrowCompat;
use bincode::serde::DecodeError::{
    AnyNotSupported, IdentifierNotSupported, IgnoredAnyNotSupported,
};
use bytes::Bytes;
use serde::Serialize;
use serde::de::DeserializeOwned;

use self::buffers::{Scratch, shared_copy};
use self::encoder::Encoder;
pub(crate) use self::parts::Parts;

/// The most memory that a decoded value may claim, so that a damaged length cannot exhaust it.
/// An input of over an eighth of this may claim eight times its size.
pub const DECODE_LIMIT: usize = 1 << 30;

const FORMAT: Configuration<LittleEndian, Varint, Limit<{ usize::MAX }>> =
    config::standard().with_limit();

/// Appends some value's encoding to a buffer.
pub(crate) type Write<'a> = &'a dyn Fn(&mut Vec<u8>);

/// The bytes do not hold a value of the expected type.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the bytes are not a `{expected}`: {problem}")]
pub struct Error {
    expected: &'static str,
    problem: String,
}

/// The problem of a type that no bytes could be decoded into.
const NOT_SELF_DESCRIBING: &str = "bincode cannot decode this type, as it needs names in the bytes. \
    Remove `#[serde(untagged)]`, `#[serde(tag = ..)]` or `#[serde(flatten)]` from it and its fields";

impl Error {
    pub(crate) fn is_the_types_fault(&self) -> bool {
        self.problem == NOT_SELF_DESCRIBING
    }
}

/// Encodes `value`. Panics if its `Serialize` fails, as with [some attributes](self#attributes-that-do-not-work).
#[track_caller]
pub fn encode<T: Serialize + ?Sized>(value: &T) -> Bytes {
    let mut scratch = Scratch::take();
    encode_into(&mut scratch.0, value);
    scratch.finish(shared_copy)
}

/// Like [`encode`], for bytes that are soon dropped.
pub(crate) fn encode_message(write: Write<'_>) -> Bytes {
    let mut scratch = Scratch::take();
    write(&mut scratch.0);
    scratch.finish(buffers::passing_copy)
}

/// Like [`encode`], onto the end of `buffer`.
#[track_caller]
#[inline(never)] // So that a solution links to the instances that labapi has optimised.
pub fn encode_into<T: Serialize + ?Sized>(buffer: &mut Vec<u8>, value: &T) {
    let start = buffer.len();
    if let Err(error) = value.serialize(Encoder::<false>(buffer)) {
        panic!("cannot encode a `{}`: {error}", std::any::type_name::<T>());
    }
    if text::is_remembering() {
        text::remember(&buffer[start..], &|| text::of(value));
    }
}

/// Decodes a value that takes up all of `bytes`.
#[inline(never)] // As for `encode_into`.
pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, Error> {
    let limit = limit_for(bytes.len());
    let problem = match bincode::borrow_decode_from_slice_with_context(bytes, FORMAT, limit) {
        Ok((Limited(value), used)) if used == bytes.len() => return Ok(value),
        Ok((_, used)) => format!("{} bytes are left over", bytes.len() - used),
        Err(error) => explain(&error, limit),
    };
    Err(Error { expected: std::any::type_name::<T>(), problem })
}

/// A number of one byte claims the eight that it takes in memory.
#[inline]
fn limit_for(input_size: usize) -> usize {
    DECODE_LIMIT.max(input_size.saturating_mul(8))
}

/// Decodes within the limit that is the context. bincode's own limit is part of a type, and a
/// second one would have every decoder compiled twice.
struct Limited<T>(T);

impl<'de, T: DeserializeOwned> BorrowDecode<'de, usize> for Limited<T> {
    #[inline]
    fn borrow_decode<D>(decoder: &mut D) -> Result<Self, DecodeError>
    where
        D: BorrowDecoder<'de, Context = usize>,
    {
        let beyond_limit = usize::MAX - *decoder.context();
        decoder.claim_bytes_read(beyond_limit)?;
        BorrowCompat::borrow_decode(decoder).map(|BorrowCompat(value)| Self(value))
    }
}

fn explain(error: &DecodeError, limit: usize) -> String {
    match error {
        DecodeError::UnexpectedEnd { .. } => "they end too soon".into(),
        DecodeError::LimitExceeded => format!("they claim more than {limit} bytes"),
        DecodeError::OtherString(problem) => problem.clone(),
        DecodeError::Serde(AnyNotSupported | IdentifierNotSupported | IgnoredAnyNotSupported) => {
            NOT_SELF_DESCRIBING.into()
        }
        other => other.to_string(),
    }
}
