//! The thread that takes a group from one configuration to the next, while its server leads.

use std::sync::Arc;

use labapi::Term;
use labapi::shards::Directory;
use labrt::thread;
use labrt::time::Duration;
use log::debug;
use replica::{Caller, Replica, RequestId, TryElsewhere};

use super::caller_of;
use super::protocol::{AdminCommand, Command, Outcome, ShardTransfer};
use super::shard_state::ShardState;

const POLL_INTERVAL: Duration = Duration::from_millis(100);

pub fn run(replica: &Arc<Replica<ShardState>>, mut directory: Directory) {
    let mut noop_term = Term(0);
    while !replica.is_killed() {
        let state = replica.raft().state();
        let has_advanced = if !state.is_leader {
            false
        } else if noop_term != state.term {
            // Not every Raft commits its old entries unasked, and the next step may be among them.
            commit(replica, AdminCommand::Noop).inspect(|_| noop_term = state.term).is_ok()
        } else if replica.peek(ShardState::is_settled) {
            adopt_next(replica, &mut directory)
        } else {
            hand_over(replica, &directory)
        };
        if !has_advanced {
            thread::sleep(POLL_INTERVAL);
        }
    }
}

pub fn commit(
    replica: &Replica<ShardState>,
    command: AdminCommand,
) -> Result<Outcome, TryElsewhere> {
    let id = RequestId::random();
    replica.commit(id, &Command::Admin(id, command))
}

/// Says whether there was a next configuration.
fn adopt_next(replica: &Replica<ShardState>, directory: &mut Directory) -> bool {
    let number = replica.peek(|shards| shards.config().number) + 1;
    let Some(next) = directory.controller.query(Some(number)).ok().filter(|it| it.number == number)
    else {
        return false;
    };
    debug!("goes on to configuration {number}");
    commit(replica, AdminCommand::Adopt(next)).is_ok()
}

/// Sends all leaving shards at once, so that a dead group holds up no other's. Says if any went.
fn hand_over(replica: &Arc<Replica<ShardState>>, directory: &Directory) -> bool {
    let (config, transfers) = replica.peek(|it| (it.config().clone(), it.transfers()));
    let start_sender = |(new_owner, transfer)| {
        let (replica, new_owner) =
            (replica.clone(), caller_of(new_owner, &config, &directory.servers));
        thread::spawn_named("shard-sender", move || send_shard(&replica, new_owner, &transfer))
    };
    let senders: Vec<_> = transfers.into_iter().map(start_sender).collect();
    senders.into_iter().fold(false, |any, sender| any | sender.join().unwrap_or(false))
}

fn send_shard(
    replica: &Replica<ShardState>,
    mut new_owner: Caller,
    transfer: &ShardTransfer,
) -> bool {
    new_owner.try_each(transfer) == Ok(Some(Outcome::Done))
        && commit(replica, AdminCommand::Release(transfer.number, transfer.shard)).is_ok()
}
