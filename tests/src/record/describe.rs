//! Events in words.

use std::collections::BTreeSet;
use std::fmt::{self, Display, Formatter};
use std::time::Duration;

use labapi::rpc::{
    AppendEntries, AppendEntriesReply, InstallSnapshot, InstallSnapshotWithMembership, Payload,
    PreVote, RequestVote, TimeoutNow,
};
use labapi::shards::{Config, GroupId};
use labapi::{Apply, Membership, NodeId};
use labrpc::{DropReason, Message, MessageKind, Stage};
use persister::WriteKind;

use super::{Event, EventKind};
use crate::kv::FIRST_CLERK_ADDRESS;
use crate::linearizability::Action;
use crate::sharded::Cohort;

/// Shows short text in quotes, and anything else by its size and a hash.
pub(crate) struct Quoted<'a>(pub &'a [u8]);

impl Display for Quoted<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match str::from_utf8(self.0) {
            Ok(text) if text.len() <= 48 && !text.contains(char::is_control) => {
                write!(f, "{text:?}")
            }
            _ => write!(
                f,
                "<{} bytes #{:04x}>",
                self.0.len(),
                xxhash_rust::xxh3::xxh3_64(self.0) >> 48
            ),
        }
    }
}

/// Shows a key or a value in quotes, unless it is too long to read.
pub(crate) struct Text<'a>(pub &'a str);

impl Display for Text<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        if self.0.len() <= 200 {
            write!(f, "{:?}", self.0)
        } else {
            Quoted(self.0.as_bytes()).fmt(f)
        }
    }
}

/// Shows a moment of the run, as in `t=1.204 s`.
pub(crate) struct Seconds(pub Duration);

impl Display for Seconds {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "t={:.3} s", self.0.as_secs_f64())
    }
}

/// Shows a node as `n2`, one of another cluster as `g1.n2`, and a clerk as `c0`.
pub(crate) struct Address(pub NodeId);

impl Display for Address {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self.0.0.checked_sub(FIRST_CLERK_ADDRESS) {
            Some(clerk) => write!(f, "c{clerk}"),
            None => match Cohort::at(self.0) {
                Some((cohort, node)) => write!(f, "{cohort}.{node}"),
                None => self.0.fmt(f),
            },
        }
    }
}

/// Shows who owns what, as in `g1 has s0 s2, g2 has none`.
pub(crate) struct Owners<'a>(pub &'a Config);

impl Display for Owners<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Config { groups, owners, .. } = self.0;
        let named: BTreeSet<_> = groups.keys().chain(owners.iter().flatten()).collect();
        let share = |&group: &GroupId| {
            let shards: String = self.0.shards_of(group).map(|shard| format!(" {shard}")).collect();
            let absence = if groups.contains_key(&group) { "" } else { " (not there)" };
            format!("{group}{absence} has{}", if shards.is_empty() { " none" } else { &shards })
        };
        match named.is_empty() {
            true => f.write_str("no groups"),
            false => f.write_str(&list(named.into_iter().map(share))),
        }
    }
}

/// The items with commas between them, or "none".
pub(crate) fn list<T: Display>(items: impl IntoIterator<Item = T>) -> String {
    let items: Vec<String> = items.into_iter().map(|item| item.to_string()).collect();
    if items.is_empty() { "none".into() } else { items.join(", ") }
}

impl Display for Event {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{:>10.4}  {}", self.time.as_secs_f64(), self.text())
    }
}

impl Event {
    pub(crate) fn text(&self) -> String {
        match self.cohort {
            Some(cohort) => format!("[{cohort}] {}", self.kind),
            None => self.kind.to_string(),
        }
    }
}

impl Display for EventKind {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Cluster { size, voters, .. } if voters.len() < *size => {
                write!(f, "a new cluster of {size}, in which only {} vote", list(voters))
            }
            Self::Cluster { size, scripted: false, .. } => write!(f, "a new cluster of {size}"),
            Self::Cluster { size, .. } => {
                write!(f, "a new cluster of {size}, in which the test plays all but n0")
            }
            Self::Sharded { groups } => write!(f, "a new controller, and {groups} groups"),
            Self::Config { config } => {
                write!(f, "in configuration {}, {}", config.number, Owners(config))
            }
            Self::Boot { node, snapshot } if snapshot.is_empty() => write!(f, "{node} starts"),
            Self::Boot { node, snapshot } => {
                write!(f, "{node} starts from snapshot {}", Quoted(snapshot))
            }
            Self::Crash { node } => write!(f, "{node} crashes"),
            Self::Links { change, .. } => write!(f, "{change}"),
            Self::Message { message, stage } => describe_passage(message, *stage, f),
            Self::Save { node, kind, size } => match kind {
                WriteKind::Append => write!(f, "{node} appends {size} bytes to its saved state"),
                WriteKind::StateAndSnapshot => {
                    write!(f, "{node} saves state and snapshot, {size} bytes")
                }
                _ => write!(f, "{node} saves its state, {size} bytes"),
            },
            Self::State { node, state } if state.is_leader => {
                write!(f, "{node} says that it leads term {}", state.term)
            }
            Self::State { node, state } => {
                write!(f, "{node} says that it is in term {} and does not lead", state.term)
            }
            Self::Start { node, slot, command } => {
                let command = Quoted(command);
                write!(f, "{node} accepts {command} for index {} in term {}", slot.index, slot.term)
            }
            Self::Apply { node, apply } => {
                let what = match apply {
                    Apply::Command { command, .. } => format!("{} at", Quoted(command)),
                    Apply::Snapshot { .. } => "a snapshot up to".into(),
                    _ => "a no-op at".into(),
                };
                let slot = apply.slot();
                write!(f, "{node} applies {what} index {} (term {})", slot.index, slot.term)
            }
            Self::Snapshot { node, index, data } => {
                write!(
                    f,
                    "{node}'s service takes a snapshot up to index {index}, {} bytes",
                    data.len()
                )
            }
            Self::Install { node, index, allowed } => {
                let verb = if *allowed { "switches to" } else { "is refused" };
                write!(f, "{node}'s service {verb} the snapshot up to index {index}")
            }
            Self::Call { client, key, action } => match action {
                Action::Get(_) => write!(f, "c{client} calls get({})", Text(key)),
                Action::Put(value) => {
                    write!(f, "c{client} calls put({}, {})", Text(key), Text(value))
                }
                Action::Append(value) => {
                    write!(f, "c{client} calls append({}, {})", Text(key), Text(value))
                }
            },
            Self::Return { client, value: None } => write!(f, "c{client}'s call returns"),
            Self::Return { client, value: Some(value) } => {
                write!(f, "c{client}'s call returns {}", Quoted(value.as_bytes()))
            }
            Self::Note(remark) => write!(f, "-- {remark}"),
            Self::Log { node: Some(node), level, line } => write!(f, "{node} {level}: {line}"),
            Self::Log { level, line, .. } => write!(f, "clerk {level}: {line}"),
        }
    }
}

