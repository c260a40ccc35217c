//! The thread that takes a group from one configuration to the next, while its server leads.

use std::sync::Arc;

use labapi::Term;
use labapi::shards::Directory;
use labrt::thread;
use labrt::time::Duration;
use log::debug;
use replica::{Caller, Replica, RequestId, TryElsewhere};

use super::caller_of;
use super::holdings::Holdings;
use super::protocol::{Chore, Command, Outcome, Parcel};

const POLL_INTERVAL: Duration = Duration::from_millis(100);

pub fn run(replica: &Arc<Replica<Holdings>>, mut directory: Directory) {
    let mut flushed_in = Term(0);
    while !replica.is_killed() {
        let state = replica.raft().state();
        let has_advanced = if !state.is_leader {
            false
        } else if flushed_in != state.term {
            // Not every Raft commits its old entries unasked, and the next step may be among them.
            commit(replica, Chore::Flush).inspect(|_| flushed_in = state.term).is_ok()
        } else if replica.peek(Holdings::is_settled) {
            adopt_next(replica, &mut directory)
        } else {
            hand_over(replica, &directory)
        };
        if !has_advanced {
            thread::sleep(POLL_INTERVAL);
        }
    }
}

pub fn commit(replica: &Replica<Holdings>, chore: Chore) -> Result<Outcome, TryElsewhere> {
    let id = RequestId::random();
    replica.commit(id, &Command::Manage(id, chore))
}

/// Says whether there was a next configuration.
fn adopt_next(replica: &Replica<Holdings>, directory: &mut Directory) -> bool {
    let number = replica.peek(|holdings| holdings.config().number) + 1;
    let Some(next) = directory.controller.query(Some(number)).ok().filter(|it| it.number == number)
    else {
        return false;
    };
    debug!("goes on to configuration {number}");
    commit(replica, Chore::Adopt(next)).is_ok()
}

/// Sends all leaving shards at once, so that a dead group holds up no other's. Says if any went.
fn hand_over(replica: &Arc<Replica<Holdings>>, directory: &Directory) -> bool {
    let (config, parcels) = replica.peek(|it| (it.config().clone(), it.parcels()));
    let dispatch = |(heir, parcel)| {
        let (replica, heir) = (replica.clone(), caller_of(heir, &config, &directory.servers));
        thread::spawn_named("courier", move || deliver(&replica, heir, &parcel))
    };
    let couriers: Vec<_> = parcels.into_iter().map(dispatch).collect();
    couriers.into_iter().fold(false, |any, courier| any | courier.join().unwrap_or(false))
}

fn deliver(replica: &Replica<Holdings>, mut heir: Caller, parcel: &Parcel) -> bool {
    heir.try_each(parcel) == Ok(Some(Outcome::Done))
        && commit(replica, Chore::Release(parcel.number, parcel.shard)).is_ok()
}
