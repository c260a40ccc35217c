//! The handlers, for clerks and for other groups.

use std::sync::Arc;

use labapi::shards::ShardSetup;
use labapi::{Feature, KvServer, StartError};
use labrt::thread;
use replica::{Replica, TryElsewhere};

use super::protocol::{AdminCommand, Command, Operation, Outcome, ShardTransfer};
use super::reconfiguration;
use super::shard_state::ShardState;

/// One server of a group. Dropping it kills it.
#[derive(Debug)]
pub struct Server(Arc<Replica<ShardState>>);

impl Server {
    /// Restores the saved snapshot, if there is one, and starts serving.
    ///
    /// # Errors
    ///
    /// If the snapshot is damaged or in an unknown format.
    pub fn new(setup: ShardSetup) -> Result<Self, StartError> {
        let ShardSetup { group, kv, directory, .. } = setup;
        let server = kv.server.clone();
        let replica = Replica::start(kv, ShardState::new(group))?;

        let weak = Arc::downgrade(&replica);
        server.register(move |operation: Operation| {
            weak.upgrade().ok_or(TryElsewhere)?.commit(operation.id, &Command::Operate(operation))
        });
        let weak = Arc::downgrade(&replica);
        server.register(move |transfer: ShardTransfer| {
            receive(&*weak.upgrade().ok_or(TryElsewhere)?, transfer)
        });

        let shared = replica.clone();
        thread::spawn_named("reconfiguration", move || reconfiguration::run(&shared, directory));
        Ok(Self(replica))
    }
}

fn receive(
    replica: &Replica<ShardState>,
    transfer: ShardTransfer,
) -> Result<Outcome, TryElsewhere> {
    // This only spares the log a large entry. It is decided again when that is applied.
    match replica.peek(|state| state.outcome_unless_awaited(&transfer)) {
        // The server may be cut off, and its group far ahead of it.
        Some(Outcome::Refused) => Err(TryElsewhere),
        Some(outcome) => Ok(outcome),
        None => reconfiguration::commit(replica, AdminCommand::Receive(transfer)),
    }
}

impl KvServer for Server {
    fn kill(&self) {
        self.0.kill();
    }

    fn supports(&self, feature: Feature) -> bool {
        matches!(feature, Feature::ShardDeletion | Feature::ServingWhileMoving)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.kill();
    }
}
