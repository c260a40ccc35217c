//! A node's votes and answers agree with the [`Bounds`] on its log.

use labapi::rpc::AppendEntries;
use labapi::{Apply, Index, NodeId, Slot, Term};
use labrt::Backend;

use super::Facts;
use super::bounds::{Bounds, Evidence, Held};
use super::wire::{Answer, Observation};
use crate::check::{Checked, violation};
use crate::model::{At, Rule};
use crate::trace::{Event, EventKind, LogTree, Rpc, is_behind, prev};

pub(crate) struct Followers {
    nodes: Vec<Follower>,
    log_tree: LogTree,
}

#[derive(Clone, Default)]
struct Follower {
    log: Bounds,
    /// The end of the latest snapshot that it took or was sent.
    compacted: Index,
    /// The highest commit index that it was told of. Below that, it need not look at its log.
    told_committed: Index,
    last_snapshot_sent: Option<u64>,
    /// The snapshot that its service was last handed.
    offered: Slot,
    /// The term that it last reported, and the one in which its service last switched to a
    /// snapshot.
    term: Term,
    switched_in: Term,
    /// The terms in which it has been a candidate. It may have won unseen, and added entries.
    campaigned_in: Vec<Term>,
    /// The term of the last vote that it granted, where that candidate's log ended, and the reply.
    granted: Option<(Term, Slot, Event)>,
    has_led: bool,
    /// How far a copy of it was seen to have saved its log.
    seen_saved: Slot,
    /// The event at which it last accepted a heartbeat after an entry that it had never shown.
    doubtful_match: Option<u64>,
}

impl Followers {
    pub(super) fn new(size: usize) -> Self {
        Self { nodes: vec![Follower::default(); size], log_tree: LogTree::default() }
    }

    /// The highest index that may lie within a snapshot on `node`.
    pub fn compacted(&self, node: NodeId) -> Index {
        self.nodes[node.0].compacted
    }

    /// The furthest entry that `node` is known to hold.
    pub fn least_end(&self, node: NodeId) -> Slot {
        self.nodes[node.0].log.least_end()
    }

    /// The most up-to-date end that `node`'s log can have, unless it has been the only voter.
    pub(super) fn greatest_end(&self, node: NodeId) -> Slot {
        let Follower { log, campaigned_in, .. } = &self.nodes[node.0];
        let unseen = campaigned_in.iter().map(|&term| Slot { index: Index(u64::MAX), term });
        unseen
            .chain([log.greatest_end()])
            .max_by_key(|end| (end.term, end.index))
            .unwrap_or_default()
    }

    /// Where `node`'s log ends, if there is no doubt.
    pub fn exact_end(&self, node: NodeId) -> Option<Slot> {
        self.nodes[node.0].log.exact_end(&self.log_tree)
    }

    /// Whether `node` holds the entry in `slot`. `None` if that is not known.
    pub fn holds(&self, node: NodeId, slot: Slot) -> Option<bool> {
        let follower = &self.nodes[node.0];
        match self.log_tree.holds(follower.log.least_end(), slot) {
            Some(true) => Some(true),
            _ => (!follower.may_hold(slot)).then_some(false),
        }
    }

    pub(super) fn promised(&self, node: NodeId) -> Option<&Held> {
        self.nodes[node.0].log.promised.as_ref().filter(|held| held.last.index.0 > 0)
    }

    /// A copy of `node`, restarted from its persister, held `entry`.
    pub fn confirm_saved(&mut self, node: NodeId, entry: Slot) {
        self.nodes[node.0].seen_saved = entry;
    }

    /// The rule that `node` has broken, if it lacks the entry `lost` after a restart.
    pub fn rule_after_crash(&self, node: NodeId, lost: Slot) -> Rule {
        self.nodes[node.0].rule_after_crash(lost)
    }

    /// `node` has counted its own copy of `last` in order to commit it.
    pub(super) fn count_own_copy(&mut self, node: NodeId, last: Slot, event: &Event) {
        let held = Held { term: last.term, last, proof: Evidence::Counted, event: event.clone() };
        self.nodes[node.0].log.learn(held, &self.log_tree);
    }

