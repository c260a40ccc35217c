//! A second solution to every lab, whose purpose is to test the tests.
//!
//! It is written the way most students write theirs: one mutex, a thread for each RPC, a ticker,
//! and the whole state saved at every change. A [`Specimen`] is one correct [`Design`], which the
//! suite must pass, with at most one [`Bug`], which the suite must catch.

mod bug;
mod design;
mod kv;
mod raft;
mod shards;

pub use bug::Bug;
pub use design::Design;
use labapi::Feature;
use labtest::{Part, Scenario, Solution};

/// The tests of every lab.
pub fn all_tests() -> Vec<Scenario> {
    [labtest::suite(), labtest::sharded_suite()].concat()
}

/// Which solution to build.
#[derive(Clone, Copy, Debug)]
pub struct Specimen {
    design: Design,
    bug: Option<Bug>,
    /// `None` if every part is done.
    last_part: Option<Part>,
}

impl Specimen {
    /// A finished and correct solution.
    pub fn correct(design: Design) -> Self {
        Self { design, bug: None, last_part: None }
    }

    /// The plain design with one mistake in it, and any choice that the mistake presupposes.
    pub fn with_bug(bug: Bug) -> Self {
        let design = match bug {
            Bug::LeaderCountsUnsavedCopy => Design { sends_while_writing: true, ..Design::PLAIN },
            Bug::SnapshotReplyCreditsNewest => Design { trusts_match_index: true, ..Design::PLAIN },
            Bug::ArrivingClerksOverwrite | Bug::RefusalRecorded => {
                Design { clerks_by_shard: false, ..Design::PLAIN }
            }
            Bug::InstallsTwice | Bug::PastPushRefused | Bug::EarlyPushAcked => {
                Design { pushes_shards: true, ..Design::PLAIN }
            }
            Bug::LockAcrossHandover | Bug::RegainEmptiesOutbox => {
                Design { lacks: Design::PART_4C, ..Design::PLAIN }
            }
            _ => Design::PLAIN,
        };
        Self { bug: Some(bug), ..Self::correct(design) }
    }

    /// The design or the bug called `name`.
    pub fn named(name: &str) -> Option<Self> {
        let design = Design::ALL.iter().copied().find(|design| design.name == name);
        let bug = Bug::ALL.iter().copied().find(|bug| bug.name() == name);
        design.map(Self::correct).or(bug.map(Self::with_bug))
    }

    /// The same as work in progress: whatever comes after `last_part` is switched off.
    #[must_use]
    pub fn done_up_to(self, last_part: Part) -> Self {
        Self { last_part: Some(last_part), ..self }
    }

    /// The same with other choices of design.
    #[must_use]
    pub fn edited(self, edit: impl FnOnce(Design) -> Design) -> Self {
        Self { design: edit(self.design), ..self }
    }

    /// The constructors, for the suite to run.
    pub fn solution(self) -> Solution {
        let mut solution = Solution::new(move |setup| raft::Peer::new(self, setup));
        if self.has_done(Part::Kv) {
            solution = solution.with_kv(
                move |setup| kv::Server::new(self, setup),
                move |servers| kv::Clerk::new(self, servers),
            );
        }
        if self.has_done(Part::Controller) {
            solution = solution.with_controller(
                move |setup| shards::controller::Server::new(self, setup),
                move |servers| shards::controller::Clerk::new(self, servers),
            );
        }
        if self.has_done(Part::Shards) {
            solution = solution.with_shards(
                move |setup| shards::group::Server::new(self, setup),
                move |directory| shards::group::Clerk::new(self, directory),
            );
        }
        solution
    }

    /// Whether it has an optional feature.
    pub fn offers(&self, feature: Feature) -> bool {
        let part = match feature {
            Feature::ReadIndex => Part::KvExtensions,
            Feature::ShardDeletion | Feature::ServingWhileMoving => Part::ShardExtensions,
            _ => Part::Extensions,
        };
        self.has_done(part) && !self.design.lacks.contains(&feature)
    }

    fn has(&self, bug: Bug) -> bool {
        self.bug == Some(bug)
    }

    fn has_done(&self, part: Part) -> bool {
        self.last_part.is_none_or(|last| part <= last)
    }
}
