//! No two groups serve one shard at once.
//!
//! Groups reach a configuration at different times, so the clock cannot say whose turn it is. But
//! once one has served a shard, the turns of all earlier owners are over. So a call that begins
//! later must reach a group that owns the shard then or afterwards.

use std::collections::{BTreeMap, BTreeSet};

use labapi::shards::{GroupId, SHARDS, Shard};
use labrpc::{MessageKind, Stage};

use super::{Checked, Configs};
use crate::kv::FIRST_CLERK_ADDRESS;
use crate::record::{Text, list};
use crate::{Event, EventKind, Failure, Rule};

#[derive(Default)]
pub(super) struct Turns {
    shards: [Turn; SHARDS],
    /// By clerk.
    open: BTreeMap<usize, Call>,
}

/// The earliest configuration under which a shard can still be served, and the return that shows it.
#[derive(Clone, Default)]
struct Turn {
    number: u64,
    proof: Option<Event>,
}

struct Call {
    key: String,
    began: Event,
    turn: Turn,
    /// One of these has served it, if it returns.
    reached: BTreeSet<GroupId>,
}

impl Turns {
    pub fn observe(&mut self, event: &Event, configs: &Configs) -> Checked {
        match &event.kind {
            EventKind::Call { client, key, .. } => {
                let (turn, reached) = (self.shards[Shard::of(key).0].clone(), BTreeSet::new());
                self.open.insert(
                    *client,
                    Call { key: key.clone(), began: event.clone(), turn, reached },
                );
            }
            EventKind::Message { message, stage: Stage::Delivered }
                if message.kind() == MessageKind::Request =>
            {
                let clerk = message.from.0.checked_sub(FIRST_CLERK_ADDRESS);
                if let Some(call) = clerk.and_then(|clerk| self.open.get_mut(&clerk)) {
                    call.reached.extend(event.cohort.and_then(|cohort| cohort.group()));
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

    fn judge(&mut self, clerk: usize, call: &Call, event: &Event, configs: &Configs) -> Checked {
        let Call { key, began, turn, reached } = call;
        let shard = Shard::of(key);
        let is_reached = |group: GroupId| reached.contains(&group);
        let may_be_its_turn = |&number: &u64| {
            configs.get(number).is_none_or(|it| it.owner(shard).is_some_and(is_reached))
        };
        // A group can have learnt of a configuration only through a query, which was seen.
        let Some(number) = (turn.number..=configs.latest_seen().number).find(may_be_its_turn)
        else {
            let history = match configs.get(turn.number).and_then(|config| config.owner(shard)) {
                Some(owner) => format!(
                    "The turn of {owner}, which has that shard in configuration {}, had come before \
                     the call began, and they have not owned it since.",
                    turn.number
                ),
                None => "They have no claim to that shard.".into(),
            };
            let message = format!(
                "c{clerk}'s call on {}, in {shard}, was answered, and had reached only servers of {}. {history}",
                Text(key),
                list(reached)
            );
            let evidence = turn.proof.iter().chain([began, event]);
            return Err(Failure::new(Rule::ONE_OWNER, message).shown_by(evidence).into());
        };
        if number > self.shards[shard.0].number {
            self.shards[shard.0] = Turn { number, proof: Some(event.clone()) };
        }
        Ok(())
    }
}
