//! Only for `kvnode`: sends a very large [`Bytes`] field without copying it. The lab never needs it.
//!
//! Mark the field with `#[serde(with = "codec::uncopied")]`. The encoding stays the same. If the
//! field has over 1 MiB and is in no list, a request over TCP is sent straight from its memory. A
//! client has only one such request of each method under way: another fails with
//! [`Lost`](crate::Error::Lost). A message that arrives shares its buffer with a large field.

// serde passes on only `&[u8]`, so the `Bytes` that own them go round it, through the thread.

use std::cell::RefCell;
use std::{fmt, ptr};

use bytes::Bytes;
use serde::de::Visitor;
use serde::{Deserialize, Deserializer, Serializer};

/// A field of up to this size is encoded like any other.
pub(super) const MAX_COPIED: usize = 1 << 20;
/// A smaller field is not worth keeping its whole message in memory for.
const MIN_SHARED: usize = 16 << 10;

thread_local! {
    static LEFT_OUT: RefCell<Option<LeftOut>> = const { RefCell::new(None) };
    static SOURCE: RefCell<Option<Bytes>> = const { RefCell::new(None) };
}

struct LeftOut {
    /// Only compared. A `Serialize` may encode into a buffer of its own, which must miss nothing.
    buffer: *const Vec<u8>,
    offered: Option<Bytes>,
    taken: Vec<(usize, Bytes)>,
}

/// Serializes `bytes` as they would serialize themselves.
pub fn serialize<S: Serializer>(bytes: &Bytes, serializer: S) -> Result<S::Ok, S::Error> {
    if bytes.len() > MAX_COPIED {
        offer(bytes);
    }
    serializer.serialize_bytes(bytes)
}

/// Deserializes what [`serialize`] wrote.
pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Bytes, D::Error> {
    match deserializer.is_human_readable() {
        true => Bytes::deserialize(deserializer),
        false => deserializer.deserialize_bytes(SharingVisitor),
    }
}

fn offer(bytes: &Bytes) {
    with_left_out(|left_out| left_out.offered = Some(bytes.clone()));
}

/// Returns whether `bytes` will be sent from their own memory, and so are left out of `buffer`.
#[cold]
pub(super) fn leave_out(buffer: &Vec<u8>, bytes: &[u8]) -> bool {
    let is_left_out = with_left_out(|left_out| {
        let offered = left_out.offered.take()?;
        let is_ours = ptr::eq(left_out.buffer, buffer) && ptr::eq(&*offered, bytes);
        is_ours.then(|| left_out.taken.push((buffer.len(), offered)))
    });
    is_left_out.flatten().is_some()
}

fn with_left_out<T>(work: impl FnOnce(&mut LeftOut) -> T) -> Option<T> {
    LEFT_OUT.try_with(|left_out| left_out.borrow_mut().as_mut().map(work)).ok()?
}

/// Has `write` fill `buffer`. Returns the fields that it left out, each with its offset.
pub(super) fn leaving_out(buffer: &mut Vec<u8>, write: super::Write<'_>) -> Vec<(usize, Bytes)> {
    let left_out = LeftOut { buffer, offered: None, taken: Vec::new() };
    let _scope = Scope::enter(&LEFT_OUT, left_out);
    write(buffer);
    with_left_out(|left_out| std::mem::take(&mut left_out.taken)).unwrap_or_default()
}

/// Until the result is dropped, the fields that are decoded from `message` may share it.
pub(crate) fn sharing(message: &Bytes) -> Option<Scope<Bytes>> {
    (message.len() >= MIN_SHARED).then(|| Scope::enter(&SOURCE, message.clone()))
}

type Slot<T> = std::thread::LocalKey<RefCell<Option<T>>>;

/// Keeps a value in a slot of the thread, and puts the earlier one back, even after a panic.
pub(crate) struct Scope<T: 'static>(&'static Slot<T>, Option<T>);

impl<T> Scope<T> {
    fn enter(slot: &'static Slot<T>, value: T) -> Self {
        Self(slot, slot.try_with(|slot| slot.replace(Some(value))).unwrap_or_default())
    }
}

impl<T> Drop for Scope<T> {
    fn drop(&mut self) {
        // This fails only as the thread ends.
        _ = self.0.try_with(|slot| slot.replace(self.1.take()));
    }
}

struct SharingVisitor;

impl Visitor<'_> for SharingVisitor {
    type Value = Bytes;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("bytes")
    }

    fn visit_bytes<E>(self, bytes: &[u8]) -> Result<Bytes, E> {
        Ok(super::buffers::shared_copy(bytes))
    }
}

#[inline]
pub(super) fn share(field: &[u8]) -> Option<Bytes> {
    if field.len() < MIN_SHARED {
        return None;
    }
    let source = SOURCE.try_with(|source| source.borrow().clone()).ok()??;
    source.as_ptr_range().contains(&field.as_ptr()).then(|| source.slice_ref(field))
}
