//! What can reach a node of labs 2 or 3 while one of its threads is held up.

use labapi::{Feature, NodeId};

use crate::drive::RaftStepper;
use crate::model::MessageAction::{Deliver, Lose, Repeat};
use crate::model::RaftStep::{self, *};
use crate::model::{Content, RpcKind, Selector, is_clerk};
use crate::search::coverage::shape;
use crate::search::generator::Generator;
use crate::search::schedules::{Input, Races};

type Maker = fn(&mut Generator<RaftStepper>, NodeId) -> Option<()>;

/// The inputs that are not in flight already. A step that the plan's part lacks is left out.
const MAKERS: &[Maker] = &[
    |it, node| it.just(Timeout(node)),
    |it, node| it.just(Snapshot(node, 0)),
    |it, node| it.just(Read(node)),
    |it, node| it.chance(0.3).then(|| it.push(State(node))),
    |it, node| it.chance(0.1).then(|| it.push(Kill(node))),
    |it, node| it.stepper.seen.leads(node).then(|| it.work(node))?,
    |it, node| it.stepper.seen.leads(node).then(|| it.ask_for_change(node)),
    |it, node| {
        let successor = it.other_than(node).filter(|_| it.stepper.seen.leads(node))?;
        it.just(Transfer(node, successor))
    },
    |it, _| it.just(Talk(it.setting.everyone(), None)),
    |it, node| it.request_a_vote(node, false),
    |it, node| it.request_a_vote(node, true),
    |it, node| it.go_on_with_the_leader(node, false),
    |it, node| it.go_on_with_the_leader(node, true),
    |it, node| it.elect_another(node, false),
    |it, node| it.elect_another(node, true),
    |it, node| it.vote_for_another(node),
    |it, node| it.lose_and_regain_the_lead(node),
];

impl Races for RaftStepper {
    type Server = NodeId;

    fn stall(node: NodeId, skipped: u8) -> RaftStep {
        Stall(node, skipped)
    }

    fn resume(node: NodeId) -> RaftStep {
        Resume(node)
    }

    fn subject(generator: &mut Generator<Self>) -> Option<NodeId> {
        let seen = &generator.stepper.seen;
        let actor = generator.queue.iter().find_map(|step| match *step {
            Messages(_, selector) => selector.to,
            Timeout(node)
            | Elect(node, _)
            | Start(node, _)
            | Snapshot(node, _)
            | Reach(_, node)
            | Read(node)
            | State(node)
            | Change(node, _)
            | Transfer(node, _) => Some(node),
            _ => None,
        });
        let is_alone = generator.queue.iter().all(|step| !matches!(step, Talk(..) | Elect(..)));
        let actor = actor.filter(|&it| seen.is_free(it) && (is_alone || generator.chance(0.55)));
        let node = actor.or_else(|| generator.node_where(|it| seen.is_free(it)))?;
        if let Some(&Elect(candidate, voters)) = generator.queue.front()
            && candidate == node
            && generator.setting.has(Feature::PreVote)
        {
            // A watched node gets only one try, so its voters must have given up on their leader.
            let followers = voters.nodes().filter(|&voter| !seen.leads(voter));
            followers.for_each(|voter| generator.queue.push_front(Timeout(voter)));
        }
        if generator.chance(0.1) {
            // The stepper asks only a node that is not watched.
            generator.push(State(node));
        }
        Some(node)
    }

    fn inputs(generator: &mut Generator<Self>, node: NodeId) -> Vec<Input<RaftStep>> {
        let stepper = generator.stepper;
        let term = stepper.seen.nodes[node.0].state.map(|state| state.term);
        let mut inputs = Vec::new();
        for info in stepper.in_flight.infos().filter(|info| info.to == node) {
            let kind = shape((info.kind, info.direction(), info.agrees, Some(info.term) >= term));
            let action = if info.is_request() && generator.chance(0.3) { Repeat } else { Deliver };
            // What is out of date is mostly just refused.
            if Some(info.term) >= term || is_clerk(info.from) || generator.chance(0.2) {
                inputs.push((kind, vec![Messages(action, stepper.in_flight.selector_of(info))]));
            }
        }
        for (kind, make) in (0..).zip(MAKERS) {
            inputs.extend(generator.steps_of(|it| make(it, node)).map(|steps| (kind, steps)));
        }
        inputs
    }

