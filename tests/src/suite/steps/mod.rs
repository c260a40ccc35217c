//! The steps and expectations that tests in several files share.

pub mod cluster;
pub mod inputs;
pub mod leadership;
pub mod locks;
pub mod membership;
pub mod nemesis;
pub mod races;
pub mod random_leaders;
pub mod script;
pub mod service;
pub mod shards;
pub mod versioned;
