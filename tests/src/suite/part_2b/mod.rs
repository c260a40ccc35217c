//! Part 2B: log replication.

mod agreement;
mod commitment;
mod faults;
mod following;
mod inputs;
mod leading;
mod races;
mod voting;

topics!(voting, following, leading, commitment, races, agreement, inputs, faults);
