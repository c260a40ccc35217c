//! Part 3A: a linearizable key-value service.

mod faults;
mod inputs;
mod retries;
mod workloads;

topics!(retries, workloads, inputs, faults);
