//! Part 3B: the service with snapshots.

mod faults;
mod inputs;
mod restoring;
mod workloads;

topics!(restoring, workloads, inputs, faults);
