//! The one decoder of Raft's messages.

use labapi::rpc::{
    AppendEntries, AppendEntriesReply, InstallSnapshot, InstallSnapshotReply,
    InstallSnapshotWithMembership, Payload, PreVote, RequestVote, RequestVoteReply, TimeoutNow,
};
use labapi::{Index, Membership, Slot, Term};
use labrpc::Message;

/// A request of the paper's, or of part 2E's.
pub(crate) enum Rpc {
    Vote(RequestVote),
    Append(AppendEntries),
    Snapshot(InstallSnapshot, Option<Membership>),
    PreVote(RequestVote),
    TimeoutNow(TimeoutNow),
}

/// The reply to an [`Rpc`].
pub(crate) enum RpcReply {
    Vote(RequestVoteReply),
    Append(AppendEntriesReply),
    Snapshot(InstallSnapshotReply),
    PreVote(RequestVoteReply),
    TimeoutNow,
}

impl Rpc {
    /// `None` for a reply, and for a request of the solution's own.
    pub fn decode(message: &Message) -> Option<Self> {
        (message.request().map(Self::Append))
            .or_else(|| message.request().map(Self::Vote))
            .or_else(|| message.request().map(|snapshot| Self::Snapshot(snapshot, None)))
            .or_else(|| {
                let InstallSnapshotWithMembership { snapshot, membership } = message.request()?;
                Some(Self::Snapshot(snapshot, Some(membership)))
            })
            .or_else(|| message.request().map(|PreVote(request)| Self::PreVote(request)))
            .or_else(|| message.request().map(Self::TimeoutNow))
    }

    pub fn term(&self) -> Term {
        match self {
            Self::Vote(RequestVote { term, .. })
            | Self::Append(AppendEntries { term, .. })
            | Self::Snapshot(InstallSnapshot { term, .. }, _)
            | Self::PreVote(RequestVote { term, .. })
            | Self::TimeoutNow(TimeoutNow { term, .. }) => *term,
        }
    }

    /// Whether it is one of the three requests of Figures 2 and 13.
    pub fn is_in_the_paper(&self) -> bool {
        !matches!(self, Self::PreVote(_) | Self::TimeoutNow(_))
    }

    /// Whether it carries a leader's log.
    pub fn replicates(&self) -> bool {
        matches!(self, Self::Append(_) | Self::Snapshot(..))
    }

    /// The last entry of the sender's log that the request shows.
    pub fn last(&self) -> Slot {
        match self {
            Self::Vote(vote) | Self::PreVote(vote) => {
                Slot { index: vote.last_log_index, term: vote.last_log_term }
            }
            Self::Append(append) => slots(append).next_back().unwrap_or(prev(append)),
            Self::Snapshot(snapshot, _) => {
                Slot { index: snapshot.last_included_index, term: snapshot.last_included_term }
            }
            Self::TimeoutNow(_) => Slot::default(),
        }
    }
}

impl RpcReply {
    /// `None` for a request, and for a reply of the solution's own.
    pub fn decode(message: &Message) -> Option<Self> {
        (message.reply_to::<AppendEntries>().map(Self::Append))
            .or_else(|| message.reply_to::<RequestVote>().map(Self::Vote))
            .or_else(|| message.reply_to::<InstallSnapshot>().map(Self::Snapshot))
            .or_else(|| message.reply_to::<InstallSnapshotWithMembership>().map(Self::Snapshot))
            .or_else(|| message.reply_to::<PreVote>().map(Self::PreVote))
            .or_else(|| message.reply_to::<TimeoutNow>().map(|_| Self::TimeoutNow))
    }

    /// Its term, and whether it agrees to a request of the term `asked_in`.
    pub fn answer(&self, asked_in: Term) -> (Term, bool) {
        match self {
            Self::Vote(reply) | Self::PreVote(reply) => (reply.term, reply.vote_granted),
            Self::Append(reply) => (reply.term, reply.success),
            Self::Snapshot(reply) => (reply.term, reply.term == asked_in),
            Self::TimeoutNow => Default::default(),
        }
    }
}

pub(crate) fn prev(append: &AppendEntries) -> Slot {
    Slot { index: append.prev_log_index, term: append.prev_log_term }
}

/// The slots of an append's entries.
pub(crate) fn slots(append: &AppendEntries) -> impl DoubleEndedIterator<Item = Slot> {
    append.entries.iter().enumerate().map(|(offset, entry)| Slot {
        index: Index(append.prev_log_index.0.saturating_add(offset as u64 + 1)),
        term: entry.term,
    })
}

/// Whether a log that ends at `ours` is less up to date than one that ends at `theirs` (§5.4.1).
pub(crate) fn is_behind(ours: Slot, theirs: Slot) -> bool {
    (ours.term, ours.index) < (theirs.term, theirs.index)
}

/// The membership entries of an append, each with its index.
pub(crate) fn memberships_in(append: &AppendEntries) -> impl Iterator<Item = (u64, &Membership)> {
    append.entries.iter().zip(1..).filter_map(|(entry, offset)| match &entry.payload {
        Payload::Membership(it) => Some((append.prev_log_index.0.saturating_add(offset), &**it)),
        _ => None,
    })
}
