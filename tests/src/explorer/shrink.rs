//! Cuts a failing plan down, for as long as it still breaks the same rule.

use labapi::NodeId;

use super::plan::{Content, Key, Operation, Past, Pick, Plan, Service, Setting, Step};
use super::stage::Stage;
use crate::Rule;

/// How many steps all the attempts may take between them.
const BUDGET: usize = 150_000;
/// What starting a cluster costs, in steps.
const START_COST: usize = 10;
/// What the step that ends a plan costs, if it waits in vain.
const END_COST: usize = 1_000;
/// How many times more a start and a step cost in lab 4.
const SHARDED_COST: usize = 8;
/// Trying every pair of steps is too dear for a plan longer than this.
const PAIRS_UP_TO: usize = 30;

pub(super) fn shrink(plan: Plan, rule: Rule, stage: &Stage) -> Plan {
    let mut shrinker = Shrinker { stage, rule, best: plan.clone(), budget: BUDGET, seeds: 1 };
    if !shrinker.attempt(plan) {
        return shrinker.best;
    }
    // A plan that fails by luck would not survive an edit, so one that needs none must stay so.
    shrinker.seeds = 3;
    if !shrinker.attempt(shrinker.best.clone()) {
        shrinker.seeds = 1;
    }
    while shrinker.drop_runs()
        | shrinker.simplify(smaller_settings)
        | shrinker.simplify(plainer_steps)
        || shrinker.simplify(without_a_pair)
        || shrinker.simplify(with_a_pair_merged)
    {}
    shrinker.attempt(in_order_of_appearance(&shrinker.best));
    shrinker.best
}

struct Shrinker<'a> {
    stage: &'a Stage,
    rule: Rule,
    best: Plan,
    budget: usize,
    /// On how many seeds, from its own, a plan must fail.
    seeds: u64,
}

impl Shrinker<'_> {
    /// Takes `plan` for the best, up to the step at which it fails, if it does.
    fn attempt(&mut self, mut plan: Plan) -> bool {
        if plan.objection().is_some() {
            return false;
        }
        let mut length = 0;
        for offset in 0..self.seeds {
            if self.budget == 0 {
                return false;
            }
            let (report, begun) = self.stage.rehearse(&plan.with_other_seed(offset));
            let has_waited = report.failure().is_some()
                && plan.steps[..begun].last().is_some_and(|step| step.is_final());
            let scale = if plan.setting.is_sharded() { SHARDED_COST } else { 1 };
            let cost = scale * (START_COST + begun) + if has_waited { END_COST } else { 0 };
            self.budget =
                if report.has_lost_a_thread() { 0 } else { self.budget.saturating_sub(cost) };
            if report.failure().is_none_or(|failure| failure.rule != self.rule) {
                return false;
            }
            length = length.max(begun);
        }
        plan.steps.truncate(length);
        self.best = plan;
        true
    }

    /// Deletes runs of steps, the longest first, and says whether any went.
    fn drop_runs(&mut self) -> bool {
        let before = self.best.steps.len();
        let halves = std::iter::successors(Some(before / 2), |&size| Some(size / 2));
        for size in halves.take_while(|&size| size > 3).chain([3, 2, 1]) {
            // From the end, since later steps depend on earlier ones.
            let mut end = self.best.steps.len();
            while end > 0 {
                let (start, mut plan) = (end.saturating_sub(size), self.best.clone());
                plan.steps.drain(start..end);
                self.attempt(plan);
                end = start.min(self.best.steps.len());
            }
        }
        self.best.steps.len() < before
    }

    /// Takes each of the `variants` that still fails, and says whether there was one.
    fn simplify(&mut self, variants: fn(&Plan) -> Vec<Plan>) -> bool {
        let (mut tried, mut has_shrunk) = (0, false);
        loop {
            let mut rest = variants(&self.best).into_iter().skip(tried);
            let Some(misses) = rest.position(|plan| self.attempt(plan)) else { return has_shrunk };
            (tried, has_shrunk) = (tried + misses, true);
        }
    }
}

