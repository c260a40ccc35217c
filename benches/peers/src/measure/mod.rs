//! The workloads. Each is written once, and run on both sides.

pub mod cluster;
pub mod cores;

const NODES: usize = 3;
const COMMAND_SIZE: usize = 16;
