//! The lines before a plan's first step: its part, its cluster and its service.

use std::fmt::{self, Display, Formatter};

use labapi::{Feature, NodeId};
use labtrace::labs::{Allowed, Subject};

use super::words::words;
use crate::model::{MAX_NODES, NodeSet, Part, Read, Word, Words, list};

/// The words with which those lines begin.
pub(crate) const SETTINGS: [&str; 7] =
    ["part", "nodes", "voters", "with", "service", "past", "seed"];

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Setting {
    pub part: Part,
    /// For the nodes' own random numbers, and the order of their threads.
    pub seed: u64,
    pub nodes: usize,
    /// The first so many nodes vote at first.
    pub voters: usize,
    pub features: Vec<Feature>,
    pub service: Service,
    pub past: Past,
}

/// What runs on top of each Raft peer.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Service {
    /// The harness's own service, which only counts commands.
    Tally {
        snapshot_every: Option<u64>,
    },
    Kv {
        max_raft_state: Option<usize>,
    },
    Shards {
        max_raft_state: Option<usize>,
    },
}

words! {
    /// What has happened before the plan begins.
    Past {
        Nothing "nothing"
        /// Every node is in a term just below 2^32.
        HighTerms "high-terms"
        /// Every node also has a snapshot that ends just below index 2^32.
        HighIndexes "high-indexes"
    }
}

impl Setting {
    /// Three nodes if it runs Raft, and all that `part` needs but no more.
    pub fn plain(part: Part) -> Self {
        let service = match part.subject() {
            Subject::Kv => Service::Kv { max_raft_state: None },
            Subject::Controller | Subject::Groups => Service::Shards { max_raft_state: None },
            _ => Service::Tally { snapshot_every: None },
        };
        let (features, past) = (Vec::new(), Past::Nothing);
        let nodes = if part.runs_raft() { 3 } else { 1 };
        Self { part, seed: 1, nodes, voters: nodes, features, service, past }
    }

    pub fn has(&self, feature: Feature) -> bool {
        self.features.contains(&feature)
    }

    pub fn is_kv(&self) -> bool {
        matches!(self.service, Service::Kv { .. })
    }

    pub fn is_sharded(&self) -> bool {
        matches!(self.part.subject(), Subject::Controller | Subject::Groups)
    }

    pub fn has_groups(&self) -> bool {
        self.part.subject() == Subject::Groups
    }

    pub fn everyone(&self) -> NodeSet {
        (0..self.nodes).map(NodeId).collect()
    }

    pub fn max_raft_state(&self) -> Option<usize> {
        match self.service {
            Service::Tally { .. } => None,
            Service::Kv { max_raft_state } | Service::Shards { max_raft_state } => max_raft_state,
        }
    }

    /// Why no plan can have this setting, if none can.
    pub fn problem(&self) -> Option<&'static str> {
        let Setting { part, nodes, voters, service, past, .. } = *self;
        let may_delete = part.is_optional()
            && self.has_groups()
            && service == Service::Shards { max_raft_state: Some(1) };
        let may_compact = part.allows(Allowed::Compaction);
        Some(match service {
            _ if !part.runs_raft() && *self != Self { seed: self.seed, ..Self::plain(part) } => {
                "this part has one server, and no setting but `seed`"
            }
            _ if self.has(Feature::ShardDeletion) && !may_delete => {
                "`with shard-deletion` needs part 4C, and `service shards 1`"
            }
            Service::Shards { .. } if !self.is_sharded() => {
                "`service shards` needs part 4A or later"
            }
            Service::Shards { max_raft_state: Some(_) }
                if !part.allows(Allowed::ServiceSnapshots) =>
            {
                "the groups' snapshots need part 4B or later"
            }
            Service::Tally { .. } | Service::Kv { .. } if self.is_sharded() => {
                "lab 4 has only `service shards`"
            }
            Service::Shards { .. }
                if (nodes, voters, past) != (3, 3, Past::Nothing)
                    || self.features.iter().any(|&it| it != Feature::ShardDeletion) =>
            {
                "lab 4 has clusters of three, with no past and no options of Raft's"
            }
            _ if voters == 0 => "there are no voters",
            _ if voters > nodes => "there are more voters than nodes",
            _ if voters < nodes && !self.has(Feature::MembershipChange) => {
                "`voters` needs the line `with membership-change`"
            }
            _ if !self.features.is_empty() && !part.is_optional() => "`with` needs part 2E or 3C",
            Service::Kv { .. } if part.subject() != Subject::Kv => {
                "`service kv` needs part 3A or later"
            }
            Service::Kv { max_raft_state: Some(_) } if !part.allows(Allowed::ServiceSnapshots) => {
                "a KV service's snapshots need part 3B or later"
            }
            Service::Tally { snapshot_every: Some(_) } if !may_compact => {
                "snapshots need part 2D or later"
            }
            _ if past == Past::HighIndexes && (!may_compact || self.is_kv()) => {
                "`past high-indexes` needs part 2D or later, and `service tally`"
            }
            _ if past != Past::Nothing && voters < 2 => "`past` needs at least two voters",
            _ => return None,
        })
    }
}

