//! What a clerk and the server say to each other. The tests never look inside these.

use labapi::versioned::Versioned;
use serde::{Deserialize, Serialize};

/// Asks what a key holds.
#[derive(Debug, Serialize, Deserialize)]
pub struct GetRequest {
    pub key: String,
}

// This makes the type an RPC. It names the type of the reply, and the handler's name.
impl labrpc::Request for GetRequest {
    type Reply = Option<Versioned>;
    const METHOD: &'static str = "GetRequest";
}

// 1A: an RPC for put. A reply can be any type that serde can encode, such as a `Result`.
