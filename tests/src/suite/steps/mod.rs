//! The steps and expectations that tests in several files share.

pub mod cluster;
pub mod inputs;
pub mod leadership;
pub mod membership;
pub mod races;
pub mod script;
pub mod service;
pub mod shards;
pub mod storm;
pub mod succession;
