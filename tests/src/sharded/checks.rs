//! What a sharded service must do, and how long it has to do it.

use labapi::shards::{Config, Shard};
use labrt::time::Duration;

use super::ShardCluster;
use crate::{Failure, PendingCall, Rule, secs};

const PROGRESS_LIMIT: Duration = secs(20);
const DELETION_LIMIT: Duration = secs(10);

/// A key in `shard`, such as `g-s3`.
pub(crate) fn key_in(shard: Shard) -> String {
    format!("{}-{shard}", char::from(b'd' + shard.0 as u8))
}

/// A value that says which shard it is for, so that it can be found in a snapshot.
pub(crate) fn value_in(shard: Shard, number: usize) -> String {
    format!("({shard}.{number})")
}

impl ShardCluster {
    /// Waits for calls that nothing stands in the way of any more.
    pub(crate) fn expect_return(&self, calls: &[PendingCall], circumstance: &str) {
        let have_returned = || calls.iter().all(PendingCall::has_returned);
        if !self.controller().wait_until(PROGRESS_LIMIT, have_returned) {
            let message = format!(
                "a call has not returned, though for {PROGRESS_LIMIT:?} a majority of every cluster \
                 has been up and able to talk: {}. {circumstance}",
                self.oldest_call(Duration::ZERO).unwrap_or_default()
            );
            let rule = if self.groups().is_empty() { Rule::KV_PROGRESS } else { Rule::HANDOVER };
            self.lab().fail(Failure::new(rule, message.trim_end()));
        }
    }

    /// Waits until the [values](value_in) of `shards` are in no snapshot but their owner's.
    pub(crate) fn expect_deleted(&self, shards: &[Shard], config: &Config) {
        let leftover = || {
            let servers = self.cohorts().skip(1);
            let mut servers =
                servers.flat_map(|it| self.cluster(it).nodes().map(move |node| (it, node)));
            servers.find_map(|(cohort, node)| {
                let snapshot = self.cluster(cohort).persister(node).read_snapshot();
                let text = String::from_utf8_lossy(&snapshot);
                let mut gone =
                    shards.iter().filter(|&&shard| config.owner(shard) != cohort.group());
                Some((cohort, node, gone.find(|shard| text.contains(&format!("({shard}.")))?))
            })
        };
        let is_clean = self.controller().wait_until(DELETION_LIMIT, || leftover().is_none());
        if let Some((cohort, node, shard)) = leftover().filter(|_| !is_clean) {
            let message = format!(
                "{node}'s snapshot still has values of {shard}, {DELETION_LIMIT:?} after its owner in \
                 configuration {} served that shard.",
                config.number
            );
            self.cluster(cohort).lab().fail(Failure::new(Rule::SHARD_DELETION, message).on(node));
        }
    }
}
