//! Hash tables whose order of iteration is the same in every run. Build them with `default()`.
//!
//! The order may still differ between processor families and Rust releases. Where it decides what
//! a program does next, a `BTreeMap` repeats everywhere.

use std::hash::{BuildHasherDefault, DefaultHasher};

/// `std`'s hash map, with fixed keys for its hasher.
pub type HashMap<K, V> = std::collections::HashMap<K, V, BuildHasherDefault<DefaultHasher>>;

/// `std`'s hash set, with fixed keys for its hasher.
pub type HashSet<T> = std::collections::HashSet<T, BuildHasherDefault<DefaultHasher>>;