    fn follow_up(generator: &mut Generator<Self>, node: NodeId) {
        if !generator.setting.is_kv() {
            generator.push(Audit(node));
        } else if generator.setting.max_raft_state().is_some() && generator.chance(0.25) {
            return generator.read_from_snapshot(node);
        }
        if generator.chance(0.6) {
            generator.push(Talk(generator.setting.everyone(), None));
        }
    }
}

impl Generator<'_, RaftStepper> {
    fn just(&mut self, step: RaftStep) -> Option<()> {
        self.push(step);
        Some(())
    }

    fn other_than(&mut self, node: NodeId) -> Option<NodeId> {
        let seen = &self.stepper.seen;
        self.node_where(|other| other != node && seen.is_free(other))
    }

    /// One that is free, and does not lead.
    fn rival_of(&mut self, node: NodeId) -> Option<NodeId> {
        let seen = &self.stepper.seen;
        self.node_where(|other| other != node && seen.is_free(other) && !seen.leads(other))
    }

    /// A rival's term is often one behind, so only its second election is sure to be a later one.
    fn request_a_vote(&mut self, node: NodeId, is_later: bool) -> Option<()> {
        let rival = self.rival_of(node)?;
        if is_later {
            self.push(Timeout(rival));
            self.push(Messages(Lose, Selector::between(rival, node)));
        }
        self.push(Timeout(rival));
        self.just(Messages(Deliver, Selector::between(rival, node)))
    }

    /// More is committed, by `node` or by its leader, which may then have compacted it.
    fn go_on_with_the_leader(&mut self, node: NodeId, compacts: bool) -> Option<()> {
        let (leader, everyone) = (self.leader()?, self.setting.everyone());
        self.work(leader);
        if compacts && leader != node {
            self.push(Talk(everyone.without(node), None));
            self.push(Messages(Lose, Selector::between(leader, node)));
            self.push(Snapshot(leader, 0));
        } else {
            self.push(Talk(everyone, None));
        }
        self.push(Timeout(leader));
        self.push(Talk(everyone, None));
        if compacts {
            self.push(Snapshot(node, 0));
        }
        Some(())
    }

    /// `node` hears of a new leader only from that leader's appends.
    fn elect_another(&mut self, node: NodeId, commits: bool) -> Option<()> {
        let (rival, everyone) = (self.rival_of(node)?, self.setting.everyone());
        self.push(Elect(rival, everyone.without(node).without(rival)));
        let votes = Selector { kind: Some(RpcKind::Vote), ..Selector::between(rival, node) };
        self.push(Messages(Lose, votes));
        self.work(rival);
        if commits {
            self.push(Talk(everyone.without(node), None));
            self.push(Timeout(rival));
        }
        self.just(Talk([rival, node].into_iter().collect(), None))
    }

    /// In a small cluster, a rival that lacks the leader's last entries can win only in this way.
    fn vote_for_another(&mut self, node: NodeId) -> Option<()> {
        let rival = self.rival_of(node)?;
        self.push(Elect(rival, self.setting.everyone().without(rival)));
        self.work(rival);
        self.push(Talk([rival, node].into_iter().collect(), None));
        self.just(Talk(self.setting.everyone(), None))
    }

    /// Its role is the same afterwards, and only its term and its log are not.
    fn lose_and_regain_the_lead(&mut self, node: NodeId) -> Option<()> {
        self.stepper.seen.leads(node).then(|| self.elect_another(node, true))??;
        self.push(Timeout(node));
        self.push(Talk(self.setting.everyone(), None));
        self.just(Start(node, Content::New))
    }
}