fn smaller_settings(plan: &Plan) -> Vec<Plan> {
    let setting = &plan.setting;
    let mut settings = vec![
        Setting { past: Past::Nothing, ..setting.clone() },
        Setting {
            service: match setting.service {
                Service::Tally { .. } => Service::Tally { snapshot_every: None },
                Service::Kv { .. } => Service::Kv { max_raft_state: None },
                Service::Shards { .. } => Service::Shards { max_raft_state: None },
            },
            ..setting.clone()
        },
    ];
    for feature in &setting.features {
        let features = setting.features.iter().copied().filter(|other| other != feature).collect();
        settings.push(Setting { features, ..setting.clone() });
    }
    settings.retain(|other| other != setting);
    let mut plans: Vec<_> =
        settings.into_iter().map(|setting| Plan { setting, steps: plan.steps.clone() }).collect();
    // Two nodes at once, too: one fewer may leave the majority as large.
    for (one, other) in (0..setting.nodes).flat_map(|one| (0..=one).map(move |other| (one, other)))
    {
        let kept: Vec<_> =
            (0..setting.nodes).filter(|node| ![one, other].contains(node)).map(NodeId).collect();
        plans.extend((!kept.is_empty()).then(|| plan.among(&kept)));
    }
    plans
}

fn plainer_steps(plan: &Plan) -> Vec<Plan> {
    let everyone = plan.setting.everyone();
    let plainer = |step| match step {
        Step::Start(node, _) => vec![Step::Start(node, Content::New)],
        Step::Load(node, group, rounds, millis) => [rounds / 2, rounds - rounds.div_ceil(4)]
            .map(|fewer| Step::Load(node, group, fewer.max(1), millis))
            .into(),
        Step::Snapshot(node, _) => vec![Step::Snapshot(node, 0)],
        Step::Wait(who, millis) => {
            vec![Step::Timeout(who), Step::Wait(who, millis.min(100).max(millis / 2))]
        }
        Step::Talk(group, rounds) => {
            let smaller = group
                .nodes()
                .filter(|_| group.len() > 2)
                .map(|node| Step::Talk(group.without(node), rounds));
            smaller.chain([Step::Talk(group, None)]).collect()
        }
        Step::Elect(node, voters) => {
            voters.nodes().map(|voter| Step::Elect(node, voters.without(voter))).collect()
        }
        Step::Post(handling, pick) => {
            vec![Step::Post(handling, Pick { position: pick.position.map(|_| 0), ..pick })]
        }
        Step::Call(clerk, operation) => match operation {
            Operation::Get(_) => vec![Operation::Get(Key::A)],
            Operation::Put(key, value) => {
                vec![Operation::Put(Key::A, value), Operation::Put(key, Content::New)]
            }
            Operation::Append(key, value) => {
                vec![Operation::Append(Key::A, value), Operation::Append(key, Content::New)]
            }
        }
        .into_iter()
        .map(|operation| Step::Call(clerk, operation))
        .collect(),
        Step::End(_) => vec![Step::End(everyone)],
        Step::Shards(step) => step.plainer().into_iter().map(Step::Shards).collect(),
        _ => Vec::new(),
    };
    let mut plans = Vec::new();
    for (position, &step) in plan.steps.iter().enumerate() {
        for other in plainer(step).into_iter().filter(|&other| other != step) {
            let mut plan = plan.clone();
            plan.steps[position] = other;
            plans.push(plan);
        }
    }
    plans
}

/// Two steps may undo each other, so that neither can go alone.
fn without_a_pair(plan: &Plan) -> Vec<Plan> {
    let length = Some(plan.steps.len()).filter(|&length| length <= PAIRS_UP_TO).unwrap_or(0);
    let without = |(later, earlier)| {
        let mut plan = plan.clone();
        plan.steps.remove(later);
        plan.steps.remove(earlier);
        plan
    };
    (0..length)
        .flat_map(|later| (0..later).map(move |earlier| (later, earlier)))
        .map(without)
        .collect()
}

/// One broad step may do the work of two narrow ones.
fn with_a_pair_merged(plan: &Plan) -> Vec<Plan> {
    let everyone = plan.setting.everyone();
    let mut plans = Vec::new();
    for position in 1..plan.steps.len() {
        let merged = match plan.steps[position - 1..=position] {
            [Step::Timeout(node), _] if everyone.contains(node) => {
                Step::Elect(node, everyone.without(node))
            }
            [Step::Post(..) | Step::Talk(..), Step::Post(..) | Step::Talk(..)] => {
                Step::Talk(everyone, None)
            }
            _ => continue,
        };
        let mut plan = plan.clone();
        plan.steps.splice(position - 1..=position, [merged]);
        plans.push(plan);
    }
    plans
}

/// A story reads best if it begins with n0.
fn in_order_of_appearance(plan: &Plan) -> Plan {
    let mut nodes: Vec<_> = plan.setting.everyone().nodes().collect();
    let entrance = |node: &NodeId| plan.steps.iter().position(|step| step.actor() == Some(*node));
    nodes.sort_by_key(|node| (node.0 >= plan.setting.voters, entrance(node).unwrap_or(usize::MAX)));
    plan.among(&nodes)
}
