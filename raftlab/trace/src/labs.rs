//! The table of labs and their parts. The harness, both commands and the handout read it.
//!
//! `raftlab/build.rs` includes this file by its path, so it may use nothing but `std`.

use Allowed::{Commands, Compaction, Crashes, ServiceSnapshots};

/// Every lab, in the order in which they are done.
pub const LABS: &[Lab] = &[
    Lab {
        number: 2,
        title: "Raft",
        main_crate: RAFT_CRATE,
        runs_on: None,
        handed_out_with: &[],
        tools: &[],
        extra_pages: &[],
        bindings: &["labtest::Solution::new(raft::Peer::new)"],
        suite: "labtest::suite()",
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
        runs_on: Some(2),
        handed_out_with: &[2],
        tools: &["kvnode"],
        extra_pages: &["docs/lab/kvnode.md"],
        bindings: &["solution.with_kv(kvraft::Server::new, kvraft::Clerk::new)"],
        suite: "labtest::suite()",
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
        runs_on: Some(2),
        handed_out_with: &[2, 3],
        tools: &[],
        extra_pages: &[],
        bindings: &[
            "solution.with_controller(shardkv::Controller::new, shardkv::ControllerClerk::new)",
            "solution.with_shards(shardkv::Server::new, shardkv::Clerk::new)",
        ],
        suite: "labtest::sharded_suite()",
        parts: &[
            part("4A", Some(30.0), Subject::Controller, ALL_OF_RAFT),
            part("4B", Some(70.0), Subject::Groups, EVERYTHING),
            part("4C", None, Subject::Groups, EVERYTHING),
        ],
    },
];

/// The lab whose handout is written, and whose handout's labs are marked, if `--lab` is not given.
const DEFAULT_LAB: u8 = 3;
/// The crate that holds a student's Raft.
pub const RAFT_CRATE: &str = "raft";
/// The crate for code that [services](Lab::is_service) share. A submission need not have it.
pub const SHARED_CRATE: &str = "replica";

const ALL_OF_RAFT: &[Allowed] = &[Commands, Crashes, Compaction];
const EVERYTHING: &[Allowed] = &[Commands, Crashes, Compaction, ServiceSnapshots];

/// One lab.
#[derive(Debug, PartialEq)]
pub struct Lab {
    /// The number that `--lab` takes, with which its parts' names begin.
    pub number: u8,
    /// What the student builds.
    pub title: &'static str,
    /// The crate in which the student writes it, which is in a folder of the same name.
    pub main_crate: &'static str,
    /// The earlier lab whose crate its tests run too, if it is a service on top of one.
    pub runs_on: Option<u8>,
    /// The other labs that its handout has.
    pub handed_out_with: &'static [u8],
    /// The framework's programs that a handout has only with this lab, by their packages' names.
    /// Each is in a folder of the same name.
    pub tools: &'static [&'static str],
    /// The pages that a handout has only with this lab, besides its parts' own.
    pub extra_pages: &'static [&'static str],
    /// How a test program adds its crate to `solution`. Each expression gives the next `solution`.
    pub bindings: &'static [&'static str],
    /// An expression that lists its tests. Labs may have the same one.
    pub suite: &'static str,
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

/// Every crate that students write, each after those that it may use.
pub fn crates() -> Vec<&'static str> {
    let of_kind = |is_service| LABS.iter().filter(move |lab| lab.is_service() == is_service);
    let [bases, services] = [false, true].map(|kind| of_kind(kind).map(|lab| lab.main_crate));
    bases.chain([SHARED_CRATE]).chain(services).collect()
}

/// Whether the crate `name` is a service's, and so may depend on [`SHARED_CRATE`].
pub fn is_service(name: &str) -> bool {
    LABS.iter().any(|lab| lab.main_crate == name && lab.is_service())
}

impl Lab {
    /// The lab with this number.
    pub fn numbered(number: u8) -> Option<&'static Lab> {
        LABS.iter().find(|lab| lab.number == number)
    }

    /// The lab that is meant if `--lab` is not given.
    pub fn by_default() -> &'static Lab {
        Self::numbered(DEFAULT_LAB).expect("the default lab is in the table")
    }

    /// Whether it runs on another lab's crate.
    pub fn is_service(&self) -> bool {
        self.runs_on.is_some()
    }

    /// The crates without which its tests cannot run. Its own is the last.
    pub fn needed_crates(&self) -> Vec<&'static str> {
        let base = self.runs_on.and_then(Self::numbered);
        [base.map(Self::needed_crates).unwrap_or_default(), vec![self.main_crate]].concat()
    }

    /// The [needed crates](Self::needed_crates), and [`SHARED_CRATE`] if they may use it.
    pub fn usable_crates(&self) -> Vec<&'static str> {
        let needed = self.needed_crates();
        let is_used = |it: &&str| needed.contains(it) || (*it == SHARED_CRATE && self.is_service());
        crates().into_iter().filter(is_used).collect()
    }

    /// Every lab in its handout, itself included.
    pub fn handout_labs(&self) -> Vec<&'static Lab> {
        LABS.iter()
            .filter(|lab| *lab == self || self.handed_out_with.contains(&lab.number))
            .collect()
    }

    /// Its pages of the lab text, from the top of a workspace.
    pub fn pages(&self) -> impl Iterator<Item = String> {
        self.parts.iter().map(Part::page).chain(self.extra_pages.iter().map(|&page| page.into()))
    }

    /// The parts that the default rubric marks, each with its points.
    pub fn marked_parts(&self) -> impl Iterator<Item = (&'static Part, f64)> + use<> {
        self.parts.iter().filter_map(|part| Some((part, part.points?)))
    }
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
