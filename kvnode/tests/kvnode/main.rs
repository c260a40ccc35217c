//! Runs the `kvnode` command as real processes, on loopback only.

mod clients;
mod crashes;
#[cfg(unix)]
mod demo;
mod folders;
mod status;
mod support;
mod values;
