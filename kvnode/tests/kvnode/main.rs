//! Runs the `kvnode` command as real processes, on loopback only.

mod clients;
mod crashes;
#[cfg(unix)]
mod demo;
mod dumps;
mod folders;
mod identities;
mod replace;
#[cfg(target_os = "linux")]
mod soak;
mod status;
mod support;
mod upgrade;
mod values;
mod workload;
