//! Carries out a plan's steps on lab 1's server.
//!
//! Every message is held and every clerk's clock is stopped, so nothing happens unless a step says
//! so.

use labapi::versioned::{Clerk, Lock};
use labrpc::{Faults, Message, Stage, Verdict};
use labrt::Node;
use labrt::channel::{self, Receiver};
use labrt::harness::restricted_node;
use labrt::thread::wait_until_idle;
use rustc_hash::FxHashMap;

use super::Stepper;
use crate::check::{Checker, versioned};
use crate::model::limits::{LOCK_LIMIT, RECONNECT_LIMIT};
use crate::model::{
    Age, Direction, Fate, Name, Part, PutValue, Setting, VERSIONED_CLERKS, VersionedStep, Word,
    clerk_address,
};
use crate::sim::{BackgroundClerk, Lab, LockHandle, Stalls, VersionedClient, VersionedServer};

/// A lock that waits may call again and again, so a `talk` ends after so many messages.
const LONGEST_TALK: usize = 8;

pub(crate) struct VersionedStepper {
    pub server: VersionedServer,
    users: [BackgroundClerk<User>; VERSIONED_CLERKS],
    /// The lock that each clerk holds or waits for. With two, a plan could make a deadlock.
    pub wanted: [Option<Name>; VERSIONED_CLERKS],
    pub has_stall: bool,
    /// Receives when a request is sent.
    request_sent: Receiver<()>,
    stalls: Stalls,
    values_made: u32,
}

/// A clerk, and what its user keeps between calls.
struct User {
    client: VersionedClient,
    /// None of these is ahead of its key, so a late copy of a refused put is refused too.
    versions: FxHashMap<Name, u64>,
    locks: FxHashMap<Name, LockHandle>,
}

impl User {
    fn get(&mut self, key: Name) {
        self.versions.extend(self.client.get(key.word()).map(|seen| (key, seen.version)));
    }

    fn put(&mut self, key: Name, value: &str) {
        let version = self.versions.entry(key).or_default();
        let has_taken_effect = self.client.put(key.word(), value, *version).is_ok();
        *version = version.saturating_add(has_taken_effect.into());
    }

    fn lock(&mut self, name: Name) -> &mut LockHandle {
        self.locks.entry(name).or_insert_with(|| self.client.lock(name.word()))
    }
}

impl Stepper for VersionedStepper {
    type Step = VersionedStep;

    fn start(lab: &Lab, _: Setting, stalls: Stalls) -> Self {
        let server = VersionedServer::start(lab, |stage| stage != Stage::Held);
        server.set_faults(Faults::none());
        let (sender, request_sent) = channel::bounded(1);
        server.network().set_filter(move |message| {
            if message.answers.is_none() {
                labrt::without_preemption(|| _ = sender.try_send(()));
            }
            Verdict::Hold
        });
        let users = std::array::from_fn(|number| {
            let (threads, server) = (restricted_node(format!("c{number}")), server.clone());
            threads.set_clock_rate(0.0);
            BackgroundClerk::on(Some(threads), move || {
                let (versions, locks) = Default::default();
                User { client: server.client_numbered(number), versions, locks }
            })
        });
        let (wanted, has_stall, values_made) = Default::default();
        Self { server, users, wanted, has_stall, request_sent, stalls, values_made }
    }

    fn perform(&mut self, step: VersionedStep) -> bool {
        let has_applied = match step {
            VersionedStep::Get(clerk, key) => self.begin(clerk, move |user| user.get(key)),
            VersionedStep::Put(clerk, key, value) => self.put(clerk, key, value),
            VersionedStep::Acquire(clerk, name) => self.acquire(clerk, name),
            VersionedStep::Release(clerk) => self.release(clerk),
            VersionedStep::Message(fate, age, direction, clerk) => {
                self.move_message(fate, age, direction, clerk)
            }
            VersionedStep::Talk(clerk) => self.talk(clerk),
            VersionedStep::Timeout(clerk) => self.time_out(clerk),
            VersionedStep::Stall(skipped) => {
                self.stalls.set(self.server.threads(), skipped.into());
                self.has_stall = true;
                true
            }
            VersionedStep::Resume => self.resume(),
            VersionedStep::End => {
                self.end();
                true
            }
        };
        wait_until_idle();
        // So a plan stops at the step that gives a wrong answer.
        versioned::expect_an_order(self.checker());
        has_applied
    }

    fn stalls(&self) -> &Stalls {
        &self.stalls
    }

    fn finish(mut self) {
        self.resume();
        self.clerk_threads().for_each(Node::crash);
    }
}

impl VersionedStepper {
    pub fn is_busy(&self, clerk: usize) -> bool {
        self.users[clerk].is_busy()
    }

