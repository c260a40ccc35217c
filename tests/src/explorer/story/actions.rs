//! What the world does in a step, in words.

use labapi::NodeId;
use labapi::rpc::{PreVote, TimeoutNow};
use labrpc::{Message, MessageKind, Request, Stage};

use super::and;
use super::picture::{Picture, Reply};
use crate::explorer::plan::{
    Age, Checkup, Content, Half, Handling, Hindrance, Kind, Pick, Setting, Step,
};
use crate::explorer::post::is_clerk;
use crate::monitors::{Rpc, prev};
use crate::record::{Address, Quoted};
use crate::{Event, EventKind};

/// A sentence without its full stop.
pub(super) struct Action {
    pub text: String,
    /// The node that it ends on, and to which a "which" can refer.
    pub object: Option<NodeId>,
}

pub(super) fn describe(
    step: Step,
    setting: &Setting,
    events: &[Event],
    picture: &Picture,
) -> Action {
    let on = |node, text: String| Action {
        text: format!("{text} {}", Address(node)),
        object: Some(node),
    };
    let first =
        |find: fn(&EventKind) -> Option<String>| events.iter().find_map(|event| find(&event.kind));
    let text = match step {
        Step::Shards(step) => step.in_words(),
        Step::Timeout(who) => return on(who, "A timer runs out on".into()),
        Step::Wait(who, millis) => return on(who, format!("{millis} ms pass for")),
        Step::Elect(node, voters) if voters.with(node) == setting.everyone() => {
            format!("{node} calls an election")
        }
        Step::Elect(node, voters) if voters.without(node).len() == 0 => {
            format!("{node} calls an election that reaches nobody")
        }
        Step::Elect(node, voters) => format!(
            "{node} calls an election that reaches only {}",
            and(voters.without(node).nodes())
        ),
        Step::Talk(group, rounds) => {
            let clerks = setting.is_kv().then(|| "the clerks".to_owned());
            let talkers = and(group.nodes().map(|node| node.to_string()).chain(clerks));
            match rounds {
                None => format!("Messages flow between {talkers}"),
                Some(1) => format!("What is in flight between {talkers} arrives"),
                Some(rounds) => format!("Messages flow between {talkers} for {rounds} hops"),
            }
        }
        Step::Post(handling, pick) => return post(handling, pick, events, picture),
        Step::Cut(from, to) => format!("From now on, what {from} sends to {to} is lost"),
        Step::Jam(kind) => format!(
            "From now on, {} are lost",
            name_all(Pick { kind: Some(kind), ..Pick::default() })
        ),
        Step::Load(node, group, rounds, millis) => format!(
            "{node} is given a command every {millis} ms, {rounds} times, and hears from {}",
            and(group.without(node).nodes())
        ),
        Step::Look(node) => format!("`state` is called on {node}"),
        Step::Kill(node) => format!("`kill` is called on {node}"),
        Step::Check(Checkup::Calm) => "The cluster is left alone".into(),
        Step::Check(Checkup::Load) => "The cluster is given steady work".into(),
        Step::Check(Checkup::Restart) => "Every node crashes and restarts".into(),
        Step::Check(Checkup::Compaction) if setting.is_kv() => "A clerk makes a dozen puts".into(),
        Step::Check(Checkup::Compaction) => "Every service takes a snapshot".into(),
        Step::Check(Checkup::Change) => "The leader is asked to change the voters".into(),
        Step::Check(Checkup::Transfer) => "The leader is asked to hand over".into(),
        Step::Start(node, Content::Many) => {
            return on(node, "Hundreds of commands are given to".into());
        }
        Step::Heal => "The network heals".into(),
        Step::Start(node, _) => {
            let command = first(|kind| match kind {
                EventKind::Start { command, .. } => {
                    Some(format!("The command {}", Quoted(command)))
                }
                _ => None,
            });
            return on(node, format!("{} is given to", command.unwrap_or("A command".into())));
        }
        Step::Snapshot(node, _) => return on(node, "The service gives a snapshot to".into()),
        Step::Hinder(node, Hindrance::Node) => format!("{node} is paused"),
        Step::Hinder(node, Hindrance::Service) => format!("{node}'s service stops taking entries"),
        Step::Hinder(node, Hindrance::Writes) => {
            format!("{node}'s disk stalls: its writes wait, and have no effect yet")
        }
        Step::Hinder(node, Hindrance::Syncs) => {
            format!("{node}'s disk stalls: its writes take effect, but do not return")
        }
        Step::Stall(node, _) => format!("One of {node}'s threads will be held up"),
        Step::FinishWrite(node, Age::Oldest) => {
            return on(node, "The oldest write goes through on".into());
        }
        Step::FinishWrite(node, Age::Newest) => {
            return on(node, "The newest write goes through on".into());
        }
        Step::Resume(node) => return on(node, "All that was held up goes on in".into()),
        Step::Crash(node) => format!("{node} crashes"),
        Step::Restart(node)
            if events.iter().any(|event| matches!(event.kind, EventKind::Crash { .. })) =>
        {
            format!("{node} crashes and restarts")
        }
        Step::Restart(node) => format!("{node} restarts"),
        Step::Audit(node) => format!("A copy of {node} is started from what it has saved"),
        Step::Change(node, voters) => {
            format!("{node} is asked to change the voters to {}", and(voters.nodes()))
        }
        Step::Transfer(node, to) => format!("{node} is asked to hand over to {to}"),
        Step::Read(node) => return on(node, "`read_index` is called on".into()),
        Step::Call(..) => {
            first(|kind| matches!(kind, EventKind::Call { .. }).then(|| kind.to_string()))
                .unwrap_or_default()
        }
        Step::Reach(clerk, node) => {
            return on(node, format!("{}'s request reaches", Address(clerk)));
        }
        Step::End(group) if group == setting.everyone() => "All faults end".into(),
        Step::End(group) => {
            format!("All faults end for {}, and the rest are cut off", and(group.nodes()))
        }
    };
    Action { text, object: None }
}

