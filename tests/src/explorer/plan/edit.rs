//! Makes one plan from another.

use labapi::NodeId;

use super::{Group, Pick, Plan, Setting, Step};
use crate::explorer::post::is_clerk;

impl Plan {
    pub(in crate::explorer) fn with_other_seed(&self, offset: u64) -> Plan {
        let setting =
            Setting { seed: self.setting.seed.wrapping_add(offset), ..self.setting.clone() };
        Plan { setting, steps: self.steps.clone() }
    }

    /// The same on other seeds, and with one stall at a time coming sooner or later.
    pub(in crate::explorer) fn variants(&self) -> impl Iterator<Item = Plan> {
        let stalls = self.steps.iter().enumerate().filter_map(|(position, step)| match *step {
            Step::Stall(node, steps) => Some((position, node, steps)),
            _ => None,
        });
        let shifted = stalls.take(4).flat_map(move |(position, node, steps)| {
            (steps.saturating_sub(8)..=steps.saturating_add(16)).map(move |steps| {
                let mut plan = self.clone();
                plan.steps[position] = Step::Stall(node, steps);
                plan
            })
        });
        (1..8).map(|offset| self.with_other_seed(offset)).chain(shifted)
    }

    /// The plan with only these `nodes`, renumbered in this order. Voters must come first.
    pub(in crate::explorer) fn among(&self, nodes: &[NodeId]) -> Plan {
        let voters = nodes.iter().filter(|node| node.0 < self.setting.voters).count();
        let setting = Setting { nodes: nodes.len(), voters, ..self.setting.clone() };
        let renumber = |who| match is_clerk(who) {
            true => Some(who),
            false => nodes.iter().position(|&node| node == who).map(NodeId),
        };
        Plan {
            setting,
            steps: self.steps.iter().filter_map(|step| step.renumbered(renumber)).collect(),
        }
    }
}

impl Step {
    /// `None` if it is about a node that has no `new` number.
    fn renumbered(mut self, new: impl Fn(NodeId) -> Option<NodeId>) -> Option<Step> {
        let (nodes, group) = self.cast();
        for node in nodes.into_iter().flatten() {
            *node = new(*node)?;
        }
        group.into_iter().for_each(|group| *group = group.nodes().filter_map(&new).collect());
        Some(self)
    }

    /// The node or clerk that it names first.
    pub fn actor(mut self) -> Option<NodeId> {
        self.cast().0.into_iter().flatten().next().copied()
    }

    /// All whom it names.
    fn cast(&mut self) -> ([Option<&mut NodeId>; 2], Option<&mut Group>) {
        use Step::*;
        match self {
            Heal | Jam(_) | Check(_) | Shards(_) => ([None, None], None),
            Talk(group, _) | End(group) => ([None, None], Some(group)),
            Elect(node, group) | Change(node, group) | Load(node, group, ..) => {
                ([Some(node), None], Some(group))
            }
            Post(_, Pick { from, to, .. }) => ([from.as_mut(), to.as_mut()], None),
            Cut(one, other) | Transfer(one, other) | Reach(one, other) => {
                ([Some(one), Some(other)], None)
            }
            Timeout(who)
            | Wait(who, _)
            | Start(who, _)
            | Snapshot(who, _)
            | Hinder(who, _)
            | Stall(who, _)
            | FinishWrite(who, _)
            | Resume(who)
            | Crash(who)
            | Kill(who)
            | Restart(who)
            | Audit(who)
            | Read(who)
            | Look(who)
            | Call(who, _) => ([Some(who), None], None),
        }
    }
}
