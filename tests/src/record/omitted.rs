//! What is remembered of the events that a long run's record has no room for.

use super::{Event, EventKind};

#[derive(Clone, Debug, Default)]
pub(crate) struct Omitted {
    pub count: u64,
    /// The events that set the scene for those that are kept, in order.
    pub setting: Vec<Event>,
}

impl Omitted {
    #[inline(always)]
    pub(super) fn add(&mut self, event: Event) {
        use EventKind::{Boot, Cluster, Crash, Links, State};

        self.count += 1;
        let node = event.kind.node();
        match event.kind {
            Cluster { .. } => self.setting.clear(),
            Links { .. } => self.setting.retain(|old| !matches!(old.kind, Links { .. })),
            Boot { .. } | Crash { .. } => self.setting.retain(|old| old.kind.node() != node),
            State { .. } => self
                .setting
                .retain(|old| old.kind.node() != node || !matches!(old.kind, State { .. })),
            _ => return,
        }
        self.setting.push(event);
    }
}
