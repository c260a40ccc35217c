//! Thousands of short, hostile runs, which learn from those that reach somewhere new.
//!
//! Every node runs the solution. The explorer only decides what the world does, so all that a node
//! sees is legal, and it needs no model of Raft.
//!
//! | module | job |
//! |---|---|
//! | [`plan`] | a run as data and as text |
//! | [`world`] | carries out each step |
//! | [`duties`] | judges each step, alongside the monitors |
//! | [`author`] | picks the next step |
//! | [`coverage`] | says what is new |
//! | [`search`] | runs plan after plan, and keeps the best to build on |
//! | [`schedules`] | another search: two inputs at once, with each switch of threads |
//! | [`sharded`] | steps, world, author and story for lab 4 |
//! | [`shrink`] | cuts a failing plan down |
//! | [`story`] | tells it |

mod author;
mod coverage;
mod duties;
mod plan;
mod post;
mod schedules;
mod search;
mod sharded;
mod shrink;
mod stage;
mod story;
mod tally;
mod terrain;
mod world;

pub use self::plan::{Plan, PlanError};
pub(crate) use self::schedules::{Agenda, Meeting};
pub(crate) use self::search::Search;
pub(crate) use self::stage::Stage;
pub use self::tally::Searched;
pub(crate) use self::terrain::Terrain;
