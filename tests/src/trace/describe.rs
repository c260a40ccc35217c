//! Events in words.

use std::fmt::{self, Display, Formatter};

use labapi::Apply;
use labapi::rpc::{AppendEntries, AppendEntriesReply, InstallSnapshot};
use labrpc::{DropReason, Message, MessageKind, Stage};
use persister::WriteKind;

use super::{Action, Event, EventKind, LockStage, Rpc, RpcReply, memberships_in};
use crate::model::{Address, Owners, Quoted, Text, list};

impl Display for Event {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{:>10.4}  {}", self.time.as_secs_f64(), self.text())
    }
}

impl Event {
    pub(crate) fn text(&self) -> String {
        match self.cluster_id {
            Some(cluster_id) => format!("[{cluster_id}] {}", self.kind),
            None => self.kind.to_string(),
        }
    }
}

impl Display for EventKind {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Cluster { voters, .. } if voters.is_empty() => write!(f, "a new server"),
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
                let size = data.len();
                write!(f, "{node}'s service takes a snapshot up to index {index}, {size} bytes")
            }
            Self::Install { node, index, allowed } => {
                let verb = if *allowed { "switches to" } else { "is refused" };
                write!(f, "{node}'s service {verb} the snapshot up to index {index}")
            }
            Self::Call { client, key, action } => match action {
                Action::Get(_) | Action::VersionedGet(_) => {
                    write!(f, "c{client} calls get({})", Text(key))
                }
                Action::Put(value) => {
                    write!(f, "c{client} calls put({}, {})", Text(key), Text(value))
                }
                Action::Append(value) => {
                    write!(f, "c{client} calls append({}, {})", Text(key), Text(value))
                }
                Action::VersionedPut { value, version, .. } => {
                    write!(f, "c{client} calls put({}, {}, {version})", Text(key), Text(value))
                }
            },
            Self::Lock { client, name, stage } => match stage {
                LockStage::Acquiring => write!(f, "c{client} calls acquire on lock {}", Text(name)),
                LockStage::Acquired => write!(f, "c{client} now holds lock {}", Text(name)),
                LockStage::Releasing => write!(f, "c{client} calls release on lock {}", Text(name)),
                LockStage::Released => write!(f, "c{client} has released lock {}", Text(name)),
            },
            Self::Return { client, answer: Some(action), .. } => {
                write!(f, "c{client}'s call returns {}", action.answer())
            }
            Self::Return { client, value: None, .. } => write!(f, "c{client}'s call returns"),
            Self::Return { client, value: Some(value), .. } => {
                write!(f, "c{client}'s call returns {}", Quoted(value.as_bytes()))
            }
            Self::Note(remark) => write!(f, "-- {remark}"),
            Self::Log { node: Some(node), line, is_state: true, .. } => {
                write!(f, "{node} says: {line}")
            }
            Self::Log { node: Some(node), level, line, .. } => write!(f, "{node} {level}: {line}"),
            Self::Log { level, line, .. } => write!(f, "clerk {level}: {line}"),
        }
    }
}

impl Action {
    /// What its call has returned, in words.
    pub(crate) fn answer(&self) -> String {
        match self {
            Self::Get(value) => Text(value).to_string(),
            Self::Put(_) | Self::Append(_) => "nothing".into(),
            Self::VersionedGet(None) => "None".into(),
            Self::VersionedGet(Some(seen)) => {
                format!("{} at version {}", Text(&seen.value), seen.version)
            }
            Self::VersionedPut { result: Ok(()), .. } => "Ok".into(),
            Self::VersionedPut { result: Err(error), .. } => format!("{error:?}"),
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

/// The paper's messages field by field, with an entry written as `index@term`. Others by their
/// own names.
pub(crate) fn contents(message: &Message) -> String {
    let name = match message.kind() {
        MessageKind::Request => message.method.to_owned(),
        MessageKind::Reply => format!("{} reply", message.method),
    };
    let fields = match (Rpc::decode(message), RpcReply::decode(message)) {
        (Some(Rpc::Vote(vote) | Rpc::PreVote(vote)), _) => {
            format!("term={} last={}@{}", vote.term, vote.last_log_index, vote.last_log_term)
        }
        (Some(Rpc::Append(append)), _) => append_fields(&append),
        (Some(Rpc::Snapshot(snapshot, None)), _) => snapshot_fields(&snapshot),
        (Some(Rpc::Snapshot(snapshot, Some(membership))), _) => {
            format!("{} membership={membership}", snapshot_fields(&snapshot))
        }
        (Some(Rpc::TimeoutNow(request)), _) => format!("term={}", request.term),
        (_, Some(RpcReply::Vote(reply) | RpcReply::PreVote(reply))) => {
            let answer = if reply.vote_granted { "granted" } else { "refused" };
            format!("term={} {answer}", reply.term)
        }
        (_, Some(RpcReply::Append(reply))) => append_reply_fields(&reply),
        (_, Some(RpcReply::Snapshot(reply))) => format!("term={}", reply.term),
        (_, Some(RpcReply::TimeoutNow)) => String::new(),
        (None, None) => match message.text() {
            Some(text) if text.starts_with(&name) => return text,
            Some(text) => text,
            None => "an error".into(),
        },
    };
    format!("{name}({fields})")
}

fn snapshot_fields(snapshot: &InstallSnapshot) -> String {
    let InstallSnapshot { term, last_included_index, last_included_term, data, .. } = snapshot;
    format!("term={term} last={last_included_index}@{last_included_term} {} bytes", data.len())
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
        "term={term} prev={prev}@{prev_log_term} entries=[{entries}] \
         commit={leader_commit}{changes}"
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
