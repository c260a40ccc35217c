//! Checks that run on every event of every test, so that a failure shows at its cause.
//!
//! They must hold for every correct design, and a node's messages may leave in another order than
//! it made them. So a reply is held only to what the node had said *before the request arrived*.

mod applies;
mod bounds;
mod commits;
mod configs;
mod elections;
mod entries;
mod followers;
mod lineage;
mod memberships;
mod promises;
mod rounds;
mod sharded;
mod terms;
mod turns;
mod wire;

use std::collections::BTreeSet;

use labapi::{Bytes, Index, Membership, NodeId, Slot, Term};

use self::applies::Applies;
use self::commits::Commits;
pub(crate) use self::configs::{Change, Configs};
use self::elections::Elections;
use self::entries::Entries;
use self::followers::Followers;
pub(crate) use self::lineage::Lineage;
use self::memberships::Memberships;
pub(crate) use self::memberships::{is_alike, is_quorum};
pub(crate) use self::promises::Promise;
use self::promises::Promises;
use self::rounds::Rounds;
pub(crate) use self::sharded::ShardMonitors;
use self::terms::Terms;
use self::wire::Wire;
pub(crate) use self::wire::{At, Rpc, is_behind, prev};
use crate::record::Seconds;
use crate::{Event, EventKind, Failure, Rule};

/// A monitor's objection to an event, if it has one.
type Checked = Result<(), Box<Failure>>;

pub(crate) struct Monitors {
    pub roster: Roster,
    pub applies: Applies,
    pub followers: Followers,
    pub promises: Promises,
    pub rounds: Rounds,
    pub wire: Wire,
    terms: Terms,
    elections: Elections,
    entries: Entries,
    commits: Commits,
}

/// What every monitor needs to know about the cluster.
pub(crate) struct Roster {
    /// Whether the nodes use the paper's messages. If not, their silence proves nothing.
    pub speaks_paper: bool,
    size: usize,
    scripted: bool,
    last_crash: Vec<Option<Event>>,
    memberships: Memberships,
}

impl Monitors {
    pub fn new(size: usize, scripted: bool) -> Self {
        Self::with_voters(size, scripted, (0..size).map(NodeId).collect())
    }

    fn with_voters(size: usize, scripted: bool, voters: BTreeSet<NodeId>) -> Self {
        let (last_crash, memberships) = (vec![None; size], Memberships::new(size, voters));
        Self {
            roster: Roster { speaks_paper: false, size, scripted, last_crash, memberships },
            applies: Applies::new(size),
            followers: Followers::new(size),
            promises: Promises::new(size),
            rounds: Rounds::default(),
            wire: Wire::default(),
            terms: Terms::new(size),
            elections: Elections::default(),
            entries: Entries::default(),
            commits: Commits::default(),
        }
    }

    pub fn observe(&mut self, event: &Event) -> Checked {
        match event.kind {
            EventKind::Cluster { size, scripted, ref voters } => {
                *self = Self::with_voters(size, scripted, voters.clone())
            }
            EventKind::Crash { node } => self.roster.last_crash[node.0] = Some(event.clone()),
            _ => {}
        }
        self.rounds.observe(event);
        let roster = &self.roster;
        let Some(sighting) = self.wire.read(event, roster) else { return Ok(()) };
        // Causes come before effects here, so that the first objection is the most telling.
        self.terms.observe(&sighting, event, roster)?;
        self.elections.observe(&sighting, event, roster)?;
        let judges = roster.judging();
        self.roster.memberships.observe(&sighting, event, &self.elections, judges)?;
        let roster = &self.roster;
        self.followers.observe(&sighting, event, roster)?;
        self.applies.observe(&sighting, event)?;
        self.entries.observe(&sighting, event, roster, &self.applies)?;
        self.commits.observe(&sighting, event, roster, &self.entries, &self.elections)?;
        self.followers.check_told(event, roster)?;
        self.pick_promise(&sighting, event);
        // The commit of a joint membership may at once let the new voters commit more.
        while self.roster.memberships.may_be_committed < self.commits.may_be_committed {
            self.roster.memberships.may_be_committed = self.commits.may_be_committed;
            self.commits.recount(&self.roster.memberships);
        }
        Ok(())
    }

    /// Every node has installed the snapshot `data`, up to `last`, before the run's first election.
    pub fn inherit(&mut self, last: Slot, data: &Bytes) {
        self.applies.inherit(last.index, data);
        self.followers.inherit(last);
        self.commits.may_be_committed = last.index;
    }

    /// What a log that ends at `end` may go by. There is always one, and the first is the likeliest.
    pub fn memberships_as_of(&self, end: Slot) -> Vec<Membership> {
        self.roster.memberships.as_of(end).into_iter().map(|it| it.membership).collect()
    }

    /// Whether any membership in a log that ends at `end` may include `node`.
    pub fn may_have_voted(&self, node: NodeId, end: Slot) -> bool {
        self.roster.memberships.any_up_to(end).iter().any(|it| it.membership.contains(node))
    }

    /// The most up-to-date end that `node`'s log can have. A lone voter can lead unseen.
    pub fn greatest_end(&self, node: NodeId) -> Slot {
        let memberships = self.roster.memberships.any();
        match memberships.iter().any(|it| is_quorum(&it.membership, |voter| voter == node)) {
            true => Slot { index: Index(u64::MAX), term: Term(u64::MAX) },
            false => self.followers.greatest_end(node),
        }
    }

    /// Whether a quorum may have answered requests that `node` sent from event `number` on.
    ///
    /// `membership` is the one that it has gone by all that time, if that is known.
    pub fn has_confirmed(
        &self,
        node: NodeId,
        number: u64,
        membership: Option<&Membership>,
    ) -> bool {
        let agrees = |peer| peer == node || self.rounds.has_answered(node, peer, number);
        let by_any =
            || self.roster.memberships.any().iter().any(|it| is_quorum(&it.membership, agrees));
        !self.roster.speaks_paper || membership.map_or_else(by_any, |it| is_quorum(it, agrees))
    }
}

impl Roster {
    fn majority(&self) -> usize {
        self.size / 2 + 1
    }

    /// Whether `node` runs the solution. The monitors learn from played peers, but trust them.
    fn judges(&self, node: NodeId) -> bool {
        self.judging()(node)
    }

    fn judging(&self) -> impl Fn(NodeId) -> bool + use<> {
        let scripted = self.scripted;
        move |node| !scripted || node.0 == 0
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
            None => object(rule, node, format!("{what}."), [earlier, now]),
            Some(crash) => {
                let message = format!("{what}; it restarted in between ({}).", Seconds(crash.time));
                object(rule_after_crash, node, message, [earlier, crash, now])
            }
        }
    }
}

fn object<'a>(
    rule: Rule,
    node: NodeId,
    message: String,
    evidence: impl IntoIterator<Item = &'a Event>,
) -> Checked {
    Err(Box::new(Failure::new(rule, message).on(node).shown_by(evidence)))
}
