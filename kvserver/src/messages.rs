//! The RPCs from a clerk to the server.

use labapi::versioned::{PutError, Versioned};
use labrpc::Request;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
pub struct Get {
    pub key: String,
}

impl Request for Get {
    type Reply = Option<Versioned>;
    const METHOD: &'static str = "Get";
}

#[derive(Serialize, Deserialize)]
pub struct Put {
    pub key: String,
    pub value: String,
    pub version: u64,
}

impl Request for Put {
    /// Never `Maybe`: only the clerk knows that it has sent a put twice.
    type Reply = Result<(), PutError>;
    const METHOD: &'static str = "Put";
}
