//! What a step does, in words.

use labapi::NodeId;
use labrpc::{Message, MessageKind, Stage};

use crate::model::{
    Address, Age, Content, Direction, FLOOD, MessageAction, Quoted, RaftStep, RecoveryCheck,
    RpcKind, Selector, Setting, and,
};
use crate::search::story;
use crate::trace::{ClusterView, Event, EventKind, Reply, Rpc, RpcReply, contents, prev};

/// A sentence without its full stop.
pub(super) struct Phrase {
    pub text: String,
    /// The node that it ends on, and to which a "which" can refer.
    pub object: Option<NodeId>,
}

pub(super) fn describe(
    step: RaftStep,
    setting: &Setting,
    events: &[Event],
    view: &ClusterView,
) -> Phrase {
    let on = |node, text: String| Phrase {
        text: format!("{text} {}", Address(node)),
        object: Some(node),
    };
    let first =
        |find: fn(&EventKind) -> Option<String>| events.iter().find_map(|event| find(&event.kind));
    let text = match step {
        RaftStep::Timeout(who) => return on(who, "A timer runs out on".into()),
        RaftStep::Wait(who, millis) => return on(who, format!("{millis} ms pass for")),
        RaftStep::Elect(node, voters) if voters.with(node) == setting.everyone() => {
            format!("{node} calls an election")
        }
        RaftStep::Elect(node, voters) if voters.without(node).len() == 0 => {
            format!("{node} calls an election that reaches nobody")
        }
        RaftStep::Elect(node, voters) => format!(
            "{node} calls an election that reaches only {}",
            and(voters.without(node).nodes())
        ),
        RaftStep::Talk(group, rounds) => {
            let clerks = setting.is_kv().then(|| "the clerks".to_owned());
            let talkers = and(group.nodes().map(|node| node.to_string()).chain(clerks));
            match rounds {
                None => format!("Messages flow between {talkers}"),
                Some(1) => format!("What is in flight between {talkers} arrives"),
                Some(rounds) => format!("Messages flow between {talkers} for {rounds} hops"),
            }
        }
        RaftStep::Messages(action, selector) => return messages(action, selector, events, view),
        RaftStep::Cut(from, to) => format!("From now on, what {from} sends to {to} is lost"),
        RaftStep::Jam(kind) => format!(
            "From now on, {} are lost",
            name_all(Selector { kind: Some(kind), ..Selector::default() })
        ),
        RaftStep::Load(node, group, rounds, millis) => format!(
            "{node} is given a command every {millis} ms, {rounds} times, and hears from {}",
            and(group.without(node).nodes())
        ),
        RaftStep::State(node) => format!("`state` is called on {node}"),
        RaftStep::Kill(node) => format!("`kill` is called on {node}"),
        RaftStep::Check(RecoveryCheck::Calm) => "The cluster is left alone".into(),
        RaftStep::Check(RecoveryCheck::Load) => "The cluster is given steady work".into(),
        RaftStep::Check(RecoveryCheck::Restart) => "Every node crashes and restarts".into(),
        RaftStep::Check(RecoveryCheck::Compaction) if setting.is_kv() => {
            "A clerk makes a dozen puts".into()
        }
        RaftStep::Check(RecoveryCheck::Compaction) => "Every service takes a snapshot".into(),
        RaftStep::Check(RecoveryCheck::Change) => "The leader is asked to change the voters".into(),
        RaftStep::Check(RecoveryCheck::Transfer) => "The leader is asked to hand over".into(),
        RaftStep::Start(node, Content::Many) => {
            return on(node, "Hundreds of commands are given to".into());
        }
        RaftStep::Heal => "The network heals".into(),
        RaftStep::Start(node, _) => {
            let command = first(|kind| match kind {
                EventKind::Start { command, .. } => {
                    Some(format!("The command {}", Quoted(command)))
                }
                _ => None,
            });
            return on(node, format!("{} is given to", command.unwrap_or("A command".into())));
        }
        RaftStep::Snapshot(node, _) => return on(node, "The service gives a snapshot to".into()),
        RaftStep::Pause(node, what) => story::describe_pause(node, what),
        RaftStep::Stall(node, _) => format!("One of {node}'s threads will be held up"),
        RaftStep::FinishWrite(node, Age::Oldest) => {
            return on(node, "The oldest write goes through on".into());
        }
        RaftStep::FinishWrite(node, Age::Newest) => {
            return on(node, "The newest write goes through on".into());
        }
        RaftStep::Resume(node) => return on(node, "All that was held up goes on in".into()),
        RaftStep::Crash(node) => format!("{node} crashes"),
        RaftStep::Restart(node)
            if events.iter().any(|event| matches!(event.kind, EventKind::Crash { .. })) =>
        {
            format!("{node} crashes and restarts")
        }
        RaftStep::Restart(node) => format!("{node} restarts"),
        RaftStep::Audit(node) => format!("A copy of {node} is started from what it has saved"),
        RaftStep::Change(node, voters) => {
            format!("{node} is asked to change the voters to {}", and(voters.nodes()))
        }
        RaftStep::Transfer(node, to) => format!("{node} is asked to hand over to {to}"),
        RaftStep::Read(node) => return on(node, "`read_index` is called on".into()),
        RaftStep::Call(..) => {
            first(|kind| matches!(kind, EventKind::Call { .. }).then(|| kind.to_string()))
                .unwrap_or_default()
        }
        RaftStep::Reach(clerk, node) => {
            return on(node, format!("{}'s request reaches", Address(clerk)));
        }
        RaftStep::End(group) if group == setting.everyone() => "All faults end".into(),
        RaftStep::End(group) => {
            format!("All faults end for {}, and the rest are cut off", and(group.nodes()))
        }
    };
    Phrase { text, object: None }
}

