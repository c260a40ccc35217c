//! Lab 4's monitors: Raft's for each cluster, and two for the service as a whole.

use super::owners::Ownership;
use super::{Configs, Monitors};
use crate::check::Checked;
use crate::check::postponed::Postponed;
use crate::model::{ClusterId, Rule};
use crate::trace::{Event, Failure};

pub(crate) struct ShardMonitors {
    pub configs: Configs,
    owners: Ownership,
    clusters: Vec<Monitors>,
}

impl ShardMonitors {
    pub fn new(groups: usize) -> Self {
        let clusters = ClusterId::up_to(groups).map(|_| Monitors::new(0, false)).collect();
        Self { configs: Configs::new(), owners: Ownership::default(), clusters }
    }

    pub fn has_groups(&self) -> bool {
        self.clusters.len() > 1
    }

    pub fn of(&mut self, cluster_id: ClusterId) -> Option<&mut Monitors> {
        self.clusters.get_mut(usize::from(cluster_id.0))
    }

    pub fn observe(&mut self, event: &Event, postponed: &mut Postponed) -> Checked {
        if let Some(monitors) = event.cluster_id.and_then(|cluster_id| self.of(cluster_id)) {
            let place =
                |failure: Box<Failure>| Failure { cluster_id: event.cluster_id, ..*failure }.into();
            monitors.observe(event, postponed).map_err::<Box<Failure>, _>(place)?;
        }
        postponed.pass(self.owners.observe(event, &self.configs))
    }

    /// Says which cluster's nodes the message of `failure` speaks of, or else who has owned what.
    pub fn add_context(&self, failure: &mut Failure) {
        let shows_its_own =
            [Rule::SAME_CONFIG, Rule::CONFIG_CHANGES, Rule::EVEN_LOADS, Rule::FEWEST_MOVES];
        match failure.cluster_id {
            Some(cluster_id) => failure.message.insert_str(0, &format!("in {cluster_id}, ")),
            None if shows_its_own.contains(&failure.rule) => {}
            None => failure.message += &self.configs.latest_in_words(),
        }
    }
}
