//! Plans for lab 4.
//!
//! Each cluster's Raft has been searched by then, and twelve stopped clocks would make a plan of any
//! depth too long to read. So here all clocks run together, and only when a step lets time pass.
//! What a step holds, loses or repeats is a route between two parties.

mod author;
mod realm;
mod step;

pub(super) use self::author::ShardAuthor;
pub(super) use self::realm::Realm;
pub(crate) use self::step::ShardStep;

/// The groups that run, from part 4B on.
const GROUPS: u8 = 3;
/// The groups that a plan of part 4A can name.
const IDS: u8 = 15;
/// The clerks of the groups. The next number is the controller's clerk's.
const CLERKS: usize = 3;