    /// Every node starts from a snapshot up to `last`.
    pub(super) fn start_from_snapshot(&mut self, last: Slot) {
        for follower in &mut self.nodes {
            follower.log.allow(last);
            follower.compacted = last.index;
        }
    }

    /// Only a leader decides what is committed. A candidate may have won unseen.
    pub(super) fn check_told(&self, event: &Event, facts: &Facts) -> Checked {
        let EventKind::Apply { node, apply } = &event.kind else { return Ok(()) };
        let (follower, slot) = (&self.nodes[node.0], apply.slot());
        let told = follower.told_committed.max(follower.compacted);
        let may_have_led = follower.has_led
            || follower.campaigned_in.iter().any(|&term| term >= slot.term)
            || facts.size == 1
            || !facts.memberships.is_fixed();
        if slot.index <= told || may_have_led || !facts.uses_paper_rpcs {
            return Ok(());
        }
        let message = format!(
            "{node} applied {}, but no leader has told it of a commit beyond index {told}.",
            At(slot)
        );
        violation(Rule::FOLLOWER_COMMIT, *node, message, [event])
    }

    pub(super) fn observe(&mut self, seen: &Observation, event: &Event, facts: &Facts) -> Checked {
        let Self { nodes, log_tree } = self;
        let held = |proof, term, last| Held { term, last, proof, event: event.clone() };
        // On real threads, what a node shows may be recorded just after its crash.
        let is_in_order = Backend::current() == Backend::Sim;
        match (seen, &event.kind) {
            (Observation::Delivered { to, rpc }, _) if rpc.replicates() => {
                nodes[to.0].receive(rpc, event, log_tree);
            }
            (Observation::Sent { from, rpc }, _) if rpc.replicates() => {
                if let Rpc::Append(append) = &**rpc {
                    log_tree.learn(append);
                }
                nodes[from.0].lead(rpc.term());
                if is_in_order {
                    nodes[from.0].log.learn(held(Evidence::Sent, rpc.term(), rpc.last()), log_tree);
                }
            }
            (Observation::Sent { from, rpc }, _) if facts.judges(*from) => {
                let follower = &mut nodes[from.0];
                follower.check_candidacy(*from, rpc, event, facts)?;
                if follower.campaigned_in.last() != Some(&rpc.term()) {
                    follower.campaigned_in.push(rpc.term());
                }
                if is_in_order && rpc.term() > follower.switched_in {
                    // The winner of this very term may overwrite it.
                    let before = Term(rpc.term().0.saturating_sub(1));
                    follower.log.learn(held(Evidence::Claimed, before, rpc.last()), log_tree);
                }
            }
            (Observation::Answered(answer), _) if facts.judges(answer.from) => {
                let follower = &mut nodes[answer.from.0];
                match (&*answer.rpc, answer.agrees) {
                    (Rpc::Append(append), true) => {
                        follower.check_success(answer, append, event)?;
                        let is_shown = log_tree.holds(follower.log.least_end(), prev(append));
                        if append.entries.is_empty() && is_shown != Some(true) {
                            follower.doubtful_match = Some(event.number);
                        }
                        let news = held(Evidence::Acknowledged, append.term, answer.rpc.last());
                        follower.check_overtaken_vote(answer.from, &news)?;
                        follower.log.learn(news, log_tree);
                    }
                    (Rpc::Append(append), false) => {
                        follower.check_rejection(answer, append, event, facts, log_tree)?
                    }
                    (Rpc::Vote(vote), true) => {
                        follower.granted = Some((vote.term, answer.rpc.last(), event.clone()));
                        follower.check_vote(answer, event, facts)?;
                    }
                    _ => {}
                }
            }
            (_, EventKind::State { node, state }) => {
                nodes[node.0].term = state.term;
                if state.is_leader {
                    nodes[node.0].lead(state.term);
                }
            }
            (_, EventKind::Start { node, slot, .. }) => nodes[node.0].lead(slot.term),
            (_, EventKind::Snapshot { node, index, .. }) => {
                nodes[node.0].compacted = nodes[node.0].compacted.max(*index);
            }
            (_, EventKind::Apply { node, apply: apply @ Apply::Snapshot { .. } }) => {
                let Follower { offered, compacted, .. } = &mut nodes[node.0];
                (*offered, *compacted) = (apply.slot(), apply.slot().index.max(*compacted));
            }
            (_, &EventKind::Install { node, index, allowed: true }) => {
                let Follower { log, offered, term, switched_in, .. } = &mut nodes[node.0];
                *switched_in = *term;
                if offered.index == index && is_in_order {
                    log.learn(held(Evidence::Installed, log.latest_leader, *offered), log_tree);
                }
            }
            (_, EventKind::Crash { node }) => nodes[node.0].log.crash(),
            _ => {}
        }
        Ok(())
    }
}

