//! Lab 1, with one RPC for both operations.

mod clerk;
mod lock;
mod server;

use labapi::versioned::{PutError, Versioned};
use serde::{Deserialize, Serialize};

pub use self::clerk::Clerk;
pub use self::lock::Lock;
pub use self::server::start;

#[derive(Clone, Debug, Serialize, Deserialize)]
enum Call {
    Get { key: String },
    Put { key: String, value: String, version: u64 },
}

#[derive(Debug, Serialize, Deserialize)]
enum Answer {
    Found(Versioned),
    Stored,
    Refused(PutError),
}

impl labrpc::Request for Call {
    type Reply = Answer;
    const METHOD: &'static str = "Call";
}
