//! The two drivers that control a cluster more closely than a free-running test does.
//!
//! A [`Script`] runs one real node among peers that the harness plays. A [`Stepper`] carries out a
//! plan, one step at a time. Both leave the judging to [`check`](crate::check).

mod raft;
mod script;
mod shards;
mod versioned;

pub(crate) use self::raft::RaftStepper;
pub use self::script::{PlayedLeader, Script, Sent};
pub(crate) use self::shards::ShardStepper;
pub(crate) use self::versioned::VersionedStepper;
use crate::model::{Setting, Step};
use crate::sim::{Lab, Stalls};

/// Carries out the steps of one kind of plan.
pub(crate) trait Stepper: Sized + 'static {
    type Step: Step;

    /// Starts the cluster. `stalls` is where to note each thread that a step holds up.
    fn start(lab: &Lab, setting: Setting, stalls: Stalls) -> Self;

    /// Carries out `step`, and says whether there was anything for it to act on.
    fn perform(&mut self, step: Self::Step) -> bool;

    fn stalls(&self) -> &Stalls;

    /// Follows the last step.
    fn finish(self);
}
