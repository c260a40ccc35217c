//! A run's latest events, and what is remembered of those that there is no room for.

use std::mem;
use std::time::Duration;

use super::{Event, EventKind};
use crate::model::ClusterId;

/// A ring, in which a new event is written straight over the oldest.
pub(super) struct Latest {
    events: Vec<Event>,
    oldest: usize,
    capacity: usize,
    omitted: Omitted,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Omitted {
    pub count: u64,
    /// The events that set the scene for those that are kept, in order.
    pub setting: Vec<Event>,
}

impl Latest {
    pub fn new(capacity: usize) -> Self {
        Self { events: Vec::new(), oldest: 0, capacity, omitted: Omitted::default() }
    }

    /// The event has no hash or place yet. Even with no capacity, it stays until the next.
    #[inline(always)]
    pub fn push(
        &mut self,
        number: u64,
        time: Duration,
        cluster_id: Option<ClusterId>,
        kind: EventKind,
    ) -> &mut Event {
        if self.events.len() < self.capacity.max(1) {
            return self.events.push_mut(Event {
                number,
                time,
                kind,
                hash: 0,
                cluster_id,
                place: None,
                step: 0,
            });
        }
        let place = self.oldest;
        self.oldest = if place + 1 < self.events.len() { place + 1 } else { 0 };
        let event = &mut self.events[place];
        self.omitted.add(event);
        (event.number, event.time, event.cluster_id) = (number, time, cluster_id);
        (event.kind, event.place) = (kind, None);
        event
    }

    /// The events that are kept, oldest first.
    pub fn take(&mut self) -> (Vec<Event>, Omitted) {
        let Self { mut events, oldest, capacity, mut omitted } =
            mem::replace(self, Self::new(self.capacity));
        events.rotate_left(oldest);
        if capacity == 0 {
            events.drain(..).for_each(|event| omitted.add(&event));
        }
        (events, omitted)
    }
}

impl Omitted {
    #[inline(always)]
    fn add(&mut self, event: &Event) {
        use EventKind::{Boot, Cluster, Config, Crash, Links, Sharded, State};

        self.count += 1;
        let is_elsewhere = |old: &Event| {
            (old.cluster_id, old.kind.node()) != (event.cluster_id, event.kind.node())
        };
        match event.kind {
            Cluster { .. } | Sharded { .. } if event.cluster_id.is_none() => self.setting.clear(),
            Config { .. } => self.setting.retain(|old| !matches!(old.kind, Config { .. })),
            Links { .. } => self.setting.retain(|old| !matches!(old.kind, Links { .. })),
            Boot { .. } | Crash { .. } => self.setting.retain(is_elsewhere),
            State { .. } => {
                self.setting.retain(|old| is_elsewhere(old) || !matches!(old.kind, State { .. }))
            }
            _ => return,
        }
        self.setting.push(event.clone());
    }
}
