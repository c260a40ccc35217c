//! Where encoded bytes live.
//!
//! In the simulator, a whole cluster shares one processor's cache. So small values are packed side
//! by side, and the nodes' logs share one copy of each command.

use std::cell::{Cell, RefCell};
use std::mem;

use bytes::{Bytes, BytesMut};
use labrt::Backend;

/// The largest buffer that a thread keeps between encodings.
const MAX_SCRATCH: usize = 1 << 20;
/// The largest value that is packed with others. It keeps their whole slab alive.
const MAX_PACKED: usize = 256;
const SLAB_SIZE: usize = 4096;
const RECENT: usize = 256;

thread_local! {
    static SCRATCH: Cell<Vec<u8>> = const { Cell::new(Vec::new()) };
    static POOL: RefCell<Pool> = RefCell::default();
}

/// A buffer to encode into, which is likely to have room: growing one costs more than filling it.
pub(super) struct Scratch(pub Vec<u8>);

impl Scratch {
    /// Taken rather than borrowed, as a `Serialize` may itself encode, or let another thread run.
    pub fn take() -> Self {
        Self(SCRATCH.try_with(Cell::take).unwrap_or_default())
    }

    pub fn finish(mut self, copy: fn(&[u8]) -> Bytes) -> Bytes {
        let (size, room) = (self.0.len(), self.0.capacity());
        if room > MAX_SCRATCH {
            return self.0.into();
        }
        // A large value, such as a whole log, takes the buffer with it. The next will be much alike.
        let bytes = match size > SLAB_SIZE && size > room / 2 {
            true => mem::replace(&mut self.0, Vec::with_capacity(size + size / 2)).into(),
            false => copy(&self.0),
        };
        self.0.clear();
        // This fails only as the thread ends.
        _ = SCRATCH.try_with(|scratch| scratch.set(self.0));
        bytes
    }
}

#[derive(Default)]
struct Pool {
    passing: Slab,
    lasting: Slab,
    /// The latest lasting value with each hash.
    recent: Vec<Bytes>,
}

#[derive(Default)]
struct Slab(BytesMut);

impl Slab {
    #[inline]
    fn pack(&mut self, bytes: &[u8]) -> Bytes {
        if self.0.capacity() < bytes.len() {
            self.0 = BytesMut::with_capacity(SLAB_SIZE);
        }
        self.0.extend_from_slice(bytes);
        self.0.split_to(bytes.len()).freeze()
    }
}

/// A copy of `bytes`, which may share its memory with an equal one, or with the message that it
/// came in.
pub(super) fn shared_copy(bytes: &[u8]) -> Bytes {
    if let Some(shared) = super::uncopied::share(bytes) {
        return shared;
    }
    copy_with(bytes, |pool| {
        if pool.recent.is_empty() {
            pool.recent.resize_with(RECENT, Bytes::new);
        }
        let recent = &mut pool.recent[hash(bytes) % RECENT];
        if recent != bytes {
            *recent = pool.lasting.pack(bytes);
        }
        recent.clone()
    })
}

/// A copy of `bytes` that is soon dropped.
pub(super) fn passing_copy(bytes: &[u8]) -> Bytes {
    copy_with(bytes, |pool| pool.passing.pack(bytes))
}

fn copy_with(bytes: &[u8], pack: impl FnOnce(&mut Pool) -> Bytes) -> Bytes {
    if bytes.len() <= MAX_PACKED
        && Backend::current() == Backend::Sim
        && let Ok(packed) = POOL.try_with(|pool| pack(&mut pool.borrow_mut()))
    {
        return packed;
    }
    Bytes::copy_from_slice(bytes)
}

/// A collision costs only a copy.
fn hash(bytes: &[u8]) -> usize {
    let mix =
        |hash: u64, word: u64| (hash.rotate_left(23) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let (words, _) = bytes.as_chunks();
    let rest = match bytes.last_chunk() {
        Some(&word) => u64::from_le_bytes(word),
        None => bytes.iter().fold(0, |word, &byte| word << 8 | u64::from(byte)),
    };
    let words = words.iter().map(|&word| u64::from_le_bytes(word));
    (mix(words.fold(0, mix), rest) >> 56) as usize
}
