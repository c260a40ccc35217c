//! The staff's verbs. They are one program, so that a verb's waiting overlaps another's compiling.

mod common;
mod grade;
mod gradescope;
mod handout;
