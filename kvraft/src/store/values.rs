//! A map from keys to text, made for the gigabytes that `kvnode` may store. Skip this file at first.
//!
//! For the lab, a `BTreeMap<String, String>` does the same job and has the same encoding. This map
//! also knows its size, and can keep its values inside the latest snapshot to save memory.

use std::collections::BTreeMap;
use std::mem;

use labapi::Bytes;
use labrpc::codec;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// What a key counts for besides its bytes and its value's. A snapshot spends no more on it.
const KEY_OVERHEAD: usize = 16;
/// The values are kept inside a snapshot only if it has at least this many bytes.
pub const LARGE: usize = 1 << 20;

#[derive(Debug, Default, PartialEq, Eq)]
pub struct Values {
    /// Sorted, so that equal stores make equal snapshots. Each value is text.
    map: BTreeMap<String, Bytes>,
    size: usize,
}

impl Values {
    /// The value of `key`, which is empty if it was never written.
    pub fn get(&self, key: &str) -> String {
        let value = self.map.get(key).map_or(Vec::new(), |value| value.to_vec());
        String::from_utf8(value).expect("only text is written")
    }

    pub fn put(&mut self, key: String, text: String) {
        self.size = self.size_after_put(&key, &text);
        self.map.insert(key, text.into());
    }

    pub fn append(&mut self, key: String, text: &str) {
        self.size = self.size_after_append(&key, text);
        let value = self.map.entry(key).or_default();
        let mut longer = Vec::from(mem::take(value));
        longer.extend_from_slice(text.as_bytes());
        *value = longer.into();
    }

    /// Every key and its value. The values are shared, not copied.
    pub fn to_vec(&self) -> Vec<(String, Bytes)> {
        self.map.iter().map(|(key, value)| (key.clone(), value.clone())).collect()
    }

    /// About how many bytes the keys and values take.
    pub fn size(&self) -> usize {
        self.size
    }

    pub fn size_after_put(&self, key: &str, text: &str) -> usize {
        match self.map.get(key) {
            Some(old) => self.size - old.len() + text.len(),
            None => self.size + entry_size(key, text.as_bytes()),
        }
    }

    pub fn size_after_append(&self, key: &str, text: &str) -> usize {
        match self.map.get(key) {
            Some(_) => self.size + text.len(),
            None => self.size + entry_size(key, text.as_bytes()),
        }
    }

    /// Frees the values' own memory, and points to their copies in `encoded` instead.
    ///
    /// `encoded` must begin with this map's encoding: the number of keys, and then each key and each
    /// value after its length. So the map must stay the first field of the store.
    pub fn share_memory(&mut self, encoded: &Bytes) {
        if encoded.len() < LARGE {
            return;
        }
        let with_length = |size: usize| codec::encode(&size).len() + size;
        let mut end = codec::encode(&self.map.len()).len();
        for (key, value) in &mut self.map {
            end += with_length(key.len()) + with_length(value.len());
            *value = encoded.slice(end - value.len()..end);
        }
    }
}

fn entry_size(key: &str, value: &[u8]) -> usize {
    KEY_OVERHEAD + key.len() + value.len()
}

impl Serialize for Values {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.map.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Values {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let map = BTreeMap::<String, Bytes>::deserialize(deserializer)?;
        let size = map.iter().map(|(key, value)| entry_size(key, value)).sum();
        Ok(Self { map, size })
    }
}
