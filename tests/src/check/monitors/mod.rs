//! Checks that run on every event of every test, so that a failure shows at its cause.
//!
//! They must hold for every correct design, and a node's messages may leave in another order than
//! it made them. So a reply is held only to what the node had said *before the request arrived*.

mod activity;
mod applies;
mod bounds;
mod claims;
mod commits;
mod configs;
mod elections;
mod entries;
mod followers;
mod holders;
mod memberships;
mod owners;
mod reads;
mod replicas;
mod resends;
mod sharded;
mod snapshots;
mod terms;
mod wire;

use std::collections::BTreeSet;

use labapi::{Bytes, Index, Membership, NodeId, Slot, Term};

use self::activity::Activity;
use self::applies::Applies;
use self::claims::ProbeSampler;
pub(super) use self::claims::{Claim, Claims};
use self::commits::Commits;
pub(crate) use self::configs::{Change, Configs};
use self::elections::Elections;
use self::entries::Entries;
use self::followers::Followers;
use self::holders::Holders;
use self::memberships::Memberships;
pub(super) use self::memberships::{is_alike, is_quorum};
use self::reads::Reads;
use self::replicas::Replicas;
use self::resends::Resends;
pub(crate) use self::sharded::ShardMonitors;
pub(crate) use self::snapshots::SnapshotChecks;
use self::terms::Terms;
use self::wire::{Observation, Wire};
use crate::check::postponed::Postponed;
use crate::check::{Checked, violation};
use crate::model::{Rule, Seconds};
use crate::trace::{Event, EventKind};

pub(crate) struct Monitors {
    pub facts: Facts,
    pub activity: Activity,
    pub applies: Applies,
    pub followers: Followers,
    pub sampler: ProbeSampler,
    reads: Reads,
    pub replicas: Replicas,
    pub wire: Wire,
    terms: Terms,
    elections: Elections,
    entries: Entries,
    commits: Commits,
    resends: Resends,
    pub holders: Holders,
}

/// What every monitor needs to know about the cluster.
pub(crate) struct Facts {
    pub has_raft: bool,
    /// Whether the nodes use the paper's messages. If not, their silence proves nothing.
    pub uses_paper_rpcs: bool,
    pub size: usize,
    pub scripted: bool,
    last_crash: Vec<Option<Event>>,
    memberships: Memberships,
}

impl Monitors {
    pub fn new(size: usize, scripted: bool) -> Self {
        Self::with_voters(size, scripted, (0..size).map(NodeId).collect())
    }

    fn with_voters(size: usize, scripted: bool, voters: BTreeSet<NodeId>) -> Self {
        let has_raft = !voters.is_empty();
        let (last_crash, memberships) = (vec![None; size], Memberships::new(size, voters));
        Self {
            facts: Facts {
                has_raft,
                uses_paper_rpcs: false,
                size,
                scripted,
                last_crash,
                memberships,
            },
            activity: Activity::new(size),
            applies: Applies::new(size),
            followers: Followers::new(size),
            sampler: ProbeSampler::new(size),
            reads: Reads::default(),
            replicas: Replicas::default(),
            wire: Wire::default(),
            terms: Terms::new(size),
            elections: Elections::default(),
            entries: Entries::default(),
            commits: Commits::default(),
            resends: Resends::default(),
            holders: Holders::default(),
        }
    }

