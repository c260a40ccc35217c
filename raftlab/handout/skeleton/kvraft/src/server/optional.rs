//! The optional part 3C: gets that skip the log.

use labapi::Feature;

use super::Shared;
use crate::messages::KvReply;

/// Add `Feature::ReadIndex`, here and in your Raft, to have 3C tested.
pub const ATTEMPTED: &[Feature] = &[];

impl Shared {
    /// Call this from `on_request` for a get, if the setup's `read_index` was set.
    #[allow(dead_code, reason = "your code will call it in 3C")]
    pub(super) fn get_without_entry(&self, key: &str) -> KvReply {
        todo!("3C: ask Raft for a read index, and look up {key:?} once that index is applied")
    }
}
