//! Values to bytes and back, for the network and for the persister.
//!
//! The format is bincode 2's standard one: little-endian, with integers of variable length. Put
//! payloads in [`Bytes`] rather than `Vec<u8>`, which serde walks one byte at a time.

mod buffers;
mod encoder;

use bincode::config::{self, Configuration, Limit, LittleEndian, Varint};
use bincode::error::DecodeError;
use bytes::Bytes;
use serde::Serialize;
use serde::de::DeserializeOwned;

use self::buffers::Scratch;
#[doc(hidden)]
pub use self::buffers::shared_copy;
use self::encoder::Encoder;

/// The most memory that a decoded value may claim, so that a damaged length cannot exhaust it.
pub const DECODE_LIMIT: usize = 1 << 30;

const FORMAT: Configuration<LittleEndian, Varint, Limit<DECODE_LIMIT>> =
    config::standard().with_limit();

/// The bytes do not hold a value of the expected type.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the bytes are not a `{expected}`: {problem}")]
pub struct Error {
    expected: &'static str,
    problem: String,
}

/// Encodes `value`. Panics only if its `Serialize` fails, which a derived one does not.
#[track_caller]
pub fn encode<T: Serialize + ?Sized>(value: &T) -> Bytes {
    encode_with(value, shared_copy)
}

/// Like [`encode`], for bytes that are soon dropped.
#[track_caller]
pub(crate) fn encode_message<T: Serialize>(value: &T) -> Bytes {
    encode_with(value, buffers::passing_copy)
}

#[track_caller]
fn encode_with<T: Serialize + ?Sized>(value: &T, copy: fn(&[u8]) -> Bytes) -> Bytes {
    let mut scratch = Scratch::take();
    encode_into(&mut scratch.0, value);
    scratch.finish(copy)
}

/// Like [`encode`], onto the end of `buffer`.
#[track_caller]
#[inline(never)] // So that a solution links to the instances that labapi has optimised.
pub fn encode_into<T: Serialize + ?Sized>(buffer: &mut Vec<u8>, value: &T) {
    if let Err(error) = value.serialize(Encoder(buffer)) {
        panic!("cannot encode a `{}`: {error}", std::any::type_name::<T>());
    }
}

/// Decodes a value that takes up all of `bytes`.
#[inline(never)] // As for `encode_into`.
pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, Error> {
    let problem = match bincode::serde::borrow_decode_from_slice(bytes, FORMAT) {
        Ok((value, used)) if used == bytes.len() => return Ok(value),
        Ok((_, used)) => format!("{} bytes are left over", bytes.len() - used),
        Err(error) => explain(&error),
    };
    Err(Error { expected: std::any::type_name::<T>(), problem })
}

fn explain(error: &DecodeError) -> String {
    match error {
        DecodeError::UnexpectedEnd { .. } => "they end too soon".into(),
        DecodeError::LimitExceeded => format!("they claim more than {DECODE_LIMIT} bytes"),
        DecodeError::OtherString(problem) => problem.clone(),
        other => other.to_string(),
    }
}