fn messages(
    action: MessageAction,
    selector: Selector,
    events: &[Event],
    view: &ClusterView,
) -> Phrase {
    let is_moved = |message: &Message, stage: Stage| match action {
        MessageAction::Lose => matches!(stage, Stage::Dropped(_)),
        MessageAction::Hold => false,
        _ => {
            stage == Stage::Delivered && (message.is_duplicate || action == MessageAction::Deliver)
        }
    };
    let mut moved: Vec<&Message> = (events.iter())
        .filter_map(|event| match &event.kind {
            EventKind::Message { message, stage } => is_moved(message, *stage).then_some(message),
            _ => None,
        })
        .collect();
    let is_repeated = matches!(action, MessageAction::Nag | MessageAction::Flood);
    moved.truncate(if is_repeated { 1 } else { usize::MAX });
    let (what, to, is_one) = match moved[..] {
        [only] => (name(only, view), Some(only.to), true),
        _ => (name_all(selector), selector.to, selector.position.is_some()),
    };
    let (is, reaches) = if is_one { ("is", "reaches") } else { ("are", "reach") };
    let receiver = to.map_or("the others".into(), |to| Address(to).to_string());
    let text = match action {
        MessageAction::Deliver => format!("{what} {reaches} {receiver}"),
        MessageAction::Repeat => format!("A copy of {what} reaches {receiver}"),
        MessageAction::Nag => format!("Every 100 ms, a copy of {what} reaches {receiver}"),
        MessageAction::Flood => format!("{FLOOD} copies of {what} reach {receiver}"),
        MessageAction::Lose => format!("On the way to {receiver}, {what} {is} lost"),
        MessageAction::Hold => format!("On the way to {receiver}, {what} {is} delayed"),
    };
    Phrase {
        text,
        object: to.filter(|_| ![MessageAction::Lose, MessageAction::Hold].contains(&action)),
    }
}

fn name(message: &Message, view: &ClusterView) -> String {
    let at = |slot: labapi::Slot| format!("{}@{}", slot.index, slot.term);
    let what = match (Rpc::decode(message), view.reply(message)) {
        (Some(request), _) => match &request {
            Rpc::PreVote(poll) => format!("poll for term {}", poll.term),
            Rpc::TimeoutNow(_) => format!("TimeoutNow from term {}", request.term()),
            Rpc::Vote(_) => format!("request for a vote in term {}", request.term()),
            Rpc::Snapshot(..) => {
                format!("snapshot up to {} from term {}", at(request.last()), request.term())
            }
            Rpc::Append(append) if request.last().index.0 == 0 => {
                format!("heartbeat from term {}", append.term)
            }
            Rpc::Append(append) if append.entries.is_empty() => {
                format!("heartbeat after {} from term {}", at(prev(append)), append.term)
            }
            Rpc::Append(append) => format!(
                "append of {} from term {}",
                view.entries(append.prev_log_index, request.last()),
                append.term
            ),
        },
        (_, Some(Reply { request, term, agrees })) => match request {
            _ if term > request.term() => format!("reply with term {term}"),
            Rpc::Vote(_) if agrees => format!("vote in term {}", request.term()),
            Rpc::Vote(_) => format!("refusal to vote in term {term}"),
            _ if agrees => format!("acknowledgement of {} from term {term}", at(request.last())),
            _ => format!("rejection of an append from term {term}"),
        },
        _ if matches!(RpcReply::decode(message), Some(RpcReply::PreVote(_))) => {
            "answer to a poll".into()
        }
        _ if message.kind() == MessageKind::Reply => contents(message),
        _ => format!("request {}", contents(message)),
    };
    format!("{}'s {what}", Address(message.from))
}

fn name_all(selector: Selector) -> String {
    let [one, several] = match (selector.kind, selector.direction) {
        (Some(RpcKind::Vote), Some(Direction::Reply)) => {
            ["answer as a voter", "answers as a voter"]
        }
        (_, Some(Direction::Reply)) => ["reply", "replies"],
        (Some(RpcKind::Vote), _) => ["request for a vote", "requests for votes"],
        (Some(RpcKind::PreVote), _) => ["poll", "polls"],
        (Some(RpcKind::Heartbeat), _) => ["heartbeat", "heartbeats"],
        (Some(RpcKind::Append), _) => ["append", "appends"],
        (Some(RpcKind::Snapshot), _) => ["snapshot", "snapshots"],
        (Some(RpcKind::TimeoutNow), _) => ["TimeoutNow", "TimeoutNows"],
        (_, Some(Direction::Request)) => ["request", "requests"],
        _ => ["message", "messages"],
    };
    let owner = selector.from.map_or("everyone".into(), |from| Address(from).to_string());
    format!("{owner}'s {}", if selector.position.is_some() { one } else { several })
}
