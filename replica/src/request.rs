//! What names a request.

use labrt::rand;
use labrt::time::Duration;
use serde::{Deserialize, Serialize};

/// How long a handler waits for a commit. A leader that is cut off may never learn that it is.
pub const COMMIT_TIMEOUT: Duration = Duration::from_secs(1);

/// Names a clerk. It is drawn at random, so clerks need no one to hand out names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct ClientId(pub u64);

/// Names a request, and stays the same however often the request is sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct RequestId {
    /// Who asks.
    pub client: ClientId,
    /// Counts the clerk's requests. It finishes with one before it begins the next.
    pub sequence: u64,
}

impl RequestId {
    /// An id of a new client.
    pub fn random() -> Self {
        Self { client: ClientId(rand::random()), sequence: 0 }
    }

    /// Moves on to the client's next id, and returns that.
    pub fn advance(&mut self) -> Self {
        self.sequence += 1;
        *self
    }
}

/// The server does not lead, or did not see the request commit. It may still commit later.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct TryElsewhere;
