//! The code under test.

use std::fmt;
use std::sync::Arc;

use labapi::shards::{Config, ControllerClerk, Directory, GroupId, Groups, Shard, ShardSetup};
use labapi::versioned::{self, Lock};
use labapi::{Clerk, KvError, KvServer, KvSetup, Raft, RaftSetup, StartError};
use labrpc::{Client, Server};
use labrt::harness::restricted;

type Factory<Parts, Made> = Arc<dyn Fn(Parts) -> Made + Send + Sync>;

/// The constructors of what a student has written: a Raft, servers, their clerks and a lock.
///
/// The harness holds them as trait objects, so that it need not be rebuilt when they change.
#[derive(Clone)]
pub struct Solution {
    pub(crate) versioned: Option<VersionedSolution>,
    pub(crate) lock: Option<Factory<LockParts, Restricted<Box<dyn Lock>>>>,
    pub(crate) raft: Factory<RaftSetup, Result<Arc<dyn Raft>, StartError>>,
    pub(crate) kv: Option<KvSolution>,
    pub(crate) controller: Option<Constructors<KvSetup, Vec<Client>, dyn ControllerClerk>>,
    pub(crate) shards: Option<Constructors<ShardSetup, Directory, dyn Clerk>>,
}

type LockParts = (Arc<dyn versioned::Clerk>, String);

#[derive(Clone)]
pub(crate) struct VersionedSolution {
    /// What it makes is only kept, and dropped in the end.
    pub server: Factory<Server, Restricted<Box<dyn Send>>>,
    pub clerk: Factory<Client, Restricted<Box<dyn versioned::Clerk>>>,
}

pub(crate) type KvSolution = Constructors<KvSetup, Vec<Client>, dyn Clerk>;

/// A server that is built from a `Setup`, and its clerk, which is built from `Contacts`.
pub(crate) struct Constructors<Setup, Contacts, C: ?Sized> {
    pub server: Factory<Setup, Result<Arc<dyn KvServer>, StartError>>,
    pub clerk: Factory<Contacts, Box<C>>,
}

impl<Setup, Contacts, C: ?Sized> Constructors<Setup, Contacts, C> {
    fn new<S: KvServer + 'static>(
        server: impl Fn(Setup) -> Result<S, StartError> + Send + Sync + 'static,
        clerk: impl Fn(Contacts) -> Box<C> + Send + Sync + 'static,
    ) -> Self {
        Self {
            server: Arc::new(move |setup| Ok(Arc::new(server(setup)?))),
            clerk: Arc::new(move |contacts| restricted(|| clerk(contacts))),
        }
    }
}

impl<Setup, Contacts, C: ?Sized> Clone for Constructors<Setup, Contacts, C> {
    fn clone(&self) -> Self {
        Self { server: self.server.clone(), clerk: self.clerk.clone() }
    }
}

impl Solution {
    /// A solution to no lab, to add to.
    pub fn empty() -> Self {
        let (versioned, lock, kv, controller, shards) = Default::default();
        let raft = Arc::new(|_| Err("the solution has no Raft".into()));
        Self { versioned, lock, raft, kv, controller, shards }
    }

