//! `raftlab grade`: marks for a class.

mod marks;
mod reports;
pub mod rubric;
pub mod submission;
