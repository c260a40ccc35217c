//! When a node may raise its own term, and when it must (§5.2).

use labapi::{Feature, NodeId, State, Term};

use super::{HALF_A_TIMEOUT, Restart, TimingState};
use crate::check::Timing;
use crate::model::limits::{BATCH_DELAY, TWO_TIMEOUTS};
use crate::model::{NodeSet, RpcKind, Rule, list};
use crate::trace::MessageInfo;

impl Timing<'_> {
    pub(super) fn judge_new_term(&mut self, node: NodeId, old: State, term: Term) {
        let (now, is_own_doing) = (self.clock(node), term > self.nodes[node.0].timing.allowed_term);
        let restart = self.recent(node).restart;
        if is_own_doing {
            self.judge_early_election(node, old, term);
            self.judge_pre_vote_majority(node, term);
            // It may have begun that election at any time since it was last looked at.
            let campaigned = self.sent.iter().find(|it| {
                (it.from, it.kind, it.term) == (node, RpcKind::Vote, term) && it.is_request()
            });
            self.recent(node).restart =
                campaigned.map(|it| (it.asked_at.min(now), Restart::Campaign));
        } else if !matches!(restart, Some((_, Restart::Leader(led))) if led == term)
            && restart != Some((now, Restart::Vote))
        {
            // Some designs restart the timer here and some do not, and its leader is gone.
            self.recent(node).restart = None;
        }
    }

    /// With pre-vote, a term of the node's own making needs a majority's consent.
    fn judge_pre_vote_majority(&self, node: NodeId, term: Term) {
        if !self.setting.has(Feature::PreVote) || !self.must_campaign(node) || self.has_own_rpcs {
            return;
        }
        let pre_voters = self.nodes[node.0].timing.pre_voters.iter().filter(|(of, _)| *of == term);
        let pre_voters = pre_voters.map(|&(_, voter)| voter).collect::<NodeSet>().with(node);
        if !self.is_quorum(node, |it| pre_voters.contains(it)) {
            let message = format!(
                "{node} raised its term to {term}, though only {} would have voted for it in that \
                 term.",
                list(pre_voters.nodes())
            );
            self.fail(node, Rule::PRE_VOTE, message);
        }
    }

    /// All that can be said of the same while the node is held up, and its state is not known.
    pub(super) fn judge_any_pre_vote(&self, node: NodeId, term: Term) {
        let TimingState { pre_voters, prompted_terms, .. } = &self.nodes[node.0].timing;
        let is_excused = !self.setting.has(Feature::PreVote)
            || self.has_own_rpcs
            || self.wanted_voters.contains(&NodeSet::default().with(node))
            || prompted_terms.contains(&term);
        if !is_excused && pre_voters.iter().all(|&(of, _)| of != term) {
            let message = format!(
                "{node} asks for votes in term {term}, though nobody has said that it would vote \
                 for it in that term."
            );
            self.fail(node, Rule::PRE_VOTE, message);
        }
    }

    fn judge_early_election(&mut self, node: NodeId, old: State, term: Term) {
        let now = self.clock(node);
        let (restart, handling) = (self.recent(node).restart, self.recent(node).handling);
        let recent =
            restart.map(|(at, cause)| (now - at, cause)).filter(|(age, _)| *age < HALF_A_TIMEOUT);
        // Even a node whose timer was about to run out cannot act on it while its clock stands
        // still.
        let is_content = recent.is_some() || self.must_campaign(node);
        let was = format!("{node} was in term {}", old.term);
        let (rule, message) = match (handling, recent) {
            (Some(poll), _) if is_content && poll.kind == RpcKind::PreVote => {
                (Rule::PRE_VOTE, format!("{was}, answered a pre-vote, and is now in term {term}."))
            }
            (Some(stale), _) if is_content && stale.term < old.term => {
                let request = format!("a request of {}'s from term {}", stale.from, stale.term);
                (Rule::STALE_TERM, format!("{was}, and {request} made it begin an election."))
            }
            // A timeout that was noticed just before the restart may be acted on just after it.
            (None, Some((age, cause))) if age > BATCH_DELAY => {
                let cause = match cause {
                    Restart::Leader(_) => "it heard from its leader",
                    Restart::Vote => "it granted a vote",
                    Restart::Campaign => "it began the one before",
                };
                let when = format!("only {} ms after {cause}, by its own clock", age.as_millis());
                (Rule::ELECTION_TIMER, format!("{node} began an election for term {term} {when}."))
            }
            _ => return,
        };
        if self.setting.nodes > 1 {
            self.fail(node, rule, message);
        }
    }

    /// `node` has sent nothing for too long, while it got nothing but copies of what `noise` answers.
    pub fn judge_silence(&self, node: NodeId, noise: Option<MessageInfo>) {
        if !self.must_campaign(node) || self.leads(node) {
            return;
        }
        let (rule, what) = match noise.map(|noise| noise.kind) {
            None => (Rule::ELECTION_PROGRESS, "nothing"),
            Some(RpcKind::PreVote) => (Rule::PRE_VOTE, "only pre-votes"),
            Some(RpcKind::Vote) => {
                (Rule::ELECTION_TIMER, "only requests for a vote that it refused")
            }
            Some(_) => (Rule::ELECTION_TIMER, "only requests from an earlier term's leader"),
        };
        let message = format!(
            "{node} has heard {what} for {TWO_TIMEOUTS:?} by its own clock, and has begun no \
             election."
        );
        self.fail(node, rule, message);
    }

    pub(super) fn judge_right_to_campaign(&self, request: MessageInfo) {
        let node = request.from;
        if !self.setting.has(Feature::MembershipChange) || node.0 < self.setting.voters {
            return;
        }
        if !self.cluster.checker().monitors().may_have_voted(node, request.last) {
            let message = format!(
                "{node} asks for votes, though no membership in its log has made it a voter."
            );
            self.fail(node, Rule::LEARNERS, message);
        }
    }
}
