//! What a test process does under a debugger, where it has no socket to the command.

use serde::{Deserialize, Serialize};

use crate::Order;

/// If this environment variable is set, it names a file with a [`DebugOrder`] in JSON.
pub const DEBUG_VARIABLE: &str = "LAB_DEBUG";

/// Asks for one run, whose result is printed.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct DebugOrder {
    /// The run.
    pub order: Order,
    /// The [step](crate::Event::step) at which the simulator offers the debugger a stop.
    pub step: u64,
}
