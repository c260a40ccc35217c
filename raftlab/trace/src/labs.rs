//! The table of labs and their parts. The harness, both commands and the handout read it.

use Allowed::{Commands, Compaction, Crashes, ServiceSnapshots};

/// Every lab, in the order in which they are done.
pub const LABS: &[Lab] = &[
    Lab {
        number: 2,
        title: "Raft",
        main_crate: "raft",
        parts: &[
            part("2A", Some(15.0), Subject::Raft, &[]),
            part("2B", Some(35.0), Subject::Raft, &[Commands]),
            part("2C", Some(25.0), Subject::Raft, &[Commands, Crashes]),
            part("2D", Some(25.0), Subject::Raft, EVERYTHING),
            part("2E", None, Subject::Raft, EVERYTHING),
        ],
    },
    Lab {
        number: 3,
        title: "the key-value service",
        main_crate: "kvraft",
        parts: &[
            part("3A", Some(60.0), Subject::Kv, ALL_OF_RAFT),
            part("3B", Some(40.0), Subject::Kv, EVERYTHING),
            part("3C", None, Subject::Kv, EVERYTHING),
        ],
    },
    Lab {
        number: 4,
        title: "the sharded service",
        main_crate: "shardkv",
        parts: &[
            part("4A", Some(30.0), Subject::Controller, ALL_OF_RAFT),
            part("4B", Some(70.0), Subject::Groups, EVERYTHING),
            part("4C", None, Subject::Groups, EVERYTHING),
        ],
    },
];

const ALL_OF_RAFT: &[Allowed] = &[Commands, Crashes, Compaction];
const EVERYTHING: &[Allowed] = &[Commands, Crashes, Compaction, ServiceSnapshots];

/// One lab.
#[derive(Debug, PartialEq)]
pub struct Lab {
    /// The number that `--lab` takes, with which its parts' names begin.
    pub number: u8,
    /// What the student builds.
    pub title: &'static str,
    /// The crate in which the student writes it.
    pub main_crate: &'static str,
    /// Its parts, in the order in which they are done.
    pub parts: &'static [Part],
}

/// One part of a lab.
#[derive(Debug, PartialEq)]
pub struct Part {
    /// Such as `2A`.
    pub name: &'static str,
    /// Its points in the default rubric. An optional part has none.
    pub points: Option<f64>,
    /// What its tests run.
    pub subject: Subject,
    /// What its tests and plans may do.
    pub allowed: &'static [Allowed],
}

/// What the tests of a part run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Subject {
    /// The student's Raft, under a service of the harness's.
    Raft,
    /// The key-value servers and their clerks.
    Kv,
    /// The shard controller alone.
    Controller,
    /// The shard controller and the groups that serve shards.
    Groups,
}

/// Something that a test may do only in the parts that allow it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Allowed {
    /// Give Raft commands.
    Commands,
    /// Crash and restart nodes, and slow down their writes.
    Crashes,
    /// Expect Raft to compact its log and to install snapshots.
    Compaction,
    /// Have the part's own service take snapshots.
    ServiceSnapshots,
}

const fn part(
    name: &'static str,
    points: Option<f64>,
    subject: Subject,
    allowed: &'static [Allowed],
) -> Part {
    Part { name, points, subject, allowed }
}

/// Every part of every lab, in the order in which they are done.
pub fn parts() -> impl Iterator<Item = &'static Part> {
    LABS.iter().flat_map(|lab| lab.parts)
}

impl Part {
    /// The part with this name, in either case.
    pub fn named(name: &str) -> Option<&'static Part> {
        parts().find(|part| part.name.eq_ignore_ascii_case(name))
    }

    /// The lab that it belongs to.
    pub fn lab(&self) -> &'static Lab {
        LABS.iter().find(|lab| lab.parts.contains(self)).expect("every part is in the table")
    }

    /// Whether a solution may leave it out.
    pub fn is_optional(&self) -> bool {
        self.points.is_none()
    }

    /// Whether its tests may do `what`.
    pub fn allows(&self, what: Allowed) -> bool {
        self.allowed.contains(&what)
    }

    /// Its page of the lab text, from the top of a workspace.
    pub fn page(&self) -> String {
        format!("docs/lab/{}.md", self.name.to_lowercase())
    }
}
