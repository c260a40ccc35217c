//! The messages in flight. The network holds every one until a step moves it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use labapi::rpc::{PreVote, TimeoutNow};
use labapi::{Index, NodeId, Slot, Term};
use labrpc::{Message, Request, Verdict};
use labrt::channel::{self, Receiver};
use labrt::time::Duration;
use parking_lot::Mutex;

use super::plan::{Half, Kind, Pick};
use crate::Cluster;
use crate::cluster::OUTSIDER;
use crate::kv::FIRST_CLERK_ADDRESS;
use crate::monitors::{Rpc, prev};

/// What can be read from a message. A reply has its request's facts too.
#[derive(Clone, Copy)]
pub(super) struct Letter {
    pub id: u64,
    pub from: NodeId,
    pub to: NodeId,
    pub kind: Kind,
    /// For a reply, the request's id.
    pub answers: Option<u64>,
    /// The request's term.
    pub asked_in: Term,
    /// This message's term.
    pub term: Term,
    pub agrees: bool,
    /// The entry that an append follows.
    pub prev: Slot,
    /// The last entry of the caller's log that the request shows.
    pub last: Slot,
    pub commit: Index,
    /// The time by the caller's clock when the request left.
    pub asked_at: Duration,
    pub is_held_back: bool,
}

impl Letter {
    pub fn half(&self) -> Half {
        if self.answers.is_some() { Half::Reply } else { Half::Request }
    }

    pub fn is_request(&self) -> bool {
        self.answers.is_none()
    }

    pub fn is_append(&self) -> bool {
        matches!(self.kind, Kind::Heartbeat | Kind::Append)
    }

    /// Whether it is about a leader's log.
    pub fn replicates(&self) -> bool {
        self.is_append() || self.kind == Kind::Snapshot
    }

    pub fn matches(&self, pick: Pick) -> bool {
        pick.kind.is_none_or(|kind| kind == self.kind)
            && pick.half.is_none_or(|half| half == self.half())
            && pick.from.is_none_or(|from| from == self.from)
            && pick.to.is_none_or(|to| to == self.to)
    }
}

pub(super) fn is_clerk(address: NodeId) -> bool {
    address.0 >= FIRST_CLERK_ADDRESS
}

pub(super) struct Post {
    /// The oldest first.
    pub in_flight: Vec<(Letter, Message)>,
    /// Requests that have arrived, and have no reply yet.
    pub unanswered: Vec<Letter>,
    /// What has left its sender since the driver last looked.
    sent: Arc<Mutex<Vec<Message>>>,
    /// Rings when something is sent while the driver listens.
    bell: Receiver<()>,
    is_listening: Arc<AtomicBool>,
}

impl Post {
    pub fn intercepting(cluster: &Cluster) -> Self {
        let (sent, is_listening): (Arc<Mutex<Vec<_>>>, Arc<AtomicBool>) = Default::default();
        let (ring, bell) = channel::bounded(1);
        let (outbox, listens) = (sent.clone(), is_listening.clone());
        cluster.network().set_filter(move |message| {
            if message.from == OUTSIDER || message.to == OUTSIDER {
                return Verdict::Pass;
            }
            outbox.lock().push(message.clone());
            if listens.swap(false, Ordering::Relaxed) {
                // The sender must not be stalled between being listed and being held.
                labrt::without_preemption(|| _ = ring.try_send(()));
            }
            // Nobody waits for the reply to a copy.
            if message.is_duplicate { Verdict::Pass } else { Verdict::Hold }
        });
        Self { in_flight: Vec::new(), unanswered: Vec::new(), sent, bell, is_listening }
    }

    /// Waits until something is sent, for at most `limit`.
    pub fn listen(&self, limit: Duration) {
        self.is_listening.store(true, Ordering::Relaxed);
        let _ = self.bell.recv_timeout(limit);
        self.is_listening.store(false, Ordering::Relaxed);
    }

