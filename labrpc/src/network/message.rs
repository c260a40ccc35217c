//! A message, as filters and observers see it.

use std::time::Duration;

use crate::{Bytes, NodeId, Request, codec};

/// For tests only: one request or one reply on its way.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Message {
    /// Unique within the network.
    pub id: u64,
    /// For a reply, the id of the request that it answers.
    pub answers: Option<u64>,
    /// The sender.
    pub from: NodeId,
    /// The receiver.
    pub to: NodeId,
    /// The request's [`METHOD`](Request::METHOD).
    pub method: &'static str,
    /// The encoded value; empty in a reply that reports an [`Error`](crate::Error).
    pub body: Bytes,
    /// Whether this is a copy that the network made, or the reply to one.
    pub is_duplicate: bool,
    /// Whether the network made it [late](crate::Faults::lateness).
    pub is_late: bool,
    pub(crate) call: CallInfo,
}

/// What is known of a call beside its bytes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct CallInfo {
    /// Puts its request or its reply in words.
    text: fn(&Message) -> Option<String>,
    /// How long the caller waits, in microseconds, as far as that fits.
    timeout: u32,
}

impl CallInfo {
    pub fn of<R: Request>(timeout: Duration) -> Self {
        let text = |message: &Message| match message.kind() {
            MessageKind::Request => message.request::<R>().map(|it| codec::text::of(&it)),
            MessageKind::Reply => message.reply_to::<R>().map(|it| codec::text::of(&it)),
        };
        Self { text, timeout: timeout.as_micros().try_into().unwrap_or(u32::MAX) }
    }
}

/// Messages are compared by their methods and bytes.
impl PartialEq for CallInfo {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Eq for CallInfo {}

/// For tests only: the two halves of a call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MessageKind {
    /// From the client to the server.
    Request,
    /// And back.
    Reply,
}

impl Message {
    /// Whether this is a request or a reply.
    pub fn kind(&self) -> MessageKind {
        if self.answers.is_some() { MessageKind::Reply } else { MessageKind::Request }
    }

    /// The request, if this message is one of type `R`.
    pub fn request<R: Request>(&self) -> Option<R> {
        self.decode(MessageKind::Request, R::METHOD)
    }

    /// The reply, if this message answers a request of type `R`.
    pub fn reply_to<R: Request>(&self) -> Option<R::Reply> {
        self.decode(MessageKind::Reply, R::METHOD)
    }

    /// The value in words, with the names of its variants and fields. `None` if it has no value.
    pub fn text(&self) -> Option<String> {
        (self.call.text)(self)
    }

    /// How long the caller waits for the reply, if it gives up within an hour.
    pub fn timeout(&self) -> Option<Duration> {
        (self.call.timeout < u32::MAX).then(|| Duration::from_micros(self.call.timeout.into()))
    }

    fn decode<T: serde::de::DeserializeOwned>(&self, kind: MessageKind, method: &str) -> Option<T> {
        (self.kind() == kind && self.method == method).then(|| codec::decode(&self.body).ok())?
    }
}

/// For tests only: what has just happened to a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
    /// It left its sender.
    Sent,
    /// The filter holds it.
    Held,
    /// It reached its receiver.
    Delivered,
    /// It will never arrive.
    Dropped(DropReason),
}

/// For tests only: why a message will never arrive.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DropReason {
    /// Chance, at the link's loss rate.
    Loss,
    /// The link is cut.
    Cut,
    /// The receiver is down, or is no longer the one that made the call.
    Down,
    /// The filter dropped it, or held it until it was discarded.
    Filter,
    /// It answers a duplicate, so nobody waits for it.
    Unwanted,
}

/// For tests only: what a filter decides for one message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Verdict {
    /// Leave it to the link.
    Pass,
    /// Lose it.
    Drop,
    /// Keep it until [`release`](crate::Network::release) or [`discard`](crate::Network::discard).
    Hold,
}
