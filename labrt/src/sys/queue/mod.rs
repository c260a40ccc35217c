//! The channel of the back ends whose threads take turns: the simulator and loom.

mod channel;
mod monitor;
mod select;

pub(crate) use self::channel::{Receiver, Sender, channel};
pub(crate) use self::monitor::{Monitor, Side};
pub(crate) use self::select::{Case, select};