fn describe_passage(message: &Message, stage: Stage, f: &mut Formatter<'_>) -> fmt::Result {
    let (from, to) = (Address(message.from), Address(message.to));
    let what = match (message.is_duplicate, message.is_late) {
        (true, _) => format!("duplicate {}", contents(message)),
        (false, true) => format!("late {}", contents(message)),
        (false, false) => contents(message),
    };
    let fate = match stage {
        Stage::Sent => return write!(f, "{from} sends {to} {what}"),
        Stage::Delivered => return write!(f, "{to} gets from {from} {what}"),
        Stage::Held => "held back",
        Stage::Dropped(DropReason::Cut) => "lost on a cut link",
        Stage::Dropped(DropReason::Down) => "lost to a crash",
        _ => "lost",
    };
    write!(f, "{from} to {to}, {fate}: {what}")
}

/// The paper's messages field by field, with an entry written as `index@term`. Others by size.
fn contents(message: &Message) -> String {
    let name = match message.kind() {
        MessageKind::Request => message.method.to_owned(),
        MessageKind::Reply => format!("{} reply", message.method),
    };
    let vote = message.request().or_else(|| message.request().map(|PreVote(vote)| vote));
    let vote_reply = message.reply_to::<RequestVote>().or_else(|| message.reply_to::<PreVote>());
    let snapshot_reply = (message.reply_to::<InstallSnapshot>())
        .or_else(|| message.reply_to::<InstallSnapshotWithMembership>());
    let fields = if let Some(RequestVote { term, last_log_index, last_log_term, .. }) = vote {
        format!("term={term} last={last_log_index}@{last_log_term}")
    } else if let Some(reply) = vote_reply {
        format!("term={} {}", reply.term, if reply.vote_granted { "granted" } else { "refused" })
    } else if let Some(append) = message.request::<AppendEntries>() {
        append_fields(&append)
    } else if let Some(reply) = message.reply_to::<AppendEntries>() {
        append_reply_fields(&reply)
    } else if let Some(snapshot) = message.request::<InstallSnapshot>() {
        snapshot_fields(&snapshot)
    } else if let Some(InstallSnapshotWithMembership { snapshot, membership }) = message.request() {
        format!("{} membership={membership}", snapshot_fields(&snapshot))
    } else if let Some(reply) = snapshot_reply {
        format!("term={}", reply.term)
    } else if let Some(TimeoutNow { term, .. }) = message.request() {
        format!("term={term}")
    } else if message.reply_to::<TimeoutNow>().is_some() {
        String::new()
    } else {
        format!("{} bytes", message.body.len())
    };
    format!("{name}({fields})")
}

fn snapshot_fields(snapshot: &InstallSnapshot) -> String {
    let InstallSnapshot { term, last_included_index, last_included_term, data, .. } = snapshot;
    format!("term={term} last={last_included_index}@{last_included_term} {} bytes", data.len())
}

/// The membership entries of an append, each with its index.
pub(crate) fn memberships_in(append: &AppendEntries) -> impl Iterator<Item = (u64, &Membership)> {
    append.entries.iter().zip(1..).filter_map(|(entry, offset)| match &entry.payload {
        Payload::Membership(it) => Some((append.prev_log_index.0.saturating_add(offset), &**it)),
        _ => None,
    })
}

fn append_fields(append: &AppendEntries) -> String {
    let AppendEntries { term, prev_log_index: prev, prev_log_term, leader_commit, .. } = append;
    let index = |offset: usize| prev.0.saturating_add(offset as u64);
    let entries = match &append.entries[..] {
        [] => String::new(),
        [only] => format!("{}@{}", index(1), only.term),
        all @ [first, .., last] => {
            format!("{}@{}..{}@{}", index(1), first.term, index(all.len()), last.term)
        }
    };
    let changes: String =
        memberships_in(append).map(|(index, it)| format!(" membership[{index}]={it}")).collect();
    format!(
        "term={term} prev={prev}@{prev_log_term} entries=[{entries}] commit={leader_commit}{changes}"
    )
}

fn append_reply_fields(reply: &AppendEntriesReply) -> String {
    let hint = reply.conflict.map(|conflict| match conflict.term {
        Some(term) => format!(" conflict={}@{term}", conflict.index),
        None => format!(" conflict={}", conflict.index),
    });
    let verdict = if reply.success { "success" } else { "rejected" };
    format!("term={} {verdict}{}", reply.term, hint.unwrap_or_default())
}