    /// A solution to lab 2. Other labs' tests do not apply to it.
    pub fn new<R: Raft + 'static>(
        raft: impl Fn(RaftSetup) -> Result<R, StartError> + Send + Sync + 'static,
    ) -> Self {
        Self::empty().with_raft(raft)
    }

    /// Adds a solution to part 1A.
    #[must_use]
    pub fn with_versioned<S: Send + 'static, C: versioned::Clerk + 'static>(
        self,
        server: impl Fn(Server) -> S + Send + Sync + 'static,
        clerk: impl Fn(Client) -> C + Send + Sync + 'static,
    ) -> Self {
        let versioned = VersionedSolution {
            server: Arc::new(move |rpc| Restricted::make(|| Box::new(server(rpc)) as _)),
            clerk: Arc::new(move |server| Restricted::make(|| Box::new(clerk(server)) as _)),
        };
        Self { versioned: Some(versioned), ..self }
    }

    /// Adds a solution to part 1B, which needs [one to 1A](Self::with_versioned) too.
    #[must_use]
    pub fn with_lock<L: Lock + 'static>(
        self,
        lock: impl Fn(Arc<dyn versioned::Clerk>, &str) -> L + Send + Sync + 'static,
    ) -> Self {
        let lock = move |(clerk, name): LockParts| {
            Restricted::make(|| Box::new(lock(clerk, &name)) as Box<dyn Lock>)
        };
        Self { lock: Some(Arc::new(lock)), ..self }
    }

    /// Adds a solution to lab 2.
    #[must_use]
    pub fn with_raft<R: Raft + 'static>(
        self,
        raft: impl Fn(RaftSetup) -> Result<R, StartError> + Send + Sync + 'static,
    ) -> Self {
        Self { raft: Arc::new(move |setup| Ok(Arc::new(raft(setup)?))), ..self }
    }

    /// Adds a solution to lab 3.
    #[must_use]
    pub fn with_kv<S: KvServer + 'static, C: Clerk + 'static>(
        self,
        server: impl Fn(KvSetup) -> Result<S, StartError> + Send + Sync + 'static,
        clerk: impl Fn(Vec<Client>) -> C + Send + Sync + 'static,
    ) -> Self {
        let clerk = move |servers| Box::new(Restricted(Some(clerk(servers)))) as Box<dyn Clerk>;
        Self { kv: Some(Constructors::new(server, clerk)), ..self }
    }

    /// Adds a solution to part 4A.
    #[must_use]
    pub fn with_controller<S: KvServer + 'static, C: ControllerClerk + 'static>(
        self,
        server: impl Fn(KvSetup) -> Result<S, StartError> + Send + Sync + 'static,
        clerk: impl Fn(Vec<Client>) -> C + Send + Sync + 'static,
    ) -> Self {
        let clerk =
            move |servers| Box::new(Restricted(Some(clerk(servers)))) as Box<dyn ControllerClerk>;
        Self { controller: Some(Constructors::new(server, clerk)), ..self }
    }

    /// Adds a solution to parts 4B and 4C, which need a [controller](Self::with_controller) too.
    #[must_use]
    pub fn with_shards<S: KvServer + 'static, C: Clerk + 'static>(
        self,
        server: impl Fn(ShardSetup) -> Result<S, StartError> + Send + Sync + 'static,
        clerk: impl Fn(Directory) -> C + Send + Sync + 'static,
    ) -> Self {
        let clerk = move |directory| Box::new(Restricted(Some(clerk(directory)))) as Box<dyn Clerk>;
        Self { shards: Some(Constructors::new(server, clerk)), ..self }
    }
}

/// A clerk runs on the test's own threads, but with none of their rights.
pub(crate) struct Restricted<C>(Option<C>);

impl<C> Restricted<C> {
    fn make(constructor: impl FnOnce() -> C) -> Self {
        Self(Some(restricted(constructor)))
    }

    pub fn call<T>(&mut self, method: impl FnOnce(&mut C) -> T) -> T {
        restricted(|| method(self.0.as_mut().expect("it is there until it is dropped")))
    }
}

impl<C: Clerk> Clerk for Restricted<C> {
    fn get(&mut self, key: &str) -> Result<String, KvError> {
        self.call(|clerk| clerk.get(key))
    }

    fn put(&mut self, key: &str, value: &str) -> Result<(), KvError> {
        self.call(|clerk| clerk.put(key, value))
    }

    fn append(&mut self, key: &str, value: &str) -> Result<(), KvError> {
        self.call(|clerk| clerk.append(key, value))
    }
}

impl<C: ControllerClerk> ControllerClerk for Restricted<C> {
    fn join(&mut self, groups: Groups) -> Result<(), KvError> {
        self.call(|clerk| clerk.join(groups))
    }

    fn leave(&mut self, groups: &[GroupId]) -> Result<(), KvError> {
        self.call(|clerk| clerk.leave(groups))
    }

    fn move_shard(&mut self, shard: Shard, group: GroupId) -> Result<(), KvError> {
        self.call(|clerk| clerk.move_shard(shard, group))
    }

    fn query(&mut self, number: Option<u64>) -> Result<Config, KvError> {
        self.call(|clerk| clerk.query(number))
    }
}

impl<C> Drop for Restricted<C> {
    fn drop(&mut self) {
        restricted(|| self.0 = None);
    }
}

impl fmt::Debug for Solution {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Solution").finish_non_exhaustive()
    }
}
