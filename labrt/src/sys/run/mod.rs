//! What a simulated run and a real one have in common: how they are set up, and how they fail.

pub(super) mod deadlock;
pub(super) mod failure;
pub(super) mod settings;
pub(super) mod stack;
pub(super) mod survey;
