//! Says of a stall whom each caller kept asking, and what the answer kept being.

use std::collections::{BTreeMap, VecDeque};

use labapi::NodeId;
use labrpc::{Message, Stage};
use labrt::harness::is_the_solutions;

use crate::model::{Address, ClusterId, Line, Seconds, and, is_clerk, is_outside_raft, secs};
use crate::trace::{Event, EventKind, contents};

/// Enough for some seconds of a sharded service in which nothing gets done.
const KEPT: usize = 2_000;
const CALLERS_SHOWN: usize = 4;

/// The latest requests and replies of clerks and services. Raft's would soon push them out of a
/// run's latest events.
#[derive(Default)]
pub(in crate::check) struct ServiceCalls(VecDeque<Event>);

impl ServiceCalls {
    #[inline(always)]
    pub fn observe(&mut self, event: &Event) {
        if let EventKind::Message { message, stage: Stage::Sent } = &event.kind
            && (is_outside_raft(message.from) || is_outside_raft(message.to))
        {
            if self.0.len() == KEPT {
                self.0.pop_front();
            }
            self.0.push_back(event.clone());
        }
    }

    pub(super) fn describe(&self) -> Vec<String> {
        let mut callers = callers_in(self.0.iter());
        // A group asks the controller all the time, whether or not anything is wrong.
        callers
            .sort_by_key(|it| (it.cluster_id == Some(ClusterId::CONTROLLER), !is_clerk(it.from)));
        callers.iter().take(CALLERS_SHOWN).map(Caller::describe).collect()
    }
}

/// The same for Raft's own calls: those of `suspect`, or if that is `None`, of any node.
pub(super) fn describe_rafts(events: &[Event], suspect: Option<NodeId>) -> Vec<String> {
    let mut callers = callers_in(events.iter());
    callers.retain(|it| !is_outside_raft(it.from) && suspect.is_none_or(|node| node == it.from));
    callers.iter().take(CALLERS_SHOWN).map(Caller::describe).collect()
}

/// One caller's requests of one method to one cluster.
struct Caller<'a> {
    from: NodeId,
    cluster_id: Option<ClusterId>,
    first: &'a Event,
    latest: (&'a Event, &'a Message),
    count: usize,
    /// Each server that it has called, with its latest answer.
    answers: BTreeMap<NodeId, Option<&'a Message>>,
}

/// Those that have asked several times, and were still asking near the end.
fn callers_in<'a>(events: impl DoubleEndedIterator<Item = &'a Event> + Clone) -> Vec<Caller<'a>> {
    let end = events.clone().next_back().map(|event| event.time).unwrap_or_default();
    let mut callers = BTreeMap::new();
    for event in events.filter(|event| event.time + secs(10) >= end) {
        let EventKind::Message { message, stage: Stage::Sent } = &event.kind else { continue };
        let (&Message { from, to, method, .. }, cluster_id) = (message, event.cluster_id);
        if message.answers.is_none() {
            let (first, latest, answers) = (event, (event, message), BTreeMap::new());
            let new = Caller { from, cluster_id, first, latest, count: 0, answers };
            let caller = callers.entry((from, cluster_id, method)).or_insert(new);
            (caller.latest, caller.count) = (latest, caller.count + 1);
            caller.answers.entry(to).or_default();
        } else if let Some(caller) = callers.get_mut(&(to, cluster_id, method)) {
            caller.answers.insert(from, Some(message));
        }
    }
    callers.into_values().filter(|it| it.count > 2 && it.latest.0.time + secs(3) >= end).collect()
}

impl Caller<'_> {
    fn describe(&self) -> String {
        let name = |node| Address(self.cluster_id.map_or(node, |it| it.address(node))).to_string();
        let mut by_answer = BTreeMap::<_, Vec<_>>::new();
        for (&server, answer) in &self.answers {
            by_answer.entry(answer.map(contents)).or_default().push(name(server));
        }
        let answers = by_answer.into_iter().map(|(answer, servers)| match answer {
            Some(answer) => format!("\n  {} last answered {answer}", and(servers)),
            None => format!("\n  {} never answered", and(servers)),
        });
        let place = self.latest.0.place.filter(|place| is_the_solutions(place.file()));
        format!(
            "Since {}, {} has sent {} such requests as {}{}:{}",
            Seconds(self.first.time),
            name(self.from),
            self.count,
            contents(self.latest.1),
            place.map_or(String::new(), |place| format!(", from {}", Line(place))),
            String::from_iter(answers)
        )
    }
}
