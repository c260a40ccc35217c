//! Events as data, in the format that `docs/formats.md` fixes.

use labapi::rpc::{AppendEntries, InstallSnapshot, Payload};
use labapi::shards::Config;
use labapi::{Apply, NodeId};
use labrpc::{DropReason, Message, Stage};
use persister::WriteKind;
use serde_json::{Value, json};

use super::{Action, Commands, Event, EventKind, Rpc, RpcReply, memberships_in};
use crate::model::{ClusterId, Quoted, lane};

const COMMANDS_SHOWN: usize = 3;

/// An event's `kind` and `data`.
pub(super) fn about(event: &Event, commands: &Commands) -> (&'static str, Value) {
    let lane = |&node: &NodeId| lane(event.cluster_id, node);
    match &event.kind {
        // A reader knows of one cluster at a time, which is the whole service.
        EventKind::Cluster { .. } if event.cluster_id.is_some() => ("note", json!({})),
        EventKind::Sharded { groups } => ("cluster", layout(*groups)),
        EventKind::Config { config } => {
            let Config { number, owners, groups } = &**config;
            let groups: Vec<_> = groups.keys().collect();
            ("config", json!({ "number": number, "owners": owners, "groups": groups }))
        }
        EventKind::Cluster { size, scripted, voters } => {
            ("cluster", json!({ "size": size, "scripted": scripted, "voters": voters }))
        }
        EventKind::Boot { snapshot, .. } => ("boot", json!({ "snapshot_bytes": snapshot.len() })),
        EventKind::Crash { .. } => ("crash", json!({})),
        EventKind::Links { cut, .. } => {
            let cut: Vec<_> = cut.iter().map(|(from, to)| [from, to].map(lane)).collect();
            ("links", json!({ "cut": cut }))
        }
        EventKind::Message { message, stage } => {
            ("message", passage(message, *stage, event.cluster_id, commands))
        }
        EventKind::Save { kind, size, .. } => {
            let write = match kind {
                WriteKind::Append => "append",
                WriteKind::StateAndSnapshot => "state_and_snapshot",
                _ => "state",
            };
            ("save", json!({ "write": write, "bytes": size }))
        }
        EventKind::State { state, .. } => {
            ("state", json!({ "term": state.term, "leader": state.is_leader }))
        }
        EventKind::Start { slot, command, .. } => (
            "start",
            json!({ "index": slot.index, "term": slot.term, "command": words(command, commands) }),
        ),
        EventKind::Apply { apply, .. } => ("apply", applied(apply, commands)),
        EventKind::Snapshot { index, data, .. } => {
            ("snapshot", json!({ "index": index, "bytes": data.len() }))
        }
        EventKind::Install { index, allowed, .. } => {
            ("install", json!({ "index": index, "allowed": allowed }))
        }
        EventKind::Call { client, key, action } => {
            let (action, value, version) = match action {
                Action::Get(_) | Action::VersionedGet(_) => ("get", None, None),
                Action::Put(value) => ("put", Some(value), None),
                Action::Append(value) => ("append", Some(value), None),
                Action::VersionedPut { value, version, .. } => ("put", Some(value), Some(*version)),
            };
            let call = json!({ "client": client, "action": action, "key": shorten(key) });
            let call = with(call, "value", value.map(|value| shorten(value)));
            ("call", with(call, "version", version))
        }
        EventKind::Return { client, value, answer } => {
            let data = with(json!({ "client": client }), "value", value.as_deref().map(shorten));
            ("return", with(data, "answer", answer.as_ref().map(Action::answer)))
        }
        EventKind::Note(_) | EventKind::Lock { .. } => ("note", json!({})),
        EventKind::Log { level, line, is_state, .. } => {
            let log = json!({ "level": level.as_str().to_lowercase(), "line": line });
            ("log", with(log, "state", is_state.then_some(true)))
        }
    }
}

fn applied(apply: &Apply, commands: &Commands) -> Value {
    let (what, command) = match apply {
        Apply::Command { command, .. } => ("command", Some(words(command, commands))),
        Apply::Snapshot { .. } => ("snapshot", None),
        _ => ("noop", None),
    };
    let slot = apply.slot();
    with(json!({ "what": what, "index": slot.index, "term": slot.term }), "command", command)
}

fn layout(groups: usize) -> Value {
    let lanes = |cluster_id: ClusterId| cluster_id.addresses().map(|address| lane(None, address));
    let named = |cluster_id: ClusterId| json!({ "name": cluster_id.to_string(), "nodes": Vec::from_iter(lanes(cluster_id)) });
    let voters: Vec<_> = ClusterId::up_to(groups).flat_map(lanes).collect();
    let groups: Vec<_> = ClusterId::up_to(groups).map(named).collect();
    json!({ "size": voters.len(), "scripted": false, "voters": voters, "groups": groups })
}