    /// The clerk's requests that are in flight, or the replies to it. The oldest is first.
    pub fn in_flight(&self, direction: Direction, clerk: usize) -> Vec<Message> {
        let mut held = self.server.network().held();
        let end = |it: &Message| if direction == Direction::Request { it.from } else { it.to };
        held.retain(|message| end(message) == clerk_address(clerk));
        held
    }

    fn checker(&self) -> &Checker {
        self.server.lab().checker()
    }

    fn clerk_threads(&self) -> impl Iterator<Item = &Node> {
        self.users.iter().flat_map(|user| &user.threads)
    }

    /// Begins `calls` if the clerk is free, and says whether it was.
    fn begin(&self, clerk: usize, calls: impl FnOnce(&mut User) + Send + 'static) -> bool {
        (!self.is_busy(clerk)).then(|| self.users[clerk].begin(calls)).is_some()
    }

    fn put(&mut self, clerk: usize, key: Name, value: PutValue) -> bool {
        self.values_made += 1;
        let value = match value {
            PutValue::New => format!("v{}", self.values_made),
            PutValue::Same => "same".into(),
        };
        self.begin(clerk, move |user| user.put(key, &value))
    }

    fn acquire(&mut self, clerk: usize, name: Name) -> bool {
        let has_begun = self.wanted[clerk].is_none()
            && self.begin(clerk, move |user| user.lock(name).acquire());
        if has_begun {
            self.wanted[clerk] = Some(name);
        }
        has_begun
    }

    fn release(&mut self, clerk: usize) -> bool {
        let is_free = !self.is_busy(clerk);
        let held = self.wanted[clerk].take_if(|_| is_free);
        held.is_some_and(|name| self.begin(clerk, move |user| user.lock(name).release()))
    }

    fn move_message(&self, fate: Fate, age: Age, direction: Direction, clerk: usize) -> bool {
        let (network, held) = (self.server.network(), self.in_flight(direction, clerk));
        let message = if age == Age::Oldest { held.first() } else { held.last() };
        message.is_some_and(|message| match fate {
            Fate::Deliver => network.release(message),
            Fate::Lose => network.discard(message),
        })
    }

    fn talk(&self, clerk: usize) -> bool {
        let deliver_one = |_: &usize| {
            let deliver =
                |direction| self.move_message(Fate::Deliver, Age::Oldest, direction, clerk);
            let has_moved = deliver(Direction::Reply) || deliver(Direction::Request);
            wait_until_idle();
            has_moved
        };
        (0..LONGEST_TALK).take_while(deliver_one).count() > 0
    }

    fn time_out(&self, clerk: usize) -> bool {
        let Some(threads) = self.users[clerk].threads.as_ref().filter(|_| self.is_busy(clerk))
        else {
            return false;
        };
        let _earlier = self.request_sent.try_recv();
        threads.set_clock_rate(1.0);
        // A clerk that sets no timeout waits until its message is lost or answered.
        let _ = self.request_sent.recv_timeout(RECONNECT_LIMIT);
        threads.set_clock_rate(0.0);
        true
    }

    fn resume(&mut self) -> bool {
        self.server.threads().unwatch();
        self.server.threads().resume();
        std::mem::take(&mut self.has_stall)
    }

    fn end(&mut self) {
        self.resume();
        let network = self.server.network();
        network.clear_filter();
        self.server.set_faults(Faults::reliable());
        network.held().iter().for_each(|message| _ = network.release(message));
        self.clerk_threads().for_each(|threads| threads.set_clock_rate(1.0));
        if self.checker().part() == Part::Lock {
            return self.free_all_locks();
        }
        let are_done = || (0..VERSIONED_CLERKS).all(|clerk| !self.is_busy(clerk));
        versioned::expect_return(self.checker(), are_done, "");
        self.begin(0, |user| Name::ALL.iter().for_each(|&(key, _)| user.get(key)));
        versioned::expect_return(self.checker(), are_done, "");
    }

    /// Each holder releases its lock, until nobody waits. Then each lock must be free to take.
    fn free_all_locks(&mut self) {
        let checker = self.checker().clone();
        let turns = (VERSIONED_CLERKS + Name::ALL.len()) as u32;
        let limit = RECONNECT_LIMIT + 2 * turns * LOCK_LIMIT;
        let mut to_take = Name::ALL.iter();
        let are_done = || {
            (0..VERSIONED_CLERKS).for_each(|clerk| _ = self.release(clerk));
            let are_idle =
                (0..VERSIONED_CLERKS).all(|it| !self.is_busy(it) && self.wanted[it].is_none());
            are_idle && to_take.next().map(|&(name, _)| self.acquire(0, name)).is_none()
        };
        let expected = "every `acquire` and `release` to return, as each holder releases at once,";
        versioned::expect_of_locks(&checker, limit, are_done, expected);
    }
}
