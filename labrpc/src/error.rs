//! Why a call failed.

use labrt::Backend;

use crate::{Bytes, MAX_MESSAGE_SIZE, MAX_TCP_MESSAGE_SIZE, codec};

/// Why a call failed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The request or the reply was lost, or the server is down or cut off. A caller cannot tell
    /// which, nor whether the handler ran.
    #[error("no reply: a message was lost, or the server is down or cut off")]
    Lost,
    /// No reply came within the caller's timeout. The handler may have run, or may yet run.
    #[error("no reply within the timeout")]
    Timeout,
    /// The server has no handler for the request.
    #[error("the server has no handler for {method}; register one with Server::register")]
    UnknownMethod {
        /// The request's [`METHOD`](crate::Request::METHOD).
        method: String,
    },
    /// The two sides disagree about the type of the request or the reply.
    #[error("cannot decode a {method} message: {problem}")]
    Undecodable {
        /// The request's [`METHOD`](crate::Request::METHOD).
        method: String,
        /// What the codec found.
        problem: String,
    },
    /// The request or the reply is larger than [`MAX_MESSAGE_SIZE`], or over TCP than
    /// `tcp::MAX_MESSAGE_SIZE`.
    #[error("a {method} message has {size} bytes, and the limit is {}", limit_below(*.size))]
    TooLarge {
        /// The request's [`METHOD`](crate::Request::METHOD).
        method: String,
        /// The encoded size in bytes.
        size: usize,
    },
    /// Over TCP, the address belongs to another cluster, node or protocol. No request was sent.
    #[error("wrong server: {problem}")]
    WrongServer {
        /// The address, what was expected there, and what was found.
        problem: String,
    },
}

impl Error {
    /// Whether the same call might succeed if it is made again.
    pub fn is_transient(&self) -> bool {
        matches!(self, Error::Lost | Error::Timeout)
    }
}

/// The higher of the two limits that a message of `size` breaks.
fn limit_below(size: usize) -> u64 {
    if size as u64 > MAX_TCP_MESSAGE_SIZE { MAX_TCP_MESSAGE_SIZE } else { MAX_MESSAGE_SIZE as u64 }
}

pub(crate) fn check_size(method: &str, size: usize, limit: u64) -> Result<(), Error> {
    if size as u64 > limit { Err(Error::TooLarge { method: method.into(), size }) } else { Ok(()) }
}

/// Decodes a request or a reply.
pub(crate) fn decode<T: serde::de::DeserializeOwned>(
    method: &str,
    body: &Bytes,
) -> Result<T, Error> {
    let _sharing = codec::uncopied::sharing(body);
    codec::decode(body).map_err(|error| undecodable(method, &error))
}

#[cold]
fn undecodable(method: &str, error: &codec::Error) -> Error {
    // A caller would retry for ever, and its test would report only a stall.
    let is_hopeless = error.is_the_types_fault() && Backend::current() == Backend::Sim;
    assert!(!is_hopeless, "no {method} message can be decoded: {error}");
    Error::Undecodable { method: method.into(), problem: error.to_string() }
}
