//! What comes of a step, in words.

use labapi::{Apply, NodeId};
use labrpc::{Message, Stage};

use super::actions::Phrase;
use crate::model::{Address, RaftStep, Step, Text, and, clerk_address};
use crate::trace::{
    ClusterView, Event, EventKind, NodeView, Reply, Role, Rpc, RpcReply, memberships_in,
};

/// More than this in one step, and a reader would lose the thread.
const MOST_EFFECTS: usize = 9;

/// A step tells only the last of a node's effects on each topic.
#[derive(Clone, Copy, PartialEq)]
enum Topic {
    Term,
    Poll,
    Campaign,
    Role,
    Vote,
    Answer,
    Log,
    Membership,
    Commit,
    Snapshot,
    Sending,
    Call,
}

struct Effect {
    who: NodeId,
    topic: Topic,
    /// As after a plural subject, with `~` where a singular one adds an s.
    predicate: String,
}

pub(super) struct Effects(Vec<Effect>);

impl Effects {
    /// Reads the events of `step`, and brings `view` up to date with them.
    pub fn of(step: RaftStep, events: &[Event], view: &mut ClusterView) -> Self {
        let (at_first, mut effects) = (view.nodes.clone(), Self(Vec::new()));
        for event in events {
            let node = event.kind.node().filter(|node| node.0 < at_first.len());
            let before = node.map(|node| view.nodes[node.0]);
            view.observe(event);
            if let Some((node, before)) = node.zip(before) {
                if let EventKind::Message { message, stage: Stage::Sent } = &event.kind {
                    effects.see_message(message, step, at_first[node.0], view);
                }
                effects.see_change(node, [at_first[node.0], before], view);
            }
            effects.see_service(&event.kind);
        }
        effects.drop_the_obvious(step);
        effects
    }

    fn add(&mut self, who: NodeId, topic: Topic, predicate: String) {
        self.0.retain(|effect| (effect.who, effect.topic) != (who, topic));
        self.0.push(Effect { who, topic, predicate });
    }

    fn see_change(&mut self, node: NodeId, [at_first, before]: [NodeView; 2], view: &ClusterView) {
        let now = view.nodes[node.0];
        let (term, mut add) = (now.term, |topic, predicate| self.add(node, topic, predicate));
        match (before.role, now.role) {
            (old, new) if (old, before.term) == (new, term) => {}
            (_, Role::Down) | (Role::Down, _) => {}
            (_, Role::Leader) => add(Topic::Role, format!("now lead~ term {term}")),
            (_, Role::Candidate) => {
                add(Topic::Campaign, format!("become~ a candidate in term {term}"))
            }
            (Role::Leader, _) => add(Topic::Role, "step~ down".into()),
            _ if before.term < term => add(Topic::Term, format!("move~ to term {term}")),
            _ => {}
        }
        if now.end != before.end && now.end.index > now.snapshot {
            let kept = view.shared(at_first.end, now.end).max(now.snapshot);
            let replaced = match view.entries(kept, at_first.end) {
                old if old.is_empty() => old,
                old => format!(" in place of {old}"),
            };
            let verb = match now.role {
                Role::Leader => "log~",
                // It may have led for a moment, and logged what it never sent.
                Role::Candidate => "turn~ out to hold",
                _ => "take~",
            };
            match view.entries(kept, now.end) {
                new if new.is_empty() => {
                    add(Topic::Log, format!("no longer hold~ {}", view.entries(kept, at_first.end)))
                }
                new => add(Topic::Log, format!("{verb} {new}{replaced}")),
            }
        }
        if now.commit > before.commit.max(now.snapshot) {
            add(Topic::Commit, format!("commit~ index {}", now.commit));
        }
    }

