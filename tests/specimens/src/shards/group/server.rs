//! A group's server: its handlers, and its polling threads.

use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::sync::Arc;

use labapi::shards::{ControllerClerk, Directory, Shard, ShardSetup};
use labapi::{Feature, KvServer, NodeId, StartError};
use labrpc::{Client, Request};
use labrt::sync::Mutex;
use labrt::thread;
use labrt::time::Duration;
use labtest::ms;

use super::jobs::HandoverJobs;
use super::state::{Group, GroupData, ShardState};
use super::{Command, Confirm, Fetch, Push, Serve, ServeIn, ShardTransfer};
use crate::kv::Action;
use crate::shards::replicated::Replicated;
use crate::shards::{Refusal, Reply};
use crate::{Bug, Specimen};

pub(super) const POLL: Duration = ms(100);
/// How often a leader looks whether its handovers are done. Many changes may be waiting.
const HANDOVER_POLL: Duration = ms(10);

pub struct Server(Arc<ServerInner>);

pub(super) struct ServerInner {
    specimen: Specimen,
    pub log: Arc<Replicated<Group>>,
    pub servers: BTreeMap<NodeId, Client>,
    pub jobs: Mutex<HandoverJobs>,
    /// Only [`Bug::WaitingCallBlocksOthers`] takes it.
    serve_lock: Mutex<()>,
}

impl Server {
    pub fn new(specimen: Specimen, setup: ShardSetup) -> Result<Self, StartError> {
        let ShardSetup { group: id, kv, directory, .. } = setup;
        let Directory { mut controller, servers, .. } = directory;
        let group = Group { specimen, id, data: GroupData::default() };
        let (log, server) = Replicated::start(group, kv)?;
        let jobs = Mutex::new(HandoverJobs::default());
        let service =
            Arc::new(ServerInner { specimen, log, servers, jobs, serve_lock: Mutex::new(()) });

        service.register(&server, ServerInner::on_serve);
        service.register(&server, ServerInner::on_serve_in);
        service.register(&server, ServerInner::on_fetch);
        service.register(&server, ServerInner::on_confirm);
        service.register(&server, ServerInner::on_push);
        let (poller, ticker) = (service.clone(), service.clone());
        thread::spawn_named("config poller", move || poller.run_poller(&mut *controller));
        thread::spawn_named("handover ticker", move || ticker.run_ticker());
        Ok(Self(service))
    }
}

impl KvServer for Server {
    fn kill(&self) {
        self.0.log.kill();
    }

    fn supports(&self, feature: Feature) -> bool {
        matches!(feature, Feature::ShardDeletion | Feature::ServingWhileMoving)
            && self.0.specimen.offers(feature)
    }
}

impl ServerInner {
    pub fn has(&self, bug: Bug) -> bool {
        self.specimen.has(bug)
    }

