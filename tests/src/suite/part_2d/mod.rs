//! Part 2D: log compaction.

mod catching_up;
mod compaction;
mod faults;
mod inputs;
mod installing;

topics!(installing, compaction, catching_up, inputs, faults);
