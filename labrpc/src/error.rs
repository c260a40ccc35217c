//! Why a call failed.

use crate::MAX_MESSAGE_SIZE;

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
    /// The request or the reply is larger than [`MAX_MESSAGE_SIZE`].
    #[error("a {method} message has {size} bytes, and the limit is {MAX_MESSAGE_SIZE}")]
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

/// Encodes a request or a reply, within the size limit.
pub(crate) fn encode<T: serde::Serialize>(method: &str, value: &T) -> Result<crate::Bytes, Error> {
    match crate::codec::encode_message(value) {
        body if body.len() <= MAX_MESSAGE_SIZE => Ok(body),
        body => Err(Error::TooLarge { method: method.into(), size: body.len() }),
    }
}

/// Decodes a request or a reply.
pub(crate) fn decode<T: serde::de::DeserializeOwned>(
    method: &str,
    body: &[u8],
) -> Result<T, Error> {
    crate::codec::decode(body)
        .map_err(|error| Error::Undecodable { method: method.into(), problem: error.to_string() })
}
