//! `raftlab gradescope`, and the autograder that it writes.

mod archive;
mod running;
mod support;
