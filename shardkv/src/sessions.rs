//! Tells new writes from duplicates.

use std::collections::BTreeMap;

use replica::{ClientId, RequestId};
use serde::{Deserialize, Serialize};

/// The number of each clerk's latest write.
///
/// It forgets no one. `kvraft` ages its clerks by log index, which means nothing in another group.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Sessions(BTreeMap<ClientId, u64>);

impl Sessions {
    /// Whether the write `id` is new. From now on it is not.
    pub fn admit(&mut self, id: RequestId) -> bool {
        let is_new = self.0.get(&id.client).is_none_or(|&latest| id.sequence > latest);
        if is_new {
            self.0.insert(id.client, id.sequence);
        }
        is_new
    }
}