fn passage(
    message: &Message,
    stage: Stage,
    cluster_id: Option<ClusterId>,
    commands: &Commands,
) -> Value {
    // Each cluster's network numbers its own messages.
    let unique =
        |id: u64| cluster_id.map_or(id, |cluster_id| id << u8::BITS | u64::from(cluster_id.0));
    let (id, method) = (unique(message.id), message.method);
    let [from, to] = [message.from, message.to].map(|node| lane(cluster_id, node));
    let (stage, reason) = match stage {
        Stage::Sent => {
            let bytes = message.body.len();
            let sent = json!({
                "stage": "sent", "id": id, "from": from, "to": to, "method": method, "bytes": bytes,
            });
            let sent = with(sent, "answers", message.answers.map(unique));
            let sent = with(sent, "duplicate", message.is_duplicate.then_some(true));
            let sent = with(sent, "late", message.is_late.then_some(true));
            return match fields(message, commands) {
                None => with(sent, "value", message.text()),
                fields => with(sent, "fields", fields),
            };
        }
        Stage::Held => ("held", None),
        Stage::Delivered => ("delivered", None),
        Stage::Dropped(DropReason::Cut) => ("dropped", Some("cut")),
        Stage::Dropped(DropReason::Down) => ("dropped", Some("down")),
        Stage::Dropped(DropReason::Filter) => ("dropped", Some("filter")),
        Stage::Dropped(DropReason::Unwanted) => ("dropped", Some("unwanted")),
        _ => ("dropped", Some("loss")),
    };
    with(json!({ "stage": stage, "id": id }), "reason", reason)
}

fn fields(message: &Message, commands: &Commands) -> Option<Value> {
    Some(match (Rpc::decode(message), RpcReply::decode(message)) {
        (Some(Rpc::Vote(request) | Rpc::PreVote(request)), _) => json!(request),
        (Some(Rpc::Append(append)), _) => append_fields(append, commands),
        (Some(Rpc::Snapshot(snapshot, membership)), _) => {
            with(snapshot_fields(snapshot), "membership", membership.map(|it| json!(it)))
        }
        (Some(Rpc::TimeoutNow(request)), _) => json!(request),
        (_, Some(RpcReply::Vote(reply) | RpcReply::PreVote(reply))) => json!(reply),
        (_, Some(RpcReply::Append(reply))) => json!(reply),
        (_, Some(RpcReply::Snapshot(reply))) => json!(reply),
        (None, Some(RpcReply::TimeoutNow) | None) => return None,
    })
}

fn append_fields(append: AppendEntries, commands: &Commands) -> Value {
    let runs = append.entries.chunk_by(|a, b| a.term == b.term);
    let runs: Vec<_> = runs.map(|run| json!({ "term": run[0].term, "count": run.len() })).collect();
    let first_few = append.entries.iter().take(COMMANDS_SHOWN).map(|entry| match &entry.payload {
        Payload::Command(command) => words(command, commands),
        Payload::Membership(membership) => format!("the membership {membership}"),
        _ => "a no-op".into(),
    });
    let memberships: Vec<_> = memberships_in(&append)
        .map(|(index, it)| json!({ "index": index, "voters": it.voters, "outgoing": it.outgoing }))
        .collect();
    let fields = json!({
        "term": append.term,
        "leader_id": append.leader_id,
        "prev_log_index": append.prev_log_index,
        "prev_log_term": append.prev_log_term,
        "entries": runs,
        "commands": first_few.collect::<Vec<_>>(),
        "leader_commit": append.leader_commit,
    });
    with(fields, "memberships", (!memberships.is_empty()).then_some(memberships))
}

fn snapshot_fields(snapshot: InstallSnapshot) -> Value {
    json!({
        "term": snapshot.term,
        "leader_id": snapshot.leader_id,
        "last_included_index": snapshot.last_included_index,
        "last_included_term": snapshot.last_included_term,
        "bytes": snapshot.data.len(),
    })
}

fn with(mut object: Value, name: &str, value: Option<impl Into<Value>>) -> Value {
    if let Some(value) = value {
        object[name] = value.into();
    }
    object
}

fn words(command: &[u8], commands: &Commands) -> String {
    if let Some(words) = commands.get(command) {
        return words.clone();
    }
    match str::from_utf8(command) {
        Ok(text) if !text.contains(char::is_control) => shorten(text),
        _ => Quoted(command).to_string(),
    }
}

/// Keeps more of the end, which is where appends show.
fn shorten(text: &str) -> String {
    if text.len() <= 200 {
        return text.into();
    }
    let (head, tail) = (text.floor_char_boundary(40), text.ceil_char_boundary(text.len() - 160));
    format!("{}…{}", &text[..head], &text[tail..])
}
