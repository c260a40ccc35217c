//! Makes simpler plans of labs 2 and 3 from one that fails.

use labapi::NodeId;

use crate::model::{
    Content, Key, KvOperation, NodeSet, PlanOf, RaftStep, Selector, Setting, is_clerk,
};

use crate::search::shrink::Simplify;

type RaftPlan = PlanOf<RaftStep>;

impl Simplify for RaftStep {
    fn plainer_steps(self, setting: &Setting) -> Vec<RaftStep> {
        match self {
            Self::Start(node, _) => vec![Self::Start(node, Content::New)],
            Self::Load(node, group, rounds, millis) => [rounds / 2, rounds - rounds.div_ceil(4)]
                .map(|fewer| Self::Load(node, group, fewer.max(1), millis))
                .into(),
            Self::Snapshot(node, _) => vec![Self::Snapshot(node, 0)],
            Self::Wait(who, millis) => {
                vec![Self::Timeout(who), Self::Wait(who, millis.min(100).max(millis / 2))]
            }
            Self::Talk(group, rounds) => {
                let smaller = group
                    .nodes()
                    .filter(|_| group.len() > 2)
                    .map(|node| Self::Talk(group.without(node), rounds));
                smaller.chain([Self::Talk(group, None)]).collect()
            }
            Self::Elect(node, voters) => {
                voters.nodes().map(|voter| Self::Elect(node, voters.without(voter))).collect()
            }
            Self::Messages(action, selector) => {
                vec![Self::Messages(
                    action,
                    Selector { position: selector.position.map(|_| 0), ..selector },
                )]
            }
            Self::Call(clerk, operation) => match operation {
                KvOperation::Get(_) => vec![KvOperation::Get(Key::A)],
                KvOperation::Put(key, value) => {
                    vec![KvOperation::Put(Key::A, value), KvOperation::Put(key, Content::New)]
                }
                KvOperation::Append(key, value) => {
                    vec![KvOperation::Append(Key::A, value), KvOperation::Append(key, Content::New)]
                }
            }
            .into_iter()
            .map(|operation| Self::Call(clerk, operation))
            .collect(),
            Self::End(_) => vec![Self::End(setting.everyone())],
            _ => Vec::new(),
        }
    }

    fn merged(pair: [RaftStep; 2], setting: &Setting) -> Option<RaftStep> {
        use RaftStep::{Elect, Messages, Talk, Timeout};
        let everyone = setting.everyone();
        match pair {
            [Timeout(node), _] if everyone.contains(node) => {
                Some(Elect(node, everyone.without(node)))
            }
            [Messages(..) | Talk(..), Messages(..) | Talk(..)] => Some(Talk(everyone, None)),
            _ => None,
        }
    }

    /// Without two nodes at once, too: one fewer may leave the majority as large.
    fn with_fewer_nodes(plan: &RaftPlan) -> Vec<RaftPlan> {
        let nodes = 0..plan.setting.nodes;
        let pairs = nodes.clone().flat_map(|one| (0..=one).map(move |other| [one, other]));
        let kept = pairs
            .map(|pair| Vec::from_iter(nodes.clone().filter(|it| !pair.contains(it)).map(NodeId)));
        kept.filter(|kept| !kept.is_empty()).map(|kept| among(plan, &kept)).collect()
    }

    /// A story reads best if it begins with n0.
    fn renumbered(plan: &RaftPlan) -> RaftPlan {
        let mut nodes: Vec<_> = plan.setting.everyone().nodes().collect();
        let first_step =
            |node: &NodeId| plan.steps.iter().position(|step| actor(*step) == Some(*node));
        nodes.sort_by_key(|node| {
            (node.0 >= plan.setting.voters, first_step(node).unwrap_or(usize::MAX))
        });
        among(plan, &nodes)
    }

    fn stall_count(&mut self) -> Option<&mut u8> {
        if let Self::Stall(_, skipped) = self { Some(skipped) } else { None }
    }
}

/// The plan with only these `nodes`, renumbered in this order. Voters must come first.
fn among(plan: &RaftPlan, nodes: &[NodeId]) -> RaftPlan {
    let voters = nodes.iter().filter(|node| node.0 < plan.setting.voters).count();
    let setting = Setting { nodes: nodes.len(), voters, ..plan.setting.clone() };
    let new = |who| match is_clerk(who) {
        true => Some(who),
        false => nodes.iter().position(|&node| node == who).map(NodeId),
    };
    // A step about a node that has gone goes too.
    let renumber = |mut step: RaftStep| {
        let (nodes, group) = named_in(&mut step);
        for node in nodes.into_iter().flatten() {
            *node = new(*node)?;
        }
        group.into_iter().for_each(|group| *group = group.nodes().filter_map(new).collect());
        Some(step)
    };
    PlanOf { setting, steps: plan.steps.iter().copied().filter_map(renumber).collect() }
}

/// The node or clerk that `step` names first.
fn actor(mut step: RaftStep) -> Option<NodeId> {
    named_in(&mut step).0.into_iter().flatten().next().copied()
}

/// All the nodes and clerks that `step` names.
fn named_in(step: &mut RaftStep) -> ([Option<&mut NodeId>; 2], Option<&mut NodeSet>) {
    use RaftStep::*;
    match step {
        Heal | Jam(_) | Check(_) => ([None, None], None),
        Talk(group, _) | End(group) => ([None, None], Some(group)),
        Elect(node, group) | Change(node, group) | Load(node, group, ..) => {
            ([Some(node), None], Some(group))
        }
        Messages(_, Selector { from, to, .. }) => ([from.as_mut(), to.as_mut()], None),
        Cut(one, other) | Transfer(one, other) | Reach(one, other) => {
            ([Some(one), Some(other)], None)
        }
        Timeout(who)
        | Wait(who, _)
        | Start(who, _)
        | Snapshot(who, _)
        | Pause(who, _)
        | Stall(who, _)
        | FinishWrite(who, _)
        | Resume(who)
        | Crash(who)
        | Kill(who)
        | Restart(who)
        | Audit(who)
        | Read(who)
        | State(who)
        | Call(who, _) => ([Some(who), None], None),
    }
}
