//! What a leader has to do with other groups. All of it follows from the replicated state.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use labapi::shards::{GroupId, Shard};
use labrpc::Request;
use labrt::thread;
use labrt::time::Duration;
use labtest::ms;

use super::server::{POLL, Service};
use super::state::{Group, ShardState};
use super::{Batch, Command, Confirm, Contact, Fetch, Push};
use crate::Bug;
use crate::shards::caller::Caller;
use crate::shards::{Refusal, Reply};

/// Short, as the other group is often just about to reach the same configuration.
const FIRST_PAUSE: Duration = ms(10);

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Errand {
    task: Task,
    other: Contact,
    batch: Batch,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Task {
    Fetch,
    Confirm,
    Push,
}

/// What one server knows of its errands, and loses in a crash.
#[derive(Default)]
pub(super) struct Errands {
    under_way: BTreeSet<Errand>,
    callers: BTreeMap<GroupId, Caller>,
    /// The latest configuration that this server put into the log.
    pub proposed: u64,
}

impl Group {
    fn errands(&self) -> Vec<Errand> {
        let pushes = self.specimen.design.pushes_shards;
        let mut batches = BTreeMap::<_, Vec<Shard>>::new();
        for (shard, state) in Shard::all().zip(&self.held.states) {
            let (task, giver) = match state {
                ShardState::Awaited(giver) if !pushes => (Task::Fetch, giver),
                ShardState::Arrived(giver) => (Task::Confirm, giver),
                _ => continue,
            };
            batches.entry((task, giver, self.held.config.number)).or_default().push(shard);
        }
        for (&shard, it) in self.held.outbox.iter().filter(|(_, it)| pushes && !it.is_released) {
            batches.entry((Task::Push, &it.taker, it.number)).or_default().push(shard);
        }
        (batches.into_iter())
            .map(|((task, other, number), shards)| Errand {
                task,
                other: other.clone(),
                batch: Batch { number, shards },
            })
            .collect()
    }
}

impl Service {
    /// Gives each errand a thread of its own, so that a group that is down holds up no other.
    pub fn start_errands(self: &Arc<Self>) {
        if !self.log.leads() {
            return;
        }
        for errand in self.log.read(Group::errands) {
            let mut errands = self.errands.lock();
            if self.has(Bug::OnlyProposerHandsOver) && errands.proposed != errand.batch.number {
                continue;
            }
            if errands.under_way.insert(errand.clone()) {
                let service = self.clone();
                thread::spawn_named("errand", move || service.run_errand(&errand));
            }
        }
    }

    fn run_errand(self: &Arc<Self>, errand: &Errand) {
        let mut pause = FIRST_PAUSE;
        while self.log.leads() && self.log.read(Group::errands).contains(errand) {
            if self.attempt(errand).is_err() {
                thread::sleep(pause);
                pause = POLL.min(pause * 2);
            }
        }
        self.errands.lock().under_way.remove(errand);
        self.start_errands();
    }

    fn attempt(&self, Errand { task, other, batch }: &Errand) -> Reply<()> {
        let command = match task {
            Task::Fetch => {
                let parcel = self.ask(other, &Fetch(batch.clone()))?;
                if self.has(Bug::InstallOutsideLog) {
                    self.log.state.lock().machine.install(parcel);
                    return Ok(());
                }
                Command::Install(parcel)
            }
            Task::Confirm => {
                let reply = self.ask(other, &Confirm(batch.clone()));
                if !self.has(Bug::ConfirmSentOnce) {
                    reply?;
                }
                Command::Settle(batch.clone())
            }
            Task::Push => {
                let parcel = self.log.read(|group| group.pack(batch));
                self.ask(other, &Push(parcel.ok_or(Refusal::TryElsewhere)?))?;
                Command::Release(batch.clone())
            }
        };
        self.log.submit(&command).map(drop)
    }

    fn ask<T, R: Request<Reply = Reply<T>>>(&self, other: &Contact, request: &R) -> Reply<T> {
        let keeps_lock = self.has(Bug::LockAcrossHandover);
        let fresh = if keeps_lock { Caller::BLOCKING } else { Caller::TIMED };
        let mut caller = self.errands.lock().callers.get(&other.group).copied().unwrap_or(fresh);
        let lock = keeps_lock.then(|| self.log.state.lock());
        let reply = caller.round(&other.clients(&self.servers), request);
        drop(lock);
        self.errands.lock().callers.insert(other.group, caller);
        reply
    }
}
