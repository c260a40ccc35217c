//! Part 2C: persistence.

mod faults;
mod inputs;
mod recovery;
mod restarts;

topics!(restarts, recovery, inputs, faults);
