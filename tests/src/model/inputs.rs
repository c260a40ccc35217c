//! Commands, keys and values that a solution may not have thought of.

use std::sync::LazyLock;

use labapi::Bytes;
use labapi::shards::Shard;
use labrt::rand::{RngExt, SeedableRng, Xoshiro256PlusPlus};

/// The bytes in a mebibyte.
pub const MIB: usize = 1 << 20;

/// What a home-made encoding might split at, and letters of two to four bytes.
pub const ODD_TEXT: &str = " a,b;c:d=e|f\t\"g\"\\\r\n\0é日本🦀 ";

/// `tag` between bytes that are not UTF-8, and zeros.
pub fn binary(tag: &[u8]) -> Bytes {
    [&[0, 0xff, 0xc0], tag, &[0x80, b'\n', 0]].concat().into()
}

/// `size` bytes in which every value occurs, and no two aligned blocks of 256 are alike.
pub fn every_byte(size: usize) -> Bytes {
    let byte = |at: usize| (at ^ (at >> (8 + 8 * (at % 2)))) as u8;
    (0..size).map(byte).collect()
}

/// `size` bytes that end in `tag`.
pub fn padded(tag: &str, size: usize) -> String {
    "x".repeat(size - tag.len()) + tag
}

/// A key longer than 16 bits can count, which differs from another only at its end.
pub fn long_key(ending: &str) -> String {
    padded(ending, 70_000)
}

/// A key in `shard`, such as `g-s3`.
pub fn key_in(shard: Shard) -> String {
    format!("{}-{shard}", char::from(b'd' + shard.0 as u8))
}

/// A value that says which shard it is for.
pub(crate) fn value_in(shard: Shard, number: usize) -> String {
    format!("({shard}.{number})")
}

/// The size of a [`large_value`]. All else in a test of deletion is far smaller.
pub(crate) const LARGE_VALUE: usize = 32_000;

/// The key in `shard` that is for a large value.
pub fn large_key_in(shard: Shard) -> String {
    key_in(shard) + "-large"
}

/// Six random bits in each letter, so no encoding can shrink it by more than a quarter.
pub fn large_value() -> String {
    static VALUE: LazyLock<String> = LazyLock::new(|| {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        (0..LARGE_VALUE).map(|_| char::from(rng.random_range(b'0'..b'0' + 64))).collect()
    });
    VALUE.clone()
}
