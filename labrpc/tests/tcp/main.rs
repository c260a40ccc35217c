//! labrpc over loopback. Timeouts that a test does not examine are too long to matter.

#![cfg(not(loom))]

mod calls;
mod guards;
mod limits;
mod peers;
mod pieces;
mod support;
