//! No two groups serve one shard at once.
//!
//! Groups reach a configuration at different times, so the clock cannot say whose turn it is. But
//! once one has served a shard, the turns of all earlier owners are over. So a call that begins
//! later must reach a group that owns the shard then or afterwards.

use std::collections::{BTreeMap, BTreeSet};

use labapi::shards::{GroupId, SHARDS, Shard};
use labrpc::{MessageKind, Stage};

use super::Configs;
use crate::check::Checked;
use crate::model::{Rule, Text, clerk_at, list};
use crate::trace::{Event, EventKind, Failure};

#[derive(Default)]
pub(super) struct Ownership {
    shards: [Earliest; SHARDS],
    /// By clerk.
    open: BTreeMap<usize, ClerkCall>,
}

/// The earliest configuration under which a shard can still be served, and the return that shows
/// it.
#[derive(Clone, Default)]
struct Earliest {
    number: u64,
    proof: Option<Event>,
}

struct ClerkCall {
    key: String,
    began: Event,
    earliest: Earliest,
    /// One of these has served it, if it returns.
    reached: BTreeSet<GroupId>,
}

impl Ownership {
    pub fn observe(&mut self, event: &Event, configs: &Configs) -> Checked {
        match &event.kind {
            EventKind::Call { client, key, .. } => {
                let (earliest, reached) = (self.shards[Shard::of(key).0].clone(), BTreeSet::new());
                self.open.insert(
                    *client,
                    ClerkCall { key: key.clone(), began: event.clone(), earliest, reached },
                );
            }
            EventKind::Message { message, stage: Stage::Delivered }
                if message.kind() == MessageKind::Request =>
            {
                let clerk = clerk_at(message.from);
                if let Some(call) = clerk.and_then(|clerk| self.open.get_mut(&clerk)) {
                    call.reached.extend(event.cluster_id.and_then(|cluster_id| cluster_id.group()));
                }
            }
            EventKind::Return { client, .. } => {
                // An answer that a clerk makes up is for the check of linearizability.
                let call = self.open.remove(client).filter(|call| !call.reached.is_empty());
                return call.map_or(Ok(()), |call| self.judge(*client, &call, event, configs));
            }
            _ => {}
        }
        Ok(())
    }

    fn judge(
        &mut self,
        clerk: usize,
        call: &ClerkCall,
        event: &Event,
        configs: &Configs,
    ) -> Checked {
        let ClerkCall { key, began, earliest, reached } = call;
        let shard = Shard::of(key);
        let is_reached = |group: GroupId| reached.contains(&group);
        let may_be_served = |&number: &u64| {
            configs.get(number).is_none_or(|it| it.owner(shard).is_some_and(is_reached))
        };
        // A group can have learnt of a configuration only through a query, which was seen.
        let Some(number) = (earliest.number..=configs.latest_seen().number).find(may_be_served)
        else {
            let history = match configs.get(earliest.number).and_then(|config| config.owner(shard))
            {
                Some(owner) => format!(
                    "The turn of {owner}, which has that shard in configuration {}, had come \
                     before the call began, and they have not owned it since.",
                    earliest.number
                ),
                None => "They have no claim to that shard.".into(),
            };
            let message = format!(
                "c{clerk}'s call on {}, in {shard}, was answered, and had reached only servers of \
                 {}. {history}",
                Text(key),
                list(reached)
            );
            let evidence = earliest.proof.iter().chain([began, event]);
            return Err(Failure::new(Rule::ONE_OWNER, message).shown_by(evidence).into());
        };
        if number > self.shards[shard.0].number {
            self.shards[shard.0] = Earliest { number, proof: Some(event.clone()) };
        }
        Ok(())
    }
}