impl Follower {
    fn receive(&mut self, rpc: &Rpc, event: &Event, log_tree: &LogTree) {
        if let Rpc::Append(append) = rpc {
            self.told_committed = self.told_committed.max(append.leader_commit);
        } else {
            self.compacted = self.compacted.max(rpc.last().index);
            self.last_snapshot_sent = Some(event.number);
        }
        self.log.receive(rpc, log_tree);
    }

    fn lead(&mut self, term: Term) {
        self.has_led = true;
        self.log.allow(Slot { index: Index(u64::MAX), term });
        self.campaigned_in.retain(|&campaigned| campaigned != term);
    }

    fn may_hold(&self, slot: Slot) -> bool {
        self.log.may_hold(slot) || self.campaigned_in.contains(&slot.term)
    }

    fn check_success(&self, answer: &Answer, append: &AppendEntries, event: &Event) -> Checked {
        let (node, prev) = (answer.from, prev(append));
        let may_have_changed = self.log.latest_leader > append.term;
        // Had it won the leader's own term, there would be two leaders.
        let may_hold =
            if prev.term == append.term { self.log.may_hold(prev) } else { self.may_hold(prev) };
        if prev.index <= self.compacted || may_hold || may_have_changed {
            return Ok(());
        }
        let message = format!(
            "{node} accepted an append that follows {}, but its log cannot hold that entry: it has \
             never been sent it, or has since replaced it.",
            At(prev)
        );
        violation(Rule::CONSISTENCY_CHECK, node, message, [&answer.asked, event])
    }

    /// The rules to blame for the loss of `held`, whose gap shows at `index`.
    fn rules_for_loss(&self, held: &Held, index: Index) -> [Rule; 2] {
        if self.compacted == held.last.index && index == self.compacted {
            [Rule::SNAPSHOT_BOUNDARY; 2]
        } else if self.last_snapshot_sent > Some(held.event.number)
            || (self.last_snapshot_sent.is_some() && self.compacted >= held.last.index)
        {
            [Rule::SNAPSHOT_SUFFIX; 2]
        } else if self.doubtful_match == Some(held.event.number) {
            [Rule::CONSISTENCY_CHECK, self.rule_after_crash(held.last)]
        } else {
            [Rule::KEEP_ENTRIES, self.rule_after_crash(held.last)]
        }
    }

    /// Entries that were seen to be saved have been dropped since, which no crash explains.
    fn rule_after_crash(&self, lost: Slot) -> Rule {
        let was_saved = self.seen_saved == lost && self.compacted.0 == 0;
        if was_saved { Rule::KEEP_ENTRIES } else { Rule::SAVE_LOG }
    }

    fn check_rejection(
        &self,
        answer: &Answer,
        append: &AppendEntries,
        event: &Event,
        facts: &Facts,
        log_tree: &LogTree,
    ) -> Checked {
        let (node, prev) = (answer.from, prev(append));
        if answer.term != append.term || prev.index < self.compacted.max(self.told_committed) {
            return Ok(());
        }
        let has_prev = |held: &&Held| match held.proof {
            Evidence::Acknowledged if held.term == append.term => prev.index <= held.last.index,
            _ => log_tree.holds(held.last, prev) == Some(true),
        };
        let Some(held) = self.log.must_hold(answer.asked.number).find(has_prev) else {
            return Ok(());
        };
        let what = format!(
            "{node} {}, and then refused {}'s append after {}, which it must have",
            held.action(),
            answer.to,
            At(prev)
        );
        facts.went_back(node, self.rules_for_loss(held, prev.index), what, [&held.event, event])
    }

