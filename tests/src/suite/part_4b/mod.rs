//! Part 4B: groups that serve shards, and hand them over.

mod handovers;
mod ownership;
mod retries;
mod workloads;

topics!(ownership, retries, handovers, workloads);