    /// Only a leader answers.
    fn register<T: 'static, R: Request<Reply = Reply<T>>>(
        self: &Arc<Self>,
        server: &labrpc::Server,
        handler: fn(&Self, R) -> Reply<T>,
    ) {
        let service = self.clone();
        server.register(move |request: R| {
            if service.log.leads() {
                handler(&service, request)
            } else {
                Err(Refusal::TryElsewhere)
            }
        });
    }

    fn config_number(&self) -> u64 {
        self.log.read(|group| group.data.config.number)
    }

    fn on_serve(&self, Serve(operation): Serve) -> Reply<String> {
        let shard = Shard::of(&operation.key);
        if self.has(Bug::WaitingCallBlocksOthers) {
            let _turn = self.serve_lock.lock();
            let is_awaited =
                |group: &Group| matches!(group.data.states[shard.0], ShardState::Awaited(_));
            while self.log.leads() && self.log.read(is_awaited) {
                thread::sleep(HANDOVER_POLL);
            }
        }
        if !self.specimen.design.logs_every_request && !self.log.read(|group| group.serves(shard)) {
            return Err(Refusal::WrongGroup);
        }
        if self.has(Bug::RaceGetReadAfterWaking) && operation.action == Action::Get {
            let key = operation.key.clone();
            self.log.submit(&Command::Serve(operation))?;
            let read = |group: &Group| group.data.stores[shard.0].values.get(&key).cloned();
            return Ok(self.log.read(read).unwrap_or_default());
        }
        self.log.submit(&Command::Serve(operation))
    }

    fn on_serve_in(&self, ServeIn(number, operation): ServeIn) -> Reply<String> {
        if number < self.config_number() {
            return Err(Refusal::WrongGroup);
        }
        self.on_serve(Serve(operation))
    }

    fn on_fetch(&self, Fetch(batch): Fetch) -> Reply<ShardTransfer> {
        let transfer = self.log.read(|group| group.pack(&batch)).ok_or(Refusal::TryElsewhere)?;
        if self.has(Bug::DeletesWhenFetched) {
            self.log.submit(&Command::Release(batch))?;
        }
        Ok(transfer)
    }

    fn on_confirm(&self, Confirm(batch): Confirm) -> Reply<()> {
        if batch.number > self.config_number() {
            return Err(Refusal::TryElsewhere);
        }
        self.log.submit(&Command::Release(batch)).map(drop)
    }

    fn on_push(&self, Push(transfer): Push) -> Reply<()> {
        match transfer.number.cmp(&self.config_number()) {
            Ordering::Less if self.has(Bug::PastPushRefused) => Err(Refusal::TryElsewhere),
            // It could not have moved on without these shards.
            Ordering::Less => Ok(()),
            Ordering::Greater if !self.has(Bug::EarlyPushAcked) => Err(Refusal::TryElsewhere),
            _ if self.has(Bug::ArrivalCheckedInHandlerOnly) && !self.awaits_any_of(&transfer) => {
                Ok(())
            }
            _ => self.log.submit(&Command::Install(transfer)).map(drop),
        }
    }

    fn awaits_any_of(&self, transfer: &ShardTransfer) -> bool {
        let is_awaited = |group: &Group, shard: &Shard| {
            matches!(group.data.states[shard.0], ShardState::Awaited(_))
        };
        self.log.read(|group| transfer.stores.keys().any(|shard| is_awaited(group, shard)))
    }

    fn run_poller(self: &Arc<Self>, controller: &mut dyn ControllerClerk) {
        while !self.log.is_dead() {
            if !self.log.leads() && !self.has(Bug::ConfigOutsideLog) {
                thread::sleep(POLL);
            } else if !self.log.read(Group::may_advance) {
                thread::sleep(HANDOVER_POLL);
            } else if self.advance(controller).is_some() {
                self.start_jobs();
            } else {
                thread::sleep(POLL);
            }
        }
    }

    /// Takes the next configuration, if there is one.
    fn advance(&self, controller: &mut dyn ControllerClerk) -> Option<()> {
        let wanted = (!self.has(Bug::SkipsConfigs)).then(|| self.config_number() + 1);
        let config = controller.query(wanted).ok()?;
        if !self.log.read(|group| group.is_next(&config)) {
            return None;
        }
        if self.has(Bug::ConfigOutsideLog) {
            self.log.state.lock().machine.adopt(config);
            return Some(());
        }
        let proposed = std::mem::replace(&mut self.jobs.lock().proposed, config.number);
        if self.has(Bug::ConfigProposedOnce) && proposed == config.number {
            return None;
        }
        self.log.submit(&Command::Adopt(config)).ok().map(drop)
    }

    /// Apart from the poller, which a controller that is down holds up.
    fn run_ticker(self: &Arc<Self>) {
        while !self.log.is_dead() {
            let may_lag = self.log.leads() && !self.log.has_applied_in_this_term();
            if may_lag && !self.has(Bug::NewLeaderCommitsNothing) {
                // If this fails, the next tick tries again.
                drop(self.log.submit(&Command::Noop));
            }
            self.start_jobs();
            thread::sleep(POLL);
        }
    }
}
