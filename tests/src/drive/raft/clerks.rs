//! The clerks of a plan. Each has a clock of its own, like a node.

use std::collections::BTreeSet;

use labapi::NodeId;
use labrt::Node;
use labrt::harness::restricted_node;

use super::RaftStepper;
use crate::check::{ClerkPool, LockStep};
use crate::model::{
    Content, Key, KvOperation, MAX_CLERKS, MIB, ODD_TEXT, clerk_at, long_key, padded,
};
use crate::sim::{BackgroundClerk, KvClient, KvCluster};

pub(crate) struct Clerks {
    cluster: Option<KvCluster>,
    /// The last is for the calls that end a plan.
    all: [Option<BackgroundClerk<KvClient>>; MAX_CLERKS + 1],
    keys_written: BTreeSet<String>,
    values_made: u32,
}

impl ClerkPool for Clerks {
    fn are_done(&self) -> bool {
        !self.all.iter().flatten().any(BackgroundClerk::is_busy)
    }

    fn read_everything(&mut self) {
        let mut keys = self.keys_written.clone();
        if keys.is_empty() {
            keys.insert(text_of(Key::A));
        }
        self.begin(MAX_CLERKS, move |client| keys.iter().for_each(|key| drop(client.get(key))));
        self.start_clocks();
    }

    fn put_in_a_row(&mut self, count: u32, size: usize) {
        self.begin(MAX_CLERKS, move |client| {
            (0..count).for_each(|_| client.put("z", &padded("", size)))
        });
    }
}

impl Clerks {
    pub(super) fn new(cluster: Option<KvCluster>) -> Self {
        Self { cluster, all: Default::default(), keys_written: BTreeSet::new(), values_made: 0 }
    }

    /// Those of a clerk that is in a call.
    pub(super) fn threads(&self, number: usize) -> Option<Node> {
        self.all[number].as_ref().filter(|clerk| clerk.is_busy())?.threads.clone()
    }

    pub fn is_busy(&self, clerk: NodeId) -> bool {
        clerk_at(clerk).and_then(|number| self.threads(number)).is_some()
    }

    pub(super) fn start_clocks(&self) {
        self.all.iter().flatten().flat_map(|it| &it.threads).for_each(|it| it.set_clock_rate(1.0));
    }

    pub(super) fn stop(&self) {
        self.all.iter().flatten().flat_map(|it| &it.threads).for_each(Node::crash);
    }

    fn begin(&mut self, number: usize, calls: impl FnOnce(&mut KvClient) + Send + 'static) {
        let Some(cluster) = &self.cluster else { return };
        let clerk = self.all[number].get_or_insert_with(|| {
            let (threads, cluster) = (restricted_node(format!("c{number}")), cluster.clone());
            threads.set_clock_rate(0.0);
            BackgroundClerk::on(Some(threads), move || cluster.client_numbered(number))
        });
        clerk.begin(calls);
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

impl RaftStepper {
    pub(super) fn call(&mut self, clerk: NodeId, operation: KvOperation) -> bool {
        let Some(number) = clerk_at(clerk).filter(|_| !self.clerks.is_busy(clerk)) else {
            return false;
        };
        let (key, value) = match operation {
            KvOperation::Get(key) => (text_of(key), String::new()),
            KvOperation::Put(key, content) | KvOperation::Append(key, content) => {
                self.clerks.keys_written.insert(text_of(key));
                (text_of(key), self.clerks.value(content))
            }
        };
        self.clerks.begin(number, move |client| match operation {
            KvOperation::Get(_) => drop(client.get(&key)),
            KvOperation::Put(..) => client.put(&key, &value),
            KvOperation::Append(..) => client.append(&key, &value),
        });
        self.settle();
        true
    }

    pub(super) fn reach(&mut self, clerk: NodeId, node: NodeId) -> bool {
        for _ in 0..=2 * self.seen.setting.nodes {
            if !self.clerks.is_busy(clerk) {
                break;
            }
            if let Some(&id) = self.in_flight.due(|it| (it.from, it.to) == (clerk, node)).last() {
                self.deliver(id);
                return true;
            }
            match self.in_flight.due(|info| info.from == clerk).last() {
                Some(&id) => self.lose(id),
                None => _ = self.time_out(clerk),
            }
        }
        false
    }
}
