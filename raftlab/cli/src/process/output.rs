//! What a process prints, however much that is.

const KEPT: usize = 4_000;

/// The last few thousand bytes of a stream.
#[derive(Debug, Default)]
pub struct Tail {
    bytes: Vec<u8>,
    dropped: usize,
}

impl Tail {
    /// Adds to the stream.
    pub fn push(&mut self, more: &[u8]) {
        self.bytes.extend_from_slice(more);
        let excess = self.bytes.len().saturating_sub(KEPT);
        self.bytes.drain(..excess);
        self.dropped += excess;
    }

    /// The text so far. What follows starts afresh.
    pub fn take(&mut self) -> String {
        let Tail { bytes, dropped } = std::mem::take(self);
        let text = String::from_utf8_lossy(&bytes);
        match dropped {
            0 => text.into_owned(),
            _ => format!("[{dropped} earlier bytes are left out]\n{text}"),
        }
    }
}