fn post(handling: Handling, pick: Pick, events: &[Event], picture: &Picture) -> Action {
    let is_moved = |message: &Message, stage: Stage| match handling {
        Handling::Lose => matches!(stage, Stage::Dropped(_)),
        Handling::Hold => false,
        _ => stage == Stage::Delivered && (message.is_duplicate || handling == Handling::Deliver),
    };
    let mut moved: Vec<&Message> = (events.iter())
        .filter_map(|event| match &event.kind {
            EventKind::Message { message, stage } => is_moved(message, *stage).then_some(message),
            _ => None,
        })
        .collect();
    moved.truncate(if handling == Handling::Nag { 1 } else { usize::MAX });
    let (what, to, is_one) = match moved[..] {
        [only] => (name(only, picture), Some(only.to), true),
        _ => (name_all(pick), pick.to, pick.position.is_some()),
    };
    let (is, reaches) = if is_one { ("is", "reaches") } else { ("are", "reach") };
    let receiver = to.map_or("the others".into(), |to| Address(to).to_string());
    let text = match handling {
        Handling::Deliver => format!("{what} {reaches} {receiver}"),
        Handling::Repeat => format!("A copy of {what} reaches {receiver}"),
        Handling::Nag => format!("Every 100 ms, a copy of {what} reaches {receiver}"),
        Handling::Lose => format!("On the way to {receiver}, {what} {is} lost"),
        Handling::Hold => format!("On the way to {receiver}, {what} {is} delayed"),
    };
    Action { text, object: to.filter(|_| ![Handling::Lose, Handling::Hold].contains(&handling)) }
}

fn name(message: &Message, picture: &Picture) -> String {
    let at = |slot: labapi::Slot| format!("{}@{}", slot.index, slot.term);
    let what = match (picture.request(message), picture.reply(message)) {
        (Some(request), _) => match request {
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
                picture.entries(append.prev_log_index, request.last()),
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
        _ => match (message.request(), message.request(), message.kind()) {
            (Some(PreVote(poll)), ..) => format!("poll for term {}", poll.term),
            (_, Some(TimeoutNow { term, .. }), _) => format!("TimeoutNow from term {term}"),
            (.., MessageKind::Reply) if message.method == PreVote::METHOD => {
                "answer to a poll".into()
            }
            (.., MessageKind::Reply) => "reply".into(),
            _ if is_clerk(message.from) => "request".into(),
            _ => format!("{} request", message.method),
        },
    };
    format!("{}'s {what}", Address(message.from))
}

fn name_all(pick: Pick) -> String {
    let [one, several] = match (pick.kind, pick.half) {
        (Some(Kind::Vote), Some(Half::Reply)) => ["answer as a voter", "answers as a voter"],
        (_, Some(Half::Reply)) => ["reply", "replies"],
        (Some(Kind::Vote), _) => ["request for a vote", "requests for votes"],
        (Some(Kind::PreVote), _) => ["poll", "polls"],
        (Some(Kind::Heartbeat), _) => ["heartbeat", "heartbeats"],
        (Some(Kind::Append), _) => ["append", "appends"],
        (Some(Kind::Snapshot), _) => ["snapshot", "snapshots"],
        (Some(Kind::TimeoutNow), _) => ["TimeoutNow", "TimeoutNows"],
        (_, Some(Half::Request)) => ["request", "requests"],
        _ => ["message", "messages"],
    };
    let owner = pick.from.map_or("everyone".into(), |from| Address(from).to_string());
    format!("{owner}'s {}", if pick.position.is_some() { one } else { several })
}
