//! What can be seen of a run from outside the solution: its events, and the report on it.
//!
//! Nothing here judges. [`rpc`] is the only code that decodes Raft's messages.

mod describe;
mod digest;
mod event;
mod export;
mod facts;
mod latest;
mod log_tree;
mod message;
mod operations;
mod recorder;
mod report;
mod rpc;
mod view;

pub(crate) use self::describe::contents;
pub use self::event::{Action, Event, EventKind, LockStage};
pub(crate) use self::log_tree::LogTree;
pub(crate) use self::message::MessageInfo;
pub(crate) use self::recorder::Recorder;
pub use self::report::*;
pub(crate) use self::rpc::*;
pub(crate) use self::view::*;
