//! Checks that run on every event of every test, so that a failure shows at its cause.

mod applies;
mod leaders;

use self::applies::Applies;
use self::leaders::Leaders;
use crate::{Event, EventKind, Failure};

/// A monitor's objection to an event, if it has one.
type Checked = Result<(), Box<Failure>>;

pub(crate) struct Monitors {
    leaders: Leaders,
    pub applies: Applies,
}

impl Monitors {
    pub fn new(size: usize) -> Self {
        Self { leaders: Leaders::default(), applies: Applies::new(size) }
    }

    pub fn observe(&mut self, event: &Event) -> Checked {
        if let EventKind::Cluster { size, .. } = event.kind {
            *self = Self::new(size);
        }
        self.leaders.observe(event)?;
        self.applies.observe(event)
    }
}
