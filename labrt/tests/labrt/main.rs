//! labrt, as its users see it. Each test picks its own back ends and seeds.

mod channels;
mod control;
mod crashes;
mod deadlocks;
mod determinism;
#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod escapes;
mod locks;
mod mistakes;
mod processes;
mod rwlocks;
mod selects;
mod support;
mod threads;
mod timers;