    fn see_message(
        &mut self,
        message: &Message,
        step: RaftStep,
        at_first: NodeView,
        view: &ClusterView,
    ) {
        let (to, mut add) =
            (message.to, |topic, predicate| self.add(message.from, topic, predicate));
        if let Some(Reply { request, term, agrees }) = view.reply(message) {
            return match request {
                Rpc::Vote(_) if agrees => add(Topic::Vote, format!("vote~ for {to}")),
                Rpc::Vote(_) => add(Topic::Vote, format!("refuse~ to vote for {to}")),
                _ if term > request.term() => {
                    add(Topic::Answer, format!("tell~ {to} of term {term}"))
                }
                _ if agrees => add(Topic::Answer, format!("acknowledge~ {to}")),
                _ => add(Topic::Answer, format!("reject~ {to}'s append")),
            };
        }
        match (Rpc::decode(message), RpcReply::decode(message)) {
            _ if message.is_duplicate && message.answers.is_none() => {}
            (Some(Rpc::Snapshot(..)), _) => add(Topic::Sending, format!("send~ {to} its snapshot")),
            (Some(Rpc::Append(append)), _) => {
                let is_new = |(index, _): &(u64, _)| *index > at_first.end.index.0;
                if let Some((_, membership)) = memberships_in(&append).filter(is_new).last() {
                    add(Topic::Membership, format!("send~ out the membership {membership}"));
                } else if matches!(step, RaftStep::Timeout(_) | RaftStep::Wait(..)) {
                    add(Topic::Sending, "send~ heartbeats".into());
                }
            }
            (Some(Rpc::PreVote(poll)), _) => {
                add(Topic::Poll, format!("poll~ the others about term {}", poll.term))
            }
            (_, Some(RpcReply::PreVote(answer))) if answer.vote_granted => {
                add(Topic::Vote, format!("would vote for {to}"))
            }
            (_, Some(RpcReply::PreVote(_))) => add(Topic::Vote, format!("would not vote for {to}")),
            (Some(Rpc::TimeoutNow(_)), _) => add(Topic::Sending, format!("send~ {to} TimeoutNow")),
            _ => {}
        }
    }

    fn see_service(&mut self, event: &EventKind) {
        match event {
            EventKind::Snapshot { node, index, .. } => {
                self.add(*node, Topic::Snapshot, format!("compact~ up to index {index}"))
            }
            EventKind::Apply { node, apply: Apply::Snapshot { index, .. } } => {
                self.add(*node, Topic::Snapshot, format!("install~ a snapshot up to index {index}"))
            }
            EventKind::Return { client, value, .. } => {
                let answer = value
                    .as_ref()
                    .map_or("an acknowledgement".into(), |value| Text(value).to_string());
                self.add(clerk_address(*client), Topic::Call, format!("get~ {answer}"));
            }
            _ => {}
        }
    }

    /// Leaves out what another effect implies, and what is routine.
    fn drop_the_obvious(&mut self, step: RaftStep) {
        let all: Vec<_> = self.0.iter().map(|effect| (effect.who, effect.topic)).collect();
        self.0.retain(|Effect { who, topic, predicate }| {
            let has = |topics: &[Topic]| topics.iter().any(|&other| all.contains(&(*who, other)));
            match topic {
                _ if step.is_final() => {
                    [Topic::Role, Topic::Log, Topic::Commit, Topic::Call].contains(topic)
                }
                Topic::Term => !has(&[Topic::Campaign, Topic::Role, Topic::Vote, Topic::Log]),
                Topic::Vote if predicate.starts_with("refuse") => !has(&[Topic::Log]),
                Topic::Poll => !has(&[Topic::Campaign]),
                Topic::Campaign => !has(&[Topic::Role]) || !matches!(step, RaftStep::Elect(..)),
                Topic::Answer if predicate.starts_with("acknowledge") => all.len() == 1,
                Topic::Answer => !has(&[Topic::Log, Topic::Snapshot]),
                _ => true,
            }
        });
    }

    /// The whole step: `action`, and then these effects.
    pub fn after(&self, action: Phrase) -> String {
        let mut clauses: Vec<(Vec<NodeId>, Vec<&str>)> = Vec::new();
        for Effect { who, predicate, .. } in self.0.iter().take(MOST_EFFECTS) {
            let alike =
                clauses.iter().rposition(|(_, predicates)| *predicates == [predicate.as_str()]);
            match (alike, clauses.last_mut()) {
                (Some(position), _) => clauses[position].0.push(*who),
                (_, Some((subjects, predicates))) if *subjects == [*who] => {
                    predicates.push(predicate)
                }
                _ => clauses.push((vec![*who], vec![predicate])),
            }
        }
        let mut text = action.text;
        for (position, (mut subjects, predicates)) in clauses.into_iter().enumerate() {
            subjects.sort();
            let predicates = and(predicates.iter().map(|it| conjugate(it, subjects.len())));
            text += &match subjects[..] {
                [only] if position == 0 && action.object == Some(only) => {
                    format!(", which {predicates}")
                }
                _ => format!(
                    "{} {} {predicates}",
                    if position == 0 { ":" } else { ";" },
                    and(subjects.into_iter().map(Address))
                ),
            };
        }
        text + if self.0.len() > MOST_EFFECTS { "; and more." } else { "." }
    }
}

fn conjugate(predicate: &str, subjects: usize) -> String {
    predicate.replacen('~', if subjects == 1 { "s" } else { "" }, 1)
}
