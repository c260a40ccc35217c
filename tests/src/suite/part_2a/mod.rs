//! Part 2A: leader election.

mod elections;
mod faults;
mod inputs;
mod races;
mod terms;
mod timers;
mod voting;

topics!(voting, terms, timers, races, elections, inputs, faults);
