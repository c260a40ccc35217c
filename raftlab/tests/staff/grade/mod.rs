//! `raftlab grade` as staff run it, on submissions that are good, wrong and hostile.

mod bad_submissions;
#[cfg(target_os = "linux")]
mod confinement;
mod copies;
mod course_site;
mod faults;
mod handouts;
mod marks;
mod methods;
mod policy;
mod resuming;
mod secrets;
mod support;