    fn check_vote(&self, answer: &Answer, event: &Event, facts: &Facts) -> Checked {
        let (node, theirs) = (answer.from, answer.rpc.last());
        let is_ahead = |held: &&Held| answer.rpc.term() > held.term && is_behind(theirs, held.last);
        // What it acknowledged in an earlier term came first, whenever the reply left.
        let acknowledged =
            self.log.promised.iter().filter(|held| held.proof == Evidence::Acknowledged);
        let Some(held) = self.log.must_hold(answer.asked.number).chain(acknowledged).find(is_ahead)
        else {
            return Ok(());
        };
        let what = format!(
            "{node} {}, and then voted for {}, whose log ends at {}",
            held.action(),
            answer.to,
            At(theirs)
        );
        let rules = match self.compacted >= held.last.index {
            true => [Rule::SNAPSHOT_BOUNDARY; 2],
            false => [Rule::UP_TO_DATE, self.rule_after_crash(held.last)],
        };
        facts.went_back(node, rules, what, [&held.event, event])
    }

    /// The same when the vote has left ahead of the acknowledgement.
    fn check_overtaken_vote(&self, node: NodeId, held: &Held) -> Checked {
        match &self.granted {
            Some((term, theirs, vote))
                if *term > held.term
                    && self.log.latest_leader <= held.term
                    && is_behind(*theirs, held.last) =>
            {
                let message = format!(
                    "{node} {} in term {}, and in term {term} voted for a node whose log ends at \
                     {}.",
                    held.action(),
                    held.term,
                    At(*theirs)
                );
                violation(Rule::UP_TO_DATE, node, message, [vote, &held.event])
            }
            _ => Ok(()),
        }
    }

    fn check_candidacy(
        &self,
        node: NodeId,
        request: &Rpc,
        event: &Event,
        facts: &Facts,
    ) -> Checked {
        let ours = request.last();
        // A request that leaves late may be older than what a leader or a snapshot has since
        // changed.
        if request.term() <= self.log.latest_leader.max(self.switched_in) {
            return Ok(());
        }
        let claim = || format!("as a candidate said that its log ends at {}", At(ours));
        let is_ahead = |held: &&Held| request.term() > held.term && is_behind(ours, held.last);
        if let Some(held) = self.log.must_hold(event.number).find(is_ahead) {
            let what = format!("{node} {}, and then {}", held.action(), claim());
            let mut rules = self.rules_for_loss(held, ours.index);
            // A log that is long enough, and yet behind, has kept what it should have deleted.
            if rules[0] == Rule::KEEP_ENTRIES && ours.index >= held.last.index {
                rules[0] = Rule::REPLACE_CONFLICTS;
            }
            return facts.went_back(node, rules, what, [&held.event, event]);
        }
        // A lone voter leads without a message.
        let is_possible = self.may_hold(ours) && (ours.term < request.term() || ours.index.0 == 0);
        if is_possible || !facts.memberships.is_fixed() {
            return Ok(());
        }
        let rule = match ours.index {
            index if index == self.compacted => Rule::SNAPSHOT_BOUNDARY,
            _ if self.last_snapshot_sent.is_some() => Rule::SNAPSHOT_SUFFIX,
            _ if ours.term >= request.term() => Rule::UP_TO_DATE,
            _ => Rule::REPLACE_CONFLICTS,
        };
        let message = format!(
            "{node} {}, but its log cannot hold that entry: it has never been sent it, or has \
             since been sent one that conflicts with it.",
            claim()
        );
        let proofs = self.log.must_hold(event.number).map(|held| &held.event);
        violation(rule, node, message, proofs.chain([event]))
    }
}
