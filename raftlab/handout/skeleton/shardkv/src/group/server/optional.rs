//! The optional part 4C: tidy handovers.

use labapi::Feature;
use labapi::shards::Shard;

use super::Shared;

/// Add `Feature::ShardDeletion`, `Feature::ServingWhileMoving` or both, to have 4C tested.
pub const ATTEMPTED: &[Feature] = &[];

impl Shared {
    #[allow(dead_code, reason = "your code will call it in 4C")]
    pub(super) fn delete(&self, shard: Shard) {
        todo!("4C: forget {shard}, once it is safe with its new owner")
    }
}
