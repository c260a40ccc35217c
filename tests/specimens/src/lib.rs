//! A second solution to every lab, whose purpose is to test the tests.
//!
//! It is written the way most students write theirs: one mutex, a thread for each RPC, a ticker,
//! and the whole state saved at every change. A [`Specimen`] is one correct [`Design`], which the
//! suite must pass, with a few [`Bug`]s or none, which the suite must catch.

mod bug;
mod design;
mod kv;
mod raft;
mod shards;
mod versioned;

pub use bug::Bug;
pub use design::Design;
use labapi::Feature;
pub use labtest::all_tests;
use labtest::{Part, Solution};

labtest::measure_memory!();

/// Which solution to build.
#[derive(Clone, Copy, Debug)]
pub struct Specimen {
    design: Design,
    bugs: [Option<Bug>; 4],
    /// `None` if every part is done.
    last_part: Option<Part>,
}

impl Specimen {
    /// A finished and correct solution.
    pub fn correct(design: Design) -> Self {
        Self { design, bugs: [None; _], last_part: None }
    }

    /// The plain design with one mistake in it, and any choice that the mistake presupposes.
    pub fn with_bug(bug: Bug) -> Self {
        Self::correct(Design::PLAIN).and_bug(bug).expect("there is room for one")
    }

    /// The same with one more mistake, unless it has too many.
    pub fn and_bug(mut self, bug: Bug) -> Option<Self> {
        let design = &mut self.design;
        match bug {
            Bug::LeaderCountsUnsavedCopy => design.sends_while_writing = true,
            Bug::SnapshotReplyCreditsNewest => design.trusts_match_index = true,
            Bug::ArrivingClerksOverwrite | Bug::RefusalRecorded => design.clerks_by_shard = false,
            Bug::InstallsTwice | Bug::PastPushRefused | Bug::EarlyPushAcked => {
                design.pushes_shards = true
            }
            Bug::ArrivalCheckedInHandlerOnly => {
                (design.pushes_shards, design.logs_every_request) = (true, true)
            }
            Bug::LockAcrossHandover | Bug::RegainEmptiesOutbox => design.lacks = Design::PART_4C,
            _ => {}
        }
        *self.bugs.iter_mut().find(|place| place.is_none())? = Some(bug);
        Some(self)
    }

    /// The design called `name`, or the bugs that it lists as `one+another`.
    pub fn named(name: &str) -> Option<Self> {
        if let Some(&design) = Design::ALL.iter().find(|design| design.name == name) {
            return Some(Self::correct(design));
        }
        name.split('+').try_fold(Self::correct(Design::PLAIN), |specimen, name| {
            specimen.and_bug(*Bug::ALL.iter().find(|bug| bug.name() == name)?)
        })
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
        let mut solution = Solution::new(move |setup| raft::Peer::new(self, setup)).with_versioned(
            move |rpc| versioned::start(self, rpc),
            move |server| versioned::Clerk::new(self, server),
        );
        if self.has_done(Part::Lock) {
            solution =
                solution.with_lock(move |clerk, name| versioned::Lock::new(self, clerk, name));
        }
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
        self.bugs.contains(&Some(bug))
    }

    fn has_done(&self, part: Part) -> bool {
        self.last_part.is_none_or(|last| part <= last)
    }
}
