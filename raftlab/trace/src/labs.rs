//! The table of labs and their parts. The harness, both commands and the handout read it.
//!
//! `raftlab/build.rs` includes this file by its path, so it may use nothing but `std`.

use Allowed::{Commands, Compaction, Crashes, ServiceSnapshots};

/// Every lab, in the order in which they are done.
pub const LABS: &[Lab] = &[
    Lab {
        number: 1,
        title: "one server and a lock",
        main_crate: "kvserver",
        runs_on: None,
        handed_out_with: &[],
        tools: &[],
        extra_pages: &[],
        bindings: &[
            "{ labtest::measure_memory!(); solution }",
            "solution.with_versioned(kvserver::Server::new, kvserver::Clerk::new)",
            "solution.with_lock(kvserver::Lock::new)",
        ],
        suite: "labtest::versioned_suite()",
        parts: &[
            Part {
                name: "1A",
                points: Some(60.0),
                subject: Subject::VersionedServer,
                allowed: &[],
                main_job: MainJob {
                    text: "store values, and raise their versions",
                    tests: &["basic_1a"],
                    rules: &["versions"],
                },
            },
            Part {
                name: "1B",
                points: Some(40.0),
                subject: Subject::Lock,
                allowed: &[],
                main_job: MainJob {
                    text: "make one user wait until another has released the lock",
                    tests: &["taking_turns_1b"],
                    rules: &["one-holder", "lock-progress"],
                },
            },
        ],
    },
    Lab {
        number: 2,
        title: "Raft",
        main_crate: RAFT_CRATE,
        runs_on: None,
        handed_out_with: &[],
        tools: &[],
        extra_pages: &["docs/lab/figure-7.plan", "docs/lab/figure-8.plan"],
        bindings: &["solution.with_raft(raft::Peer::new)"],
        suite: "labtest::suite()",
        parts: &[
            Part {
                name: "2A",
                points: Some(15.0),
                subject: Subject::Raft,
                allowed: &[],
                main_job: MainJob {
                    text: "elect a leader, and replace one that is cut off",
                    tests: &["reelection_2a", "many_elections_2a"],
                    rules: &["election-progress", "election-safety"],
                },
            },
            Part {
                name: "2B",
                points: Some(35.0),
                subject: Subject::Raft,
                allowed: &[Commands],
                main_job: MainJob {
                    text: "commit a command, and apply it on every node",
                    tests: &["basic_agree_2b", "fail_agree_2b"],
                    rules: &["agreement-progress", "state-machine-safety"],
                },
            },
            Part {
                name: "2C",
                points: Some(25.0),
                subject: Subject::Raft,
                allowed: &[Commands, Crashes],
                main_job: MainJob {
                    text: "keep committed commands through a restart",
                    tests: &["persist1_2c", "bursts_2c"],
                    rules: &["agreement-progress", "commits-survive", "state-machine-safety"],
                },
            },
            Part {
                name: "2D",
                points: Some(25.0),
                subject: Subject::Raft,
                allowed: EVERYTHING,
                main_job: MainJob {
                    text: "keep its log short with the service's snapshots",
                    tests: &["snapshot_basic_2d", "snapshot_install_2d"],
                    rules: &["log-compaction", "send-snapshot"],
                },
            },
            Part {
                name: "2E",
                points: None,
                subject: Subject::Raft,
                allowed: EVERYTHING,
                main_job: MainJob {
                    text: "make one of the optional features work",
                    tests: &[
                        "pre_vote_leaves_term_and_vote_2e",
                        "unheard_leader_steps_down_2e",
                        "transfer_to_a_laggard_2e",
                        "add_voters_2e",
                    ],
                    rules: &[],
                },
            },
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
            Part {
                name: "3A",
                points: Some(60.0),
                subject: Subject::Kv,
                allowed: ALL_OF_RAFT,
                main_job: MainJob {
                    text: "answer gets, puts and appends correctly",
                    tests: &["basic_3a", "concurrent_3a"],
                    rules: &["linearizable"],
                },
            },
            Part {
                name: "3B",
                points: Some(40.0),
                subject: Subject::Kv,
                allowed: EVERYTHING,
                main_job: MainJob {
                    text: "keep the log short with snapshots",
                    tests: &["snapshot_size_3b", "speed_3b", "snapshot_recover_many_clients_3b"],
                    rules: &["kv-snapshots", "linearizable"],
                },
            },
            Part {
                name: "3C",
                points: None,
                subject: Subject::Kv,
                allowed: EVERYTHING,
                main_job: MainJob {
                    text: "answer a get without writing to the log",
                    tests: &["gets_write_nothing_3c"],
                    rules: &["cheap-reads"],
                },
            },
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
            Part {
                name: "4A",
                points: Some(30.0),
                subject: Subject::Controller,
                allowed: ALL_OF_RAFT,
                main_job: MainJob {
                    text: "make a configuration for each join and leave",
                    tests: &["one_more_group_4a", "every_server_agrees_4a"],
                    rules: &["config-changes"],
                },
            },
            Part {
                name: "4B",
                points: Some(70.0),
                subject: Subject::Groups,
                allowed: EVERYTHING,
                main_job: MainJob {
                    text: "hand a shard over to another group, with its data",
                    tests: &["join_and_leave_4b", "odd_contents_4b"],
                    rules: &["handover", "linearizable", "writes-survive"],
                },
            },
            Part {
                name: "4C",
                points: None,
                subject: Subject::Groups,
                allowed: EVERYTHING,
                main_job: MainJob {
                    text: "make one of the optional features work",
                    tests: &["deletion_4c", "unmoved_shards_serve_4c"],
                    rules: &["shard-deletion", "keep-serving"],
                },
            },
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
    /// What a solution must be seen to do before the part earns any points.
    pub main_job: MainJob,
}

/// What a part is for. One run of one of the `tests` that reaches its end shows that it is done.
#[derive(Debug, PartialEq)]
pub struct MainJob {
    /// The end of the sentence "The solution must ...".
    pub text: &'static str,
    /// The tests that cannot reach their end without it.
    pub tests: &'static [&'static str],
    /// The rules that such a run must keep. It may break any other.
    pub rules: &'static [&'static str],
}

/// What the tests of a part run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Subject {
    /// One server whose keys have versions, and its clerks. No Raft runs.
    VersionedServer,
    /// Locks on those clerks.
    Lock,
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

    /// Whether there is a Raft in its tests.
    pub fn runs_raft(&self) -> bool {
        self.main_crate == RAFT_CRATE
            || self.runs_on.and_then(Self::numbered).is_some_and(Self::runs_raft)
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

    /// Whether `test` is one of those that show its main job.
    pub fn is_main_test(&self, test: &str) -> bool {
        self.main_job.tests.contains(&test)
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
