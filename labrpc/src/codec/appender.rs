//! Takes bincode's output, which comes in pieces of a few bytes.

use bincode::enc::write::Writer;
use bincode::error::EncodeError;

const WORD: usize = 8;
const SHORT: usize = 4 * WORD;

pub(super) struct Appender<'a>(pub &'a mut Vec<u8>);

impl Writer for Appender<'_> {
    #[inline(always)]
    fn write(&mut self, bytes: &[u8]) -> Result<(), EncodeError> {
        match *bytes {
            // Most numbers, tags and lengths.
            [byte] if self.0.len() < self.0.capacity() => self.0.push(byte),
            _ => append(self.0, bytes),
        }
        Ok(())
    }
}

/// Copies a short piece as four overlapping words. `memcpy` would branch on its length, which along
/// a log of commands is as good as random.
#[inline(never)]
fn append(buffer: &mut Vec<u8>, bytes: &[u8]) {
    let start = buffer.len();
    if !(WORD..=SHORT).contains(&bytes.len()) || buffer.capacity() - start < SHORT {
        return append_any(buffer, bytes);
    }
    buffer.extend_from_slice(&[0; SHORT]);
    let room = &mut buffer[start..][..SHORT];
    for offset in [0, WORD, 2 * WORD, 3 * WORD] {
        let offset = offset.min(bytes.len() - WORD);
        room[offset..offset + WORD].copy_from_slice(&bytes[offset..offset + WORD]);
    }
    buffer.truncate(start + bytes.len());
}

/// Out of line, so that `append` has no registers to save.
#[inline(never)]
fn append_any(buffer: &mut Vec<u8>, bytes: &[u8]) {
    buffer.extend_from_slice(bytes);
}