impl Words<'_> {
    pub(super) fn part(&mut self) -> Read<Part> {
        if !self.skip("part") {
            return self.expected("a line such as `part 2B`");
        }
        let named = |word: &str| Part::ALL.iter().copied().find(|part| part.suffix()[1..] == *word);
        self.require(&format!("one of {}", list(Part::ALL)), named)
    }

    /// Reads one line into `setting`, or else into `voters`, whose default depends on another line.
    pub(super) fn setting(
        &mut self,
        setting: &mut Setting,
        voters: &mut Option<usize>,
    ) -> Read<()> {
        let sizes = 1..=MAX_NODES as u64;
        match self.take() {
            "nodes" => setting.nodes = self.number(sizes)? as usize,
            "voters" => *voters = Some(self.number(sizes)? as usize),
            "with" => setting.features.push(self.word()?),
            "past" => setting.past = self.word()?,
            "seed" => setting.seed = self.number(0..=u64::MAX)?,
            "service" => {
                if !matches!(self.peek(), Some("kv" | "tally" | "shards")) {
                    return self.expected("kv or tally, or in lab 4 shards");
                }
                let name = self.take();
                let limit = self.peek().is_some().then(|| self.number(1..=1 << 30)).transpose()?;
                let max_raft_state = limit.map(|bytes| bytes as usize);
                setting.service = match name {
                    "kv" => Service::Kv { max_raft_state },
                    "shards" => Service::Shards { max_raft_state },
                    _ => Service::Tally { snapshot_every: limit },
                };
            }
            _ => return Err("a plan has one part".into()),
        }
        Ok(())
    }
}

impl Display for Setting {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Setting { part, seed, nodes, voters, features, service, past } = self;
        writeln!(f, "part {part}")?;
        if part.runs_raft() && !self.is_sharded() {
            writeln!(f, "nodes {nodes}")?;
        }
        if voters != nodes {
            writeln!(f, "voters {voters}")?;
        }
        features.iter().try_for_each(|feature| writeln!(f, "with {}", feature.word()))?;
        match *service {
            _ if *service == Setting::plain(*part).service => {}
            Service::Tally { snapshot_every: None } => writeln!(f, "service tally")?,
            Service::Tally { snapshot_every: Some(n) } => writeln!(f, "service tally {n}")?,
            Service::Kv { max_raft_state: None } => writeln!(f, "service kv")?,
            Service::Kv { max_raft_state: Some(n) } => writeln!(f, "service kv {n}")?,
            Service::Shards { max_raft_state: None } => writeln!(f, "service shards")?,
            Service::Shards { max_raft_state: Some(n) } => writeln!(f, "service shards {n}")?,
        }
        if *past != Past::Nothing {
            writeln!(f, "past {}", past.word())?;
        }
        writeln!(f, "seed {seed}")
    }
}
