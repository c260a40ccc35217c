//! A hash of a run's events that is the same on every machine and in every build.

use labapi::Apply;
use labrpc::Stage;
use xxhash_rust::xxh3::xxh3_64;

use super::{Event, EventKind};

#[derive(Default)]
pub(super) struct Digest(u64);

impl Digest {
    pub fn finish(&self) -> u64 {
        xxh3_64(&self.0.to_le_bytes())
    }

    pub fn so_far(&self) -> u64 {
        self.0
    }

    pub fn add(&mut self, event: &Event) {
        let node = event.kind.node().map_or(u64::MAX, |node| node.0 as u64);
        self.numbers([event.time.as_nanos() as u64, node]);
        event.cluster_id.into_iter().for_each(|cluster_id| self.numbers([cluster_id.0.into()]));
        match &event.kind {
            EventKind::Message { message, stage: Stage::Sent } => {
                self.numbers([1, message.to.0 as u64, xxh3_64(message.method.as_bytes())]);
                self.numbers([xxh3_64(&message.body)]);
            }
            EventKind::Message { message, stage } => {
                self.numbers([2, message.id, u64::from(*stage == Stage::Delivered)]);
            }
            EventKind::Save { size, .. } => self.numbers([3, *size as u64]),
            EventKind::State { state, .. } => {
                self.numbers([4, state.term.0, state.is_leader.into()])
            }
            EventKind::Start { slot, command, .. } => {
                self.numbers([5, slot.index.0, slot.term.0, xxh3_64(command)]);
            }
            EventKind::Apply { apply, .. } => {
                let content: &[u8] = match apply {
                    Apply::Command { command: bytes, .. } | Apply::Snapshot { data: bytes, .. } => {
                        bytes
                    }
                    _ => &[],
                };
                self.numbers([6, apply.slot().index.0, apply.slot().term.0, xxh3_64(content)]);
            }
            EventKind::Snapshot { index, data, .. } => self.numbers([7, index.0, xxh3_64(data)]),
            EventKind::Call { client, key, action } => {
                self.numbers([
                    8,
                    *client as u64,
                    xxh3_64(key.as_bytes()),
                    xxh3_64(action.value().as_bytes()),
                ]);
            }
            EventKind::Return { client, value, answer: None } => {
                let value = value.as_deref().unwrap_or_default();
                self.numbers([9, *client as u64, xxh3_64(value.as_bytes())]);
            }
            // The rest are rare, so the cost of putting them in words does not matter.
            rare => self.numbers([10, xxh3_64(rare.to_string().as_bytes())]),
        }
    }

    /// Each round is a bijection, so a difference in one number never cancels by itself.
    fn numbers<const N: usize>(&mut self, numbers: [u64; N]) {
        for number in numbers {
            self.0 = (self.0 ^ number).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(29);
        }
    }
}
