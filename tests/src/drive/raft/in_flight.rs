//! The messages in flight. The network holds every one until a step moves it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use labapi::NodeId;
use labrpc::{Message, Verdict};
use labrt::channel::{self, Receiver};
use labrt::time::Duration;
use parking_lot::Mutex;

use crate::model::{Direction, OUTSIDER, Selector};
use crate::sim::Cluster;
use crate::trace::{MessageInfo, Rpc};

pub(crate) struct Waiting {
    pub info: MessageInfo,
    pub message: Message,
    /// Whether only a step that selects it may move it.
    pub is_held_back: bool,
}

pub(crate) struct InFlight {
    /// The oldest first.
    pub waiting: Vec<Waiting>,
    /// Requests that have arrived, and have no reply yet.
    pub unanswered: Vec<MessageInfo>,
    /// What has left its sender since the stepper last looked.
    sent: Arc<Mutex<Vec<Message>>>,
    /// Receives when something is sent while the stepper listens.
    wake_up: Receiver<()>,
    is_listening: Arc<AtomicBool>,
}

impl InFlight {
    pub fn intercepting(cluster: &Cluster) -> Self {
        let (sent, is_listening): (Arc<Mutex<Vec<_>>>, Arc<AtomicBool>) = Default::default();
        let (waker, wake_up) = channel::bounded(1);
        let (outbox, listens) = (sent.clone(), is_listening.clone());
        cluster.network().set_filter(move |message| {
            if message.from == OUTSIDER || message.to == OUTSIDER {
                return Verdict::Pass;
            }
            outbox.lock().push(message.clone());
            if listens.swap(false, Ordering::Relaxed) {
                // The sender must not be stalled between being listed and being held.
                labrt::without_preemption(|| _ = waker.try_send(()));
            }
            // Nobody waits for the reply to a copy.
            if message.is_duplicate { Verdict::Pass } else { Verdict::Hold }
        });
        Self { waiting: Vec::new(), unanswered: Vec::new(), sent, wake_up, is_listening }
    }

    /// Waits until something is sent, for at most `limit`.
    pub fn listen(&self, limit: Duration) {
        self.is_listening.store(true, Ordering::Relaxed);
        let _ = self.wake_up.recv_timeout(limit);
        self.is_listening.store(false, Ordering::Relaxed);
    }

    /// Lists what has been sent, and adds it to `sent`. `clock` gives a sender's own time.
    pub fn collect(
        &mut self,
        cluster: &Cluster,
        clock: impl Fn(NodeId) -> Duration,
        sent: &mut Vec<MessageInfo>,
    ) {
        for message in self.sent.lock().drain(..) {
            let info = match message.answers {
                None => {
                    // The monitors have decoded the paper's requests already.
                    let known = cluster.lab().checker().monitors().wire.request(message.id);
                    let rpc = known.or_else(|| Rpc::decode(&message).map(Arc::new));
                    MessageInfo::of_request(&message, rpc.as_deref(), clock(message.from))
                }
                Some(id) => {
                    let Some(position) = self.unanswered.iter().position(|it| it.id == id) else {
                        continue;
                    };
                    MessageInfo::of_reply(&message, self.unanswered.swap_remove(position))
                }
            };
            sent.push(info);
            if !message.is_duplicate {
                self.waiting.push(Waiting { info, message, is_held_back: false });
            }
        }
    }

    pub fn infos(&self) -> impl Iterator<Item = &MessageInfo> {
        self.waiting.iter().map(|it| &it.info)
    }

    /// The ids of the messages that `selector` means.
    pub fn find(&self, selector: Selector) -> Vec<u64> {
        let matching = self.infos().filter(|info| info.matches(selector)).map(|info| info.id);
        match selector.position {
            Some(position) => matching.skip(position.into()).take(1).collect(),
            None => matching.collect(),
        }
    }

    /// The ids of the `wanted` messages that are not held back.
    pub fn due(&self, wanted: impl Fn(&MessageInfo) -> bool) -> Vec<u64> {
        let due = self.waiting.iter().filter(|it| !it.is_held_back && wanted(&it.info));
        due.map(|it| it.info.id).collect()
    }

    /// What selects that message and no other.
    pub fn selector_of(&self, info: &MessageInfo) -> Selector {
        let (kind, direction) = (Some(info.kind), Some(info.direction()));
        let selector =
            Selector { position: None, kind, direction, from: Some(info.from), to: Some(info.to) };
        let older = self.infos().filter(|other| other.matches(selector) && other.id < info.id);
        Selector { position: Some(older.count().min(254) as u8), ..selector }
    }

    pub fn position(&self, id: u64) -> Option<usize> {
        self.infos().position(|info| info.id == id)
    }

    /// Whether a call from `caller` to `callee` is under way.
    pub fn has_open_call(&self, caller: NodeId, callee: NodeId) -> bool {
        self.infos().chain(&self.unanswered).any(|info| match info.direction() {
            Direction::Request => (info.from, info.to) == (caller, callee),
            Direction::Reply => (info.to, info.from) == (caller, callee),
        })
    }
}
