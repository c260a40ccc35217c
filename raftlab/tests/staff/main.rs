//! The staff's verbs. They are one program, so that a verb's waiting overlaps another's compiling.

mod common;
mod course_file;
#[cfg(unix)]
mod grade;
#[cfg(unix)]
mod gradescope;
mod handout;
mod hidden;
mod labs;
#[cfg(unix)]
mod release;
mod rubric;
mod screening;
