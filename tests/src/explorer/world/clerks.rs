//! The clerks of a plan. Each has a clock of its own, like a node.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use labapi::NodeId;
use labrt::Node;
use labrt::harness::restricted_node;
use labrt::time::Duration;
use parking_lot::Mutex;

use super::World;
use crate::explorer::plan::{Content, Key, MAX_CLERKS, Operation};
use crate::inputs::{MIB, ODD_TEXT, long_key, padded};
use crate::kv::FIRST_CLERK_ADDRESS;
use crate::record::Address;
use crate::{KvClient, KvCluster};

pub(in crate::explorer) struct Clerks {
    cluster: Option<KvCluster>,
    /// The last is for the gets that end a plan.
    all: [Option<Clerk>; MAX_CLERKS + 1],
    keys_written: BTreeSet<String>,
    values_made: u32,
}

struct Clerk {
    threads: Node,
    /// `None` before its first call, and during each.
    client: Arc<Mutex<Option<KvClient>>>,
    is_busy: Arc<AtomicBool>,
}

impl Clerks {
    pub(super) fn new(cluster: Option<KvCluster>) -> Self {
        Self { cluster, all: Default::default(), keys_written: BTreeSet::new(), values_made: 0 }
    }

    fn get(&self, clerk: NodeId) -> Option<&Clerk> {
        self.all[clerk.0 - FIRST_CLERK_ADDRESS].as_ref()
    }

    pub(super) fn threads(&self, clerk: NodeId) -> Option<Node> {
        self.get(clerk).filter(|_| self.is_busy(clerk)).map(|clerk| clerk.threads.clone())
    }

    pub fn is_busy(&self, clerk: NodeId) -> bool {
        self.get(clerk).is_some_and(|clerk| clerk.is_busy.load(Ordering::Relaxed))
    }

    pub(super) fn are_done(&self) -> bool {
        self.all.iter().flatten().all(|clerk| !clerk.is_busy.load(Ordering::Relaxed))
    }

    pub(super) fn start_clocks(&self) {
        self.all.iter().flatten().for_each(|clerk| clerk.threads.set_clock_rate(1.0));
    }

    /// Has a new clerk get every key that was written.
    pub(super) fn read_everything(&mut self) {
        let mut keys = self.keys_written.clone();
        if keys.is_empty() {
            keys.insert(text_of(Key::A));
        }
        self.begin(MAX_CLERKS, move |client| keys.iter().for_each(|key| drop(client.get(key))));
        self.start_clocks();
    }

    pub(super) fn put_in_a_row(&mut self, count: u32, size: usize) {
        self.begin(MAX_CLERKS, move |client| {
            (0..count).for_each(|_| client.put("z", &padded("", size)))
        });
    }

    pub(super) fn dismiss(&mut self) {
        self.all.iter().flatten().for_each(|clerk| clerk.threads.crash());
    }

    fn begin(&mut self, number: usize, calls: impl FnOnce(&mut KvClient) + Send + 'static) {
        let Some(cluster) = self.cluster.clone() else { return };
        let clerk = self.all[number].get_or_insert_with(|| {
            let threads =
                restricted_node(Address(NodeId(FIRST_CLERK_ADDRESS + number)).to_string());
            threads.set_clock_rate(0.0);
            Clerk { threads, client: Arc::default(), is_busy: Arc::default() }
        });
        let (slot, is_busy) = (clerk.client.clone(), clerk.is_busy.clone());
        is_busy.store(true, Ordering::Relaxed);
        clerk.threads.spawn_after(Duration::ZERO, "clerk", move || {
            let client = slot.lock().take();
            let mut client = client.unwrap_or_else(|| cluster.client_numbered(number));
            calls(&mut client);
            *slot.lock() = Some(client);
            is_busy.store(false, Ordering::Relaxed);
        });
    }

    fn value(&mut self, content: Content) -> String {
        self.values_made += 1;
        let new = format!("({})", self.values_made);
        match content {
            Content::New | Content::Many => new,
            Content::Same => "(same)".into(),
            Content::Empty => String::new(),
            Content::Odd => format!("{ODD_TEXT}{new}{ODD_TEXT}"),
            Content::Huge => padded(&new, MIB),
        }
    }
}

fn text_of(key: Key) -> String {
    match key {
        Key::A => "a".into(),
        Key::B => "b".into(),
        Key::Empty => String::new(),
        Key::Long => long_key("a"),
        Key::OtherLong => long_key("b"),
        Key::Odd => ODD_TEXT.into(),
        Key::NearA => "A ".into(),
    }
}

impl World {
    pub(super) fn call(&mut self, clerk: NodeId, operation: Operation) -> bool {
        if self.clerks.is_busy(clerk) {
            return false;
        }
        let (key, value) = match operation {
            Operation::Get(key) => (text_of(key), String::new()),
            Operation::Put(key, content) | Operation::Append(key, content) => {
                self.clerks.keys_written.insert(text_of(key));
                (text_of(key), self.clerks.value(content))
            }
        };
        self.clerks.begin(clerk.0 - FIRST_CLERK_ADDRESS, move |client| match operation {
            Operation::Get(_) => drop(client.get(&key)),
            Operation::Put(..) => client.put(&key, &value),
            Operation::Append(..) => client.append(&key, &value),
        });
        self.settle();
        true
    }

    pub(super) fn reach(&mut self, clerk: NodeId, node: NodeId) -> bool {
        for _ in 0..=2 * self.setting.nodes {
            if !self.clerks.is_busy(clerk) {
                break;
            }
            if let Some(&id) = self.due(|it| (it.from, it.to) == (clerk, node)).last() {
                self.deliver(id);
                return true;
            }
            match self.due(|letter| letter.from == clerk).last() {
                Some(&id) => self.lose(id),
                None => _ = self.time_out(clerk),
            }
        }
        false
    }
}