    /// Lists what has been sent, and adds it to `news`. `clock` gives a sender's own time.
    pub fn collect(
        &mut self,
        cluster: &Cluster,
        clock: impl Fn(NodeId) -> Duration,
        news: &mut Vec<Letter>,
    ) {
        for message in self.sent.lock().drain(..) {
            let letter = match message.answers {
                None => Some(read_request(&message, cluster, clock(message.from))),
                Some(id) => (self.unanswered.iter().position(|request| request.id == id))
                    .map(|position| read_reply(&message, self.unanswered.swap_remove(position))),
            };
            news.extend(letter);
            self.in_flight.extend(letter.filter(|_| !message.is_duplicate).map(|it| (it, message)));
        }
    }

    pub fn letters(&self) -> impl Iterator<Item = &Letter> {
        self.in_flight.iter().map(|(letter, _)| letter)
    }

    /// The ids of the messages that `pick` means.
    pub fn find(&self, pick: Pick) -> Vec<u64> {
        let matching = self.letters().filter(|letter| letter.matches(pick)).map(|letter| letter.id);
        match pick.position {
            Some(position) => matching.skip(position.into()).take(1).collect(),
            None => matching.collect(),
        }
    }

    /// What means `letter` and no other.
    pub fn name(&self, letter: &Letter) -> Pick {
        let (kind, half) = (Some(letter.kind), Some(letter.half()));
        let pick =
            Pick { position: None, kind, half, from: Some(letter.from), to: Some(letter.to) };
        let older = self.letters().filter(|other| other.matches(pick) && other.id < letter.id);
        Pick { position: Some(older.count().min(254) as u8), ..pick }
    }

    pub fn position(&self, id: u64) -> Option<usize> {
        self.letters().position(|letter| letter.id == id)
    }

    /// Whether a call from `caller` to `callee` is under way.
    pub fn has_open_call(&self, caller: NodeId, callee: NodeId) -> bool {
        self.letters().chain(&self.unanswered).any(|letter| match letter.half() {
            Half::Request => (letter.from, letter.to) == (caller, callee),
            Half::Reply => (letter.to, letter.from) == (caller, callee),
        })
    }
}

fn read_request(message: &Message, cluster: &Cluster, asked_at: Duration) -> Letter {
    let &Message { id, from, to, .. } = message;
    let rpc = cluster.lab().recorder().monitors.wire.request(id);
    let (mut before, mut commit) = Default::default();
    let (kind, term, last) = if let Some(rpc) = rpc {
        let kind = match &*rpc {
            Rpc::Vote(_) => Kind::Vote,
            Rpc::Snapshot(..) => Kind::Snapshot,
            Rpc::Append(append) => {
                (before, commit) = (prev(append), append.leader_commit);
                if append.entries.is_empty() { Kind::Heartbeat } else { Kind::Append }
            }
        };
        (kind, rpc.term(), rpc.last())
    } else if let Some(PreVote(poll)) = message.request() {
        (Kind::PreVote, poll.term, Rpc::Vote(poll).last())
    } else if let Some(TimeoutNow { term, .. }) = message.request() {
        (Kind::TimeoutNow, term, Slot::default())
    } else {
        (if is_clerk(from) { Kind::Call } else { Kind::Other }, Term(0), Slot::default())
    };
    let (answers, asked_in, prev, agrees, is_held_back) = (None, term, before, false, false);
    Letter {
        id,
        from,
        to,
        kind,
        answers,
        asked_in,
        term,
        agrees,
        prev,
        last,
        commit,
        asked_at,
        is_held_back,
    }
}

fn read_reply(message: &Message, request: Letter) -> Letter {
    let &Message { id, from, to, answers, .. } = message;
    let (term, agrees) = match message.method {
        PreVote::METHOD => message.reply_to::<PreVote>().map(|it| (it.term, it.vote_granted)),
        _ => Rpc::decode_reply(message, request.term),
    }
    .unwrap_or_default();
    Letter { id, from, to, answers, term, agrees, is_held_back: false, ..request }
}
