//! When a node may raise its own term, and when it must (§5.2).

use labapi::{Feature, NodeId, State, Term};

use super::{JUST_NOW, Restart};
use crate::Rule;
use crate::explorer::plan::{Group, Kind};
use crate::explorer::post::Letter;
use crate::explorer::world::{LONGEST_TIMEOUT, MOMENT, World};
use crate::record::list;

impl World {
    pub(super) fn judge_new_term(&mut self, node: NodeId, old: State, term: Term) {
        let (now, is_own_doing) = (self.clock(node), term > self.members[node.0].conduct.entitled);
        let restart = self.recent(node).restart;
        if is_own_doing {
            self.judge_haste(node, old, term);
            self.judge_poll(node, term);
            // It may have stood at any time since it was last looked at.
            let stood = self.news.iter().find(|it| {
                (it.from, it.kind, it.term) == (node, Kind::Vote, term) && it.is_request()
            });
            self.recent(node).restart = stood.map(|it| (it.asked_at.min(now), Restart::Campaign));
        } else if !matches!(restart, Some((_, Restart::Leader(led))) if led == term)
            && restart != Some((now, Restart::Vote))
        {
            // Some designs restart the timer here and some do not, and its leader is gone.
            self.recent(node).restart = None;
        }
    }

    /// With pre-vote, a term of the node's own making needs a majority's consent.
    fn judge_poll(&self, node: NodeId, term: Term) {
        if !self.setting.has(Feature::PreVote) || !self.must_stand(node) || self.has_own_rpcs {
            return;
        }
        let willing = self.members[node.0].conduct.willing.iter().filter(|(of, _)| *of == term);
        let willing = willing.map(|&(_, voter)| voter).collect::<Group>().with(node);
        if !self.is_quorum(node, |it| willing.contains(it)) {
            let message = format!(
                "{node} raised its term to {term}, though only {} would have voted for it in that term.",
                list(willing.nodes())
            );
            self.fail(node, Rule::PRE_VOTE, message);
        }
    }

    fn judge_haste(&mut self, node: NodeId, old: State, term: Term) {
        let now = self.clock(node);
        let (restart, handling) = (self.recent(node).restart, self.recent(node).handling);
        let recent =
            restart.map(|(at, cause)| (now - at, cause)).filter(|(age, _)| *age < JUST_NOW);
        // Even a node whose timer was about to run out cannot act on it while its clock stands still.
        let is_content = recent.is_some() || self.must_stand(node);
        let (rule, message) = match (handling, recent) {
            (Some(poll), _) if is_content && poll.kind == Kind::PreVote => (
                Rule::PRE_VOTE,
                format!(
                    "{node} was in term {}, answered a pre-vote, and is now in term {term}.",
                    old.term
                ),
            ),
            (Some(stale), _) if is_content && stale.term < old.term => (
                Rule::STALE_TERM,
                format!(
                    "{node} was in term {}, and a request of {}'s from term {} made it begin an election.",
                    old.term, stale.from, stale.term
                ),
            ),
            // A timeout that was noticed just before the restart may be acted on just after it.
            (None, Some((age, cause))) if age > MOMENT => {
                let cause = match cause {
                    Restart::Leader(_) => "it heard from its leader",
                    Restart::Vote => "it granted a vote",
                    Restart::Campaign => "it began the one before",
                };
                let age = age.as_millis();
                (
                    Rule::ELECTION_TIMER,
                    format!(
                        "{node} began an election for term {term} only {age} ms after {cause}, by its own clock."
                    ),
                )
            }
            _ => return,
        };
        if self.setting.nodes > 1 {
            self.fail(node, rule, message);
        }
    }

    /// `node` has sent nothing for too long, while it got nothing but copies of what `noise` answers.
    pub(in crate::explorer) fn judge_silence(&self, node: NodeId, noise: Option<Letter>) {
        if !self.must_stand(node) || self.members[node.0].leads() {
            return;
        }
        let (rule, what) = match noise.map(|noise| noise.kind) {
            None => (Rule::ELECTION_PROGRESS, "nothing"),
            Some(Kind::PreVote) => (Rule::PRE_VOTE, "only pre-votes"),
            Some(Kind::Vote) => (Rule::ELECTION_TIMER, "only requests for a vote that it refused"),
            Some(_) => (Rule::ELECTION_TIMER, "only requests from an earlier term's leader"),
        };
        let message = format!(
            "{node} has heard {what} for {LONGEST_TIMEOUT:?} by its own clock, and has begun no election."
        );
        self.fail(node, rule, message);
    }

    pub(super) fn judge_right_to_stand(&self, request: Letter) {
        let node = request.from;
        if !self.setting.has(Feature::MembershipChange) || node.0 < self.setting.voters {
            return;
        }
        if !self.cluster.lab().recorder().monitors.may_have_voted(node, request.last) {
            let message = format!(
                "{node} asks for votes, though no membership in its log has made it a voter."
            );
            self.fail(node, Rule::LEARNERS, message);
        }
    }
}
