//! What the nodes have done at all, so that a failure of half-written code can say what is missing.

use labapi::{NodeId, Term};
use labrpc::{Message, MessageKind, Stage};
use labrt::harness::{Place, is_the_solutions};
use labrt::time::Duration;
use persister::WriteKind;

use super::Facts;
use super::wire::Observation;
use crate::model::{Rule, ms};
use crate::trace::{Event, EventKind, Rpc};

/// The longest on a reliable network.
const ROUND_TRIP: Duration = ms(10);

#[derive(Default)]
pub(crate) struct Activity {
    /// For each node, the highest term that a peer has sent it.
    terms_sent_to: Vec<Term>,
    /// A request of the paper's for which a node had no handler.
    unhandled: Option<&'static str>,
    /// Where a call was made that gives up before a reply can come.
    hasty_call: Option<Place>,
    /// For the solution's requests and replies of each method, where the latest was sent.
    places: Vec<(MessageKind, &'static str, Place)>,
    last_handled: &'static str,
    has_sent_a_request: bool,
    has_sent_an_append: bool,
    has_sent_entries: bool,
    has_led: bool,
    has_accepted_a_command: bool,
    has_applied: bool,
    has_saved: bool,
    has_been_given_a_snapshot: bool,
    has_saved_a_snapshot: bool,
}

impl Activity {
    pub(super) fn new(size: usize) -> Self {
        Self { terms_sent_to: vec![Term(0); size], ..Self::default() }
    }

    pub fn highest_term_sent_to(&self, node: NodeId) -> Term {
        self.terms_sent_to[node.0]
    }

    pub fn hasty_call(&self) -> Option<Place> {
        self.hasty_call
    }

    /// The method of the last request that a node has answered.
    pub fn last_handled(&self) -> &'static str {
        self.last_handled
    }

    pub fn place_of(&self, kind: MessageKind, method: &str) -> Option<Place> {
        let found = self.places.iter().find(|it| (it.0, it.1) == (kind, method));
        found.map(|&(.., place)| place).filter(|place| is_the_solutions(place.file()))
    }

    fn note_place(&mut self, message: &Message, place: Place) {
        let (kind, method) = (message.kind(), message.method);
        match self.places.iter_mut().find(|it| it.0 == kind && it.1 == method) {
            Some(known) => known.2 = place,
            None => self.places.push((kind, method, place)),
        }
        if kind == MessageKind::Reply {
            self.last_handled = method;
        }
    }

    pub(super) fn observe(&mut self, seen: Option<&Observation>, event: &Event, facts: &Facts) {
        let mut tell =
            |node: NodeId, term| self.terms_sent_to[node.0] = self.terms_sent_to[node.0].max(term);
        match seen {
            Some(Observation::Delivered { to, rpc }) => tell(*to, rpc.term()),
            Some(Observation::Answered(answer)) => tell(answer.to, answer.term),
            Some(Observation::Unhandled(method)) => self.unhandled = Some(method),
            Some(Observation::Sent { from, rpc }) if facts.judges(*from) => {
                self.has_sent_an_append |= rpc.replicates();
                self.has_sent_entries |=
                    matches!(&**rpc, Rpc::Append(it) if !it.entries.is_empty());
            }
            _ => {}
        }
        match &event.kind {
            EventKind::Message { message, stage: Stage::Sent } => {
                let is_own = message.from.0 < facts.size && facts.judges(message.from);
                event
                    .place
                    .filter(|_| is_own)
                    .into_iter()
                    .for_each(|it| self.note_place(message, it));
                if is_own && message.answers.is_none() {
                    self.has_sent_a_request = true;
                    if message.timeout().is_some_and(|it| it < ROUND_TRIP) {
                        self.hasty_call = event.place;
                    }
                }
            }
            EventKind::State { state, .. } => self.has_led |= state.is_leader,
            EventKind::Start { .. } => self.has_accepted_a_command = true,
            EventKind::Apply { .. } => self.has_applied = true,
            EventKind::Save { kind, .. } => {
                self.has_saved = true;
                self.has_saved_a_snapshot |= *kind == WriteKind::StateAndSnapshot;
            }
            EventKind::Snapshot { node, .. } => {
                self.has_been_given_a_snapshot |= facts.judges(*node)
            }
            _ => {}
        }
    }

    /// What the nodes have never done, if that explains a breach of `rule`. It follows a subject,
    /// such as "n0 has".
    pub(in crate::check) fn missing(&self, rule: Rule, facts: &Facts) -> Option<String> {
        use Rule as R;

        if let Some(method) = self.unhandled {
            return Some(format!("no handler for {method}"));
        }
        let has_peers = facts.size > 1 && facts.uses_paper_rpcs;
        let needs_commits =
            [R::AGREEMENT_PROGRESS, R::KV_PROGRESS, R::FAST_BACKOFF, R::PARALLEL_RPCS];
        let needs_a_leader = needs_commits.contains(&rule)
            || [R::ELECTION_PROGRESS, R::STABLE_LEADER, R::RANDOM_TIMEOUTS].contains(&rule);
        let needs_requests = needs_a_leader || [R::ELECTION_TIMER, R::RPC_BUDGET].contains(&rule);
        let is_committing = needs_commits.contains(&rule) && self.has_accepted_a_command;
        let missing = match rule {
            _ if needs_requests && has_peers && !self.has_sent_a_request => "sent no RequestVote",
            _ if needs_a_leader && has_peers && self.has_led && !self.has_sent_an_append => {
                "sent no AppendEntries as the leader"
            }
            R::START_SLOT if self.has_led && !self.has_accepted_a_command => {
                "accepted no command in `start`"
            }
            _ if is_committing && has_peers && !self.has_sent_entries => {
                "sent no entry to a follower"
            }
            _ if (is_committing && rule != R::KV_PROGRESS || rule == R::FOLLOWER_COMMIT)
                && !self.has_applied =>
            {
                "sent nothing on the apply channel"
            }
            R::SAVE_TERM | R::SAVE_VOTE | R::SAVE_LOG | R::COMMITS_SURVIVE if !self.has_saved => {
                "saved nothing in the persister"
            }
            R::LOG_COMPACTION | R::SNAPSHOT_CONTENT | R::KV_SNAPSHOTS
                if self.has_been_given_a_snapshot && !self.has_saved_a_snapshot =>
            {
                "saved no snapshot, though the service took one"
            }
            _ => return None,
        };
        Some(missing.into())
    }
}
