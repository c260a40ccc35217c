//! Lets a cluster's members check each other on every connection, before any call.

use std::io::{self, BufReader, ErrorKind};
use std::net::TcpStream;
use std::sync::Arc;

use super::MAX_MESSAGE_SIZE;
use super::frame::{self, Frame};
use crate::{Bytes, Error, NodeId, Server};

/// Decides who is a member. A [guarded client](super::guarded_client) begins each connection with
/// an introduction, which a [guarded listener](super::Listener::serve_guarded) answers.
///
/// What the two hold is up to the guard. Nothing in them is authenticated.
pub trait Guard: Send + Sync {
    /// What this node says of itself.
    fn introduction(&self) -> Bytes;

    /// The answer to a client's introduction, and which member that client is, if it is one.
    fn answer(&self, introduction: &[u8]) -> (Bytes, Option<NodeId>);

    /// Whether calls may go to `server`, or why not. Its `answer` is `None` if it has no guard.
    fn check(&self, server: NodeId, answer: Option<&[u8]>) -> Result<(), String>;

    /// Whether a call may reach the members' server now. `caller` is `None` unless
    /// [`answer`](Self::answer) took the client for a member. This runs for each such call.
    fn admits(&self, caller: Option<NodeId>) -> bool;
}

/// The handlers that are for members, and who decides on those.
pub(super) struct Guarded {
    pub members: Server,
    pub guard: Arc<dyn Guard>,
}

impl Guarded {
    /// A client that has not introduced itself may be a member of a release that has no guards.
    pub fn handle(
        &self,
        public: &Server,
        caller: Option<NodeId>,
        method: &str,
        body: &Bytes,
    ) -> Result<Bytes, Error> {
        if caller.is_none() {
            match public.handle(method, body, MAX_MESSAGE_SIZE) {
                Err(Error::UnknownMethod { .. }) if self.members.has_handler(method) => {}
                outcome => return outcome,
            }
        }
        if !self.guard.admits(caller) {
            return Err(Error::Lost);
        }
        self.members.handle(method, body, MAX_MESSAGE_SIZE)
    }
}

/// Introduces a client, and has `guard` check the answer. Gives the server's first frame.
pub(super) fn introduce(guard: &dyn Guard, id: NodeId, stream: &TcpStream) -> io::Result<Frame> {
    frame::write_batch(stream, &[Frame::introduction(guard.introduction())])?;
    // It must not read ahead, as another reader takes over.
    let mut reader = BufReader::with_capacity(1, stream);
    let mut first = None;
    loop {
        let frame = Frame::read(&mut reader)?.ok_or(ErrorKind::UnexpectedEof)?;
        if !frame.answers_introduction() {
            first.get_or_insert(frame);
            continue;
        }
        let first = first.unwrap_or_else(|| frame.clone());
        let answer = match frame.into_outcome("introduction") {
            Ok(answer) => Some(answer),
            Err(Error::UnknownMethod { .. }) => None,
            Err(error) => return Err(io::Error::other(error.to_string())),
        };
        return guard.check(id, answer.as_deref()).map(|()| first).map_err(io::Error::other);
    }
}
