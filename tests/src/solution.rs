//! The code under test.

use std::fmt;
use std::sync::Arc;

use labapi::{Clerk, KvError, KvServer, KvSetup, Raft, RaftSetup, StartError};
use labrpc::Client;
use labrt::harness::restricted;

type Factory<Parts, Made> = Arc<dyn Fn(Parts) -> Made + Send + Sync>;

/// The constructors of a Raft and, for lab 3, of a KV server and its clerk.
///
/// The harness holds them as trait objects, so that it need not be rebuilt when they change.
#[derive(Clone)]
pub struct Solution {
    pub(crate) raft: Factory<RaftSetup, Result<Arc<dyn Raft>, StartError>>,
    pub(crate) kv: Option<KvSolution>,
}

#[derive(Clone)]
pub(crate) struct KvSolution {
    pub server: Factory<KvSetup, Result<Arc<dyn KvServer>, StartError>>,
    pub clerk: Factory<Vec<Client>, Box<dyn Clerk>>,
}

impl Solution {
    /// A solution to lab 2. Lab 3's tests do not apply to it.
    pub fn new<R: Raft + 'static>(
        raft: impl Fn(RaftSetup) -> Result<R, StartError> + Send + Sync + 'static,
    ) -> Self {
        Self { raft: Arc::new(move |setup| Ok(Arc::new(raft(setup)?))), kv: None }
    }

    /// Adds a solution to lab 3.
    #[must_use]
    pub fn with_kv<S: KvServer + 'static, C: Clerk + 'static>(
        self,
        server: impl Fn(KvSetup) -> Result<S, StartError> + Send + Sync + 'static,
        clerk: impl Fn(Vec<Client>) -> C + Send + Sync + 'static,
    ) -> Self {
        let kv = KvSolution {
            server: Arc::new(move |setup| Ok(Arc::new(server(setup)?))),
            clerk: Arc::new(move |servers| {
                Box::new(Restricted(Some(restricted(|| clerk(servers)))))
            }),
        };
        Self { kv: Some(kv), ..self }
    }
}

/// A clerk runs on the test's own threads, but with none of their rights.
struct Restricted<C>(Option<C>);

impl<C> Restricted<C> {
    fn call<T>(&mut self, method: impl FnOnce(&mut C) -> T) -> T {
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
