//! What a leader has to do with other groups. All of it follows from the replicated state.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use labapi::shards::{GroupId, Shard};
use labrpc::Request;
use labrt::thread;
use labrt::time::Duration;
use labtest::ms;

use super::server::{POLL, ServerInner};
use super::state::{Group, ShardState};
use super::{Batch, Command, Confirm, Contact, Fetch, Push};
use crate::Bug;
use crate::shards::caller::Caller;
use crate::shards::{Refusal, Reply};

/// Short, as the other group is often just about to reach the same configuration.
const FIRST_PAUSE: Duration = ms(10);

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct HandoverJob {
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

/// What one server knows of its handover jobs, and loses in a crash.
#[derive(Default)]
pub(super) struct HandoverJobs {
    under_way: BTreeSet<HandoverJob>,
    callers: BTreeMap<GroupId, Caller>,
    /// The latest configuration that this server put into the log.
    pub proposed: u64,
}

impl Group {
    fn jobs(&self) -> Vec<HandoverJob> {
        let pushes = self.specimen.design.pushes_shards;
        let mut batches = BTreeMap::<_, Vec<Shard>>::new();
        for (shard, state) in Shard::all().zip(&self.data.states) {
            let (task, old_owner) = match state {
                ShardState::Awaited(old_owner) if !pushes => (Task::Fetch, old_owner),
                ShardState::Arrived(old_owner) => (Task::Confirm, old_owner),
                _ => continue,
            };
            batches.entry((task, old_owner, self.data.config.number)).or_default().push(shard);
        }
        for (&shard, it) in self.data.outbox.iter().filter(|(_, it)| pushes && !it.is_released) {
            batches.entry((Task::Push, &it.new_owner, it.number)).or_default().push(shard);
        }
        (batches.into_iter())
            .map(|((task, other, number), shards)| HandoverJob {
                task,
                other: other.clone(),
                batch: Batch { number, shards },
            })
            .collect()
    }
}

impl ServerInner {
    /// Gives each job a thread of its own, so that a group that is down holds up no other.
    pub fn start_jobs(self: &Arc<Self>) {
        if !self.log.leads() {
            return;
        }
        for job in self.log.read(Group::jobs) {
            let mut jobs = self.jobs.lock();
            if self.has(Bug::OnlyProposerHandsOver) && jobs.proposed != job.batch.number {
                continue;
            }
            if jobs.under_way.insert(job.clone()) {
                let service = self.clone();
                thread::spawn_named("handover job", move || service.run_job(&job));
            }
        }
    }

    fn run_job(self: &Arc<Self>, job: &HandoverJob) {
        let mut pause = FIRST_PAUSE;
        while self.log.leads() && self.log.read(Group::jobs).contains(job) {
            if self.attempt(job).is_err() {
                thread::sleep(pause);
                let keeps_growing = self.has(Bug::HandoverPauseKeepsGrowing);
                pause = if keeps_growing { pause * 2 } else { POLL.min(pause * 2) };
            }
        }
        self.jobs.lock().under_way.remove(job);
        self.start_jobs();
    }

    fn attempt(&self, HandoverJob { task, other, batch }: &HandoverJob) -> Reply<()> {
        let command = match task {
            Task::Fetch => {
                let transfer = self.ask(other, &Fetch(batch.clone()))?;
                if self.has(Bug::InstallOutsideLog) {
                    self.log.state.lock().machine.install(transfer);
                    return Ok(());
                }
                Command::Install(transfer)
            }
            Task::Confirm => {
                let reply = self.ask(other, &Confirm(batch.clone()));
                if !self.has(Bug::ConfirmSentOnce) {
                    reply?;
                }
                Command::Settle(batch.clone())
            }
            Task::Push => {
                let transfer = self.log.read(|group| group.pack(batch));
                self.ask(other, &Push(transfer.ok_or(Refusal::TryElsewhere)?))?;
                Command::Release(batch.clone())
            }
        };
        self.log.submit(&command).map(drop)
    }

    fn ask<T, R: Request<Reply = Reply<T>>>(&self, other: &Contact, request: &R) -> Reply<T> {
        let keeps_lock = self.has(Bug::LockAcrossHandover);
        let fresh = if keeps_lock { Caller::BLOCKING } else { Caller::TIMED };
        let mut caller = self.jobs.lock().callers.get(&other.group).copied().unwrap_or(fresh);
        let lock = keeps_lock.then(|| self.log.state.lock());
        let reply = caller.round(&other.clients(&self.servers), request);
        drop(lock);
        self.jobs.lock().callers.insert(other.group, caller);
        reply
    }
}