    pub fn observe(&mut self, event: &Event, postponed: &mut Postponed) -> Checked {
        match event.kind {
            EventKind::Cluster { size, scripted, ref voters } => {
                *self = Self::with_voters(size, scripted, voters.clone())
            }
            EventKind::Crash { node } => self.facts.last_crash[node.0] = Some(event.clone()),
            _ => {}
        }
        if !self.facts.has_raft {
            postponed.pass(self.resends.observe(event))?;
            return postponed.pass(self.holders.observe(event));
        }
        self.reads.observe(event);
        let facts = &self.facts;
        let seen = self.wire.read(event, facts);
        self.activity.observe(seen.as_ref(), event, facts);
        let Some(seen) = seen else { return Ok(()) };
        // Causes come before effects here, so that the first failure is the most telling.
        postponed.pass(self.terms.observe(&seen, event, facts))?;
        postponed.pass(self.elections.observe(&seen, event, facts))?;
        if let Observation::Sent { from, rpc } = &seen {
            let is_judged = facts.judges(*from);
            postponed.pass(self.facts.memberships.observe(
                *from,
                rpc,
                event,
                &self.elections,
                is_judged,
            ))?;
        }
        let facts = &self.facts;
        postponed.pass(self.followers.observe(&seen, event, facts))?;
        postponed.pass(self.applies.observe(&seen, event))?;
        postponed.pass(self.entries.observe(&seen, event, facts, &self.applies))?;
        postponed.pass(self.commits.observe(
            &seen,
            event,
            facts,
            &self.entries,
            &self.elections,
        ))?;
        postponed.pass(commits::check_announced_entry(&seen, event, facts, &self.applies))?;
        postponed.pass(self.followers.check_told(event, facts))?;
        self.sample_claims(&seen, event);
        // The commit of a joint membership may at once let the new voters commit more.
        while self.facts.memberships.may_be_committed < self.commits.may_be_committed {
            self.facts.memberships.may_be_committed = self.commits.may_be_committed;
            self.commits.recount(&self.facts.memberships);
        }
        Ok(())
    }

    /// Every node has installed the snapshot `data`, up to `last`, before the run's first election.
    pub fn start_from_snapshot(&mut self, last: Slot, data: &Bytes) {
        self.applies.start_from_snapshot(last.index, data);
        self.followers.start_from_snapshot(last);
        self.commits.may_be_committed = last.index;
    }

    /// A candidate that a majority voted for, and its term.
    pub fn any_winner(&self) -> Option<(NodeId, Term)> {
        self.elections.any_winner(&self.facts)
    }

    /// Whoever has been seen to lead the latest term. It may have crashed or stepped down since.
    pub fn latest_leader(&self) -> Option<NodeId> {
        self.elections.latest_leader()
    }

    /// What a log that ends at `end` may go by. There is always one, and the first is the
    /// likeliest.
    pub fn memberships_as_of(&self, end: Slot) -> Vec<Membership> {
        self.facts.memberships.as_of(end).into_iter().map(|it| it.membership).collect()
    }

    /// Whether any membership in a log that ends at `end` may include `node`.
    pub fn may_have_voted(&self, node: NodeId, end: Slot) -> bool {
        self.facts.memberships.any_up_to(end).iter().any(|it| it.membership.contains(node))
    }

    /// The most up-to-date end that `node`'s log can have. A lone voter can lead unseen.
    pub fn greatest_end(&self, node: NodeId) -> Slot {
        let memberships = self.facts.memberships.any();
        match memberships.iter().any(|it| is_quorum(&it.membership, |voter| voter == node)) {
            true => Slot { index: Index(u64::MAX), term: Term(u64::MAX) },
            false => self.followers.greatest_end(node),
        }
    }
}

impl Facts {
    fn majority(&self) -> usize {
        self.size / 2 + 1
    }

    /// Whether `node` runs the solution. The monitors learn from played peers, but trust them.
    fn judges(&self, node: NodeId) -> bool {
        !self.scripted || node.0 == 0
    }

    fn crash_since(&self, node: NodeId, earlier: &Event) -> Option<&Event> {
        self.last_crash[node.0].as_ref().filter(|crash| crash.number > earlier.number)
    }

    /// `node` has gone back on what it said in `earlier`. The first of `rules` is the one broken,
    /// unless it has crashed since: then it forgot, which breaks the second.
    fn went_back(
        &self,
        node: NodeId,
        [rule, rule_after_crash]: [Rule; 2],
        what: String,
        [earlier, now]: [&Event; 2],
    ) -> Checked {
        match self.crash_since(node, earlier) {
            None => violation(rule, node, format!("{what}."), [earlier, now]),
            Some(crash) => {
                let message = format!("{what}; it restarted in between ({}).", Seconds(crash.time));
                violation(rule_after_crash, node, message, [earlier, crash, now])
            }
        }
    }
}
