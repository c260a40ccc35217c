//! `raftlab handout`, short of compiling what it writes: `.ci/handout` does that.

mod contents;
mod folders;
mod secrecy;
mod support;
mod updates;
