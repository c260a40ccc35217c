//! Judges which nodes keep up, from what they said over a short while.
//!
//! On a busy cluster a follower always trails by some entries, so their number tells nothing. A
//! node is behind if it has yet to apply what another had applied when the watch began.

use std::fmt;

use kvnode::{Progress, Status};
use labapi::{Index, NodeId};

/// The largest message of a node that does not report its progress.
const OLD_MAX_MESSAGE_BYTES: u64 = 64 << 20;
/// For the fields that travel with a snapshot.
const SNAPSHOT_HEADER_BYTES: u64 = 64;

/// What a node answered when it was asked for its progress.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Report {
    Silent,
    /// It does not know the request.
    OldRelease,
    Progress(Progress),
}

impl Report {
    pub fn applied(self) -> Option<Index> {
        if let Report::Progress(progress) = self { progress.applied } else { None }
    }

    fn max_message_bytes(self) -> Option<u64> {
        match self {
            Report::Silent => None,
            Report::OldRelease => Some(OLD_MAX_MESSAGE_BYTES),
            Report::Progress(progress) => Some(progress.max_message_bytes),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Node {
    pub status: Result<Status, labrpc::Error>,
    pub first: Report,
    pub latest: Report,
    /// Why it takes no part in votes and commits, if so. Its reports are then left silent.
    pub exclusion: Option<String>,
}

/// All that was seen of a cluster.
#[derive(Clone, Debug)]
pub struct Watch {
    pub nodes: Vec<Node>,
    /// Whether a write is known to have committed after the first reports.
    pub has_written: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Health {
    pub lag: Lag,
    pub obstacle: Option<Obstacle>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lag {
    UpToDate,
    /// Behind by so many entries, and applying some.
    Trailing(u64),
    /// Behind, by so many entries if that is known, and applying none.
    Stalled(Option<u64>),
    /// With the reason.
    Unknown(&'static str),
}

/// Why the leader's snapshot cannot reach a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Obstacle {
    OldNode,
    OldLeader(NodeId),
    BothOld(NodeId),
    /// No upgrade would help: the snapshot is over so many bytes.
    Limit(u64),
}

impl Lag {
    pub fn is_behind(self) -> bool {
        matches!(self, Lag::Trailing(_) | Lag::Stalled(_))
    }
}

impl Watch {
    /// Whether only a new entry can show who keeps up, as an index is missing.
    pub fn needs_write(&self) -> bool {
        let Some((leader, _)) = self.leader() else { return false };
        let is_leader_old = self.nodes[leader.0].first == Report::OldRelease;
        self.nodes.iter().any(|node| {
            matches!(node.first, Report::Progress(first) if is_leader_old || first.applied.is_none())
        })
    }

    pub fn judge(&self, id: usize) -> Health {
        Health { lag: self.lag(&self.nodes[id]), obstacle: self.obstacle(NodeId(id)) }
    }

    /// Of those that claim to lead, the one with the latest term.
    fn leader(&self) -> Option<(NodeId, Status)> {
        let nodes = self.nodes.iter().enumerate().filter(|(_, node)| node.exclusion.is_none());
        let answers =
            nodes.filter_map(|(id, node)| Some((NodeId(id), *node.status.as_ref().ok()?)));
        answers.filter(|(_, status)| status.is_leader).max_by_key(|(_, status)| status.term)
    }

    fn lag(&self, node: &Node) -> Lag {
        let applied = match node.latest {
            Report::Silent => return Lag::Unknown("it stopped answering"),
            Report::OldRelease => return Lag::Unknown("it runs an old release"),
            Report::Progress(progress) => progress.applied,
        };
        let goal = self.nodes.iter().filter_map(|node| node.first.applied()).max();
        let missing = goal.zip(applied).filter(|(goal, at)| goal > at).map(|(goal, at)| goal - at);
        let has_moved = applied > node.first.applied();
        match missing {
            Some(entries) if has_moved => return Lag::Trailing(entries),
            Some(entries) => return Lag::Stalled(Some(entries)),
            None if self.has_written && !has_moved => return Lag::Stalled(None),
            None => {}
        }
        match self.leader().map(|(id, _)| self.nodes[id.0].first) {
            None => Lag::Unknown("no node leads"),
            Some(_) if applied.is_none() => Lag::Unknown("it has applied nothing since its start"),
            Some(Report::OldRelease) => Lag::Unknown("the leader runs an old release"),
            Some(leader) if leader.applied().is_some() || self.has_written => Lag::UpToDate,
            Some(_) => Lag::Unknown("the leader reports no index"),
        }
    }

    fn obstacle(&self, id: NodeId) -> Option<Obstacle> {
        let (leader, status) = self.leader().filter(|&(leader, _)| leader != id)?;
        let size = status.snapshot_bytes as u64 + SNAPSHOT_HEADER_BYTES;
        let ends = [self.nodes[leader.0].first, self.nodes[id.0].first];
        let exceeded = |end: Report| end.max_message_bytes().filter(|&limit| size > limit);
        let new_ends = ends.into_iter().filter(|&end| end != Report::OldRelease);
        if let Some(limit) = new_ends.filter_map(exceeded).min() {
            return Some(Obstacle::Limit(limit));
        }
        match ends.map(|end| exceeded(end).is_some()) {
            [false, false] => None,
            [false, true] => Some(Obstacle::OldNode),
            [true, false] => Some(Obstacle::OldLeader(leader)),
            [true, true] => Some(Obstacle::BothOld(leader)),
        }
    }
}

impl fmt::Display for Health {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.lag {
            Lag::UpToDate => write!(f, "up to date"),
            Lag::Trailing(entries) => write!(f, "behind by {entries}, and applying entries"),
            Lag::Stalled(Some(entries)) => write!(f, "behind by {entries}"),
            Lag::Stalled(None) => write!(f, "behind"),
            Lag::Unknown(why) => write!(f, "unknown, as {why}"),
        }?;
        let Some(obstacle) = self.obstacle else { return Ok(()) };
        // A node that applies entries is served from the log, for now.
        let when = if matches!(self.lag, Lag::Stalled(_)) { "" } else { " if it needs a snapshot" };
        let (limit, remedy) = match obstacle {
            Obstacle::OldNode => (OLD_MAX_MESSAGE_BYTES, "upgrade this node".into()),
            Obstacle::OldLeader(id) => (OLD_MAX_MESSAGE_BYTES, format!("upgrade {id}")),
            Obstacle::BothOld(id) => (OLD_MAX_MESSAGE_BYTES, format!("upgrade this node and {id}")),
            Obstacle::Limit(limit) => (limit, "store less".into()),
        };
        let mebibytes = limit >> 20;
        write!(f, "; cannot be caught up{when}: the leader's snapshot is over {mebibytes} MiB, ")?;
        write!(f, "so {remedy}")
    }
}

#[cfg(test)]
mod tests {
    use labapi::Term;

    use super::Report::{OldRelease, Silent};
    use super::*;

    const LIMIT: u64 = 1 << 30;
    const RESTARTED: Report =
        Report::Progress(Progress { applied: None, max_message_bytes: LIMIT });

    fn at(index: u64) -> Report {
        Report::Progress(Progress { applied: Some(Index(index)), max_message_bytes: LIMIT })
    }

    /// Each node's first and latest report. n0 leads, with a snapshot of `snapshot_bytes`.
    fn watch(snapshot_bytes: usize, reports: &[(Report, Report)]) -> Watch {
        let node = |(id, &(first, latest))| {
            let status =
                Status { term: Term(2), is_leader: id == 0, state_bytes: 0, snapshot_bytes };
            Node { status: Ok(status), first, latest, exclusion: None }
        };
        Watch { nodes: reports.iter().enumerate().map(node).collect(), has_written: false }
    }

    fn written(watch: Watch) -> Watch {
        assert!(watch.needs_write());
        Watch { has_written: true, ..watch }
    }

    fn said(watch: &Watch, id: usize) -> String {
        watch.judge(id).to_string()
    }

    #[test]
    fn a_busy_follower_is_up_to_date_however_far_the_leader_has_gone_since() {
        let watch = watch(0, &[(at(9_000), at(50_000)), (at(10), at(9_000))]);
        assert_eq!([said(&watch, 0), said(&watch, 1)], ["up to date"; 2]);
        assert!(!watch.needs_write());
    }

    #[test]
    fn a_node_that_lacks_what_another_had_at_first_is_behind() {
        let watch =
            watch(0, &[(at(90), at(90)), (at(89), at(89)), (at(0), at(50)), (at(0), Silent)]);
        assert_eq!(said(&watch, 1), "behind by 1");
        assert_eq!(said(&watch, 2), "behind by 40, and applying entries");
        assert_eq!(said(&watch, 3), "unknown, as it stopped answering");
    }

    #[test]
    fn a_restarted_node_is_judged_only_by_a_new_entry() {
        let idle = watch(9, &[(at(90), at(90)), (RESTARTED, RESTARTED)]);
        assert_eq!(said(&idle, 1), "unknown, as it has applied nothing since its start");
        assert_eq!(said(&written(idle), 1), "behind");
        let all = watch(9, &[(RESTARTED, at(91)), (RESTARTED, at(91))]);
        assert_eq!(said(&all, 1), "unknown, as the leader reports no index");
        assert_eq!(said(&written(all), 1), "up to date");
    }

    #[test]
    fn with_no_leader_no_node_is_up_to_date() {
        let mut watch =
            watch(0, &[(Silent, Silent), (at(9), at(9)), (at(5), at(5)), (RESTARTED, RESTARTED)]);
        watch.nodes[0].status = Err(labrpc::Error::Lost);
        assert_eq!(
            [said(&watch, 1), said(&watch, 2)],
            ["unknown, as no node leads", "behind by 4"]
        );
        assert!(!watch.needs_write());
    }

    #[test]
    fn a_deposed_leader_is_judged_like_a_follower() {
        let mut watch = watch(80 << 20, &[(at(9), at(9)), (OldRelease, OldRelease)]);
        let deposed = Status { term: Term(1), is_leader: true, state_bytes: 0, snapshot_bytes: 0 };
        watch.nodes[1].status = Ok(deposed);
        assert_eq!(watch.judge(1).obstacle, Some(Obstacle::OldNode));
    }

    #[test]
    fn an_old_node_cannot_take_a_large_snapshot() {
        let reports = [(at(9), at(9)), (OldRelease, OldRelease), (at(0), at(0))];
        assert_eq!(said(&watch(63 << 20, &reports), 1), "unknown, as it runs an old release");
        let large = watch(64 << 20, &reports);
        assert_eq!(
            said(&large, 1),
            "unknown, as it runs an old release; cannot be caught up if it needs a snapshot: \
             the leader's snapshot is over 64 MiB, so upgrade this node"
        );
        assert_eq!(said(&large, 2), "behind by 9");
    }

    #[test]
    fn an_old_leader_cannot_send_a_large_snapshot() {
        let old = (OldRelease, OldRelease);
        let watch = written(watch(80 << 20, &[old, (at(3), at(3)), old]));
        assert_eq!(watch.judge(0).obstacle, None);
        assert_eq!(
            said(&watch, 1),
            "behind; cannot be caught up: the leader's snapshot is over 64 MiB, so upgrade n0"
        );
        assert!(said(&watch, 2).ends_with("upgrade this node and n0"));
    }

    #[test]
    fn no_upgrade_helps_with_a_snapshot_over_the_new_limit() {
        let watch = watch(1 << 30, &[(at(9), at(9)), (at(9), at(9)), (OldRelease, OldRelease)]);
        assert!(said(&watch, 1).starts_with("up to date; cannot be caught up if"));
        assert!(said(&watch, 2).ends_with("over 1024 MiB, so store less"));
    }
}
