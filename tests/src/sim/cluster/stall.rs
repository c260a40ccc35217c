//! Holds one of a node's threads up, at a chosen access to what its threads share.
//!
//! Only the solution's own accesses count, and one that repeats an earlier one does not: the same
//! line, as far into a thread's turn. So idle ticks and twin threads take no numbers, and a
//! stall's number means the same whatever the solution's timeouts are.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::sync::Arc;

use labrt::harness::{Place, is_the_solutions};
use labrt::{Access, Node};
use parking_lot::Mutex;

use crate::model::Line;

/// Clones share their record.
#[derive(Clone, Default)]
pub(crate) struct Stalls(Arc<Mutex<Inner>>);

#[derive(Default)]
struct Inner {
    /// For each stall that was set, the accesses since then.
    seen: Vec<BTreeSet<(u32, u32, u64, &'static str)>>,
    /// Each thread's last access.
    last_accesses: BTreeMap<u64, LastAccess>,
    switches: Vec<Switch>,
    picker: Option<Picker>,
}

/// Says whether to hold a thread up at a gap, which a stall with this number would come to.
type Picker = Box<dyn FnMut(Gap, u8) -> bool + Send>;

#[derive(Clone, Copy)]
struct LastAccess {
    at: Place,
    steps_since_waiting: u64,
    /// How many accesses its thread had made before it, since it last waited.
    position: u8,
    /// Its thread's latest access outside Raft's code.
    in_service: Option<Place>,
}

/// A place in the solution's code at which a thread can be held up: just before one access.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Gap {
    /// The thread's previous access, unless it has waited since.
    pub after: Option<Place>,
    pub before: Place,
    pub holds_a_lock: bool,
    /// Whether the thread is a handler, or a call by the harness.
    pub is_in_a_call: bool,
    /// Whether it is the first access of such a thread.
    pub is_at_entry: bool,
    /// The thread's latest access outside Raft's code, this one included. Raft's threads have none.
    pub in_service: Option<Place>,
    /// These two tell gaps apart in code that takes all its locks through one function.
    thread: Option<&'static str>,
    position: u8,
}

/// A thread was held up between two lines. It shows as a sentence.
#[derive(Clone)]
pub(crate) struct Switch {
    node: String,
    thread: (u64, String),
    after: Option<Place>,
    before: Place,
    /// The first other thread of the node to go on meanwhile.
    overtaker: Option<String>,
}

impl Stalls {
    /// A stall with this number holds up no thread, unless a [picker](Self::pick_with) says so.
    pub const OPEN: u8 = u8::MAX;

    /// Holds up whichever thread of `node` makes the next access but `skipped`, until it is
    /// resumed.
    pub fn set(&self, node: &Node, skipped: usize) {
        let (stalls, name) = (self.clone(), node.name().to_owned());
        let mut inner = self.0.lock();
        let stall = inner.seen.len();
        inner.seen.push(BTreeSet::new());
        drop(inner);
        node.watch(move |access| {
            is_the_solutions(access.at.file()) && stalls.0.lock().see(&name, access, stall, skipped)
        });
    }

    /// Holds up no more threads of `node`, but keeps them in order while it is watched.
    pub fn lift(&self, node: &Node) {
        self.set(node, usize::MAX);
    }

    /// Has `picker` decide for the latest stall, whenever that is an [open](Self::OPEN) one.
    pub fn pick_with(&self, picker: impl FnMut(Gap, u8) -> bool + Send + 'static) {
        self.0.lock().picker = Some(Box::new(picker));
    }

    /// Counts accesses anew, just as if the latest stall were set again.
    pub fn recount(&self) {
        self.0.lock().seen.last_mut().into_iter().for_each(BTreeSet::clear);
    }

    pub fn switches(&self) -> Vec<Switch> {
        self.0.lock().switches.clone()
    }

    pub fn switch_count(&self) -> usize {
        self.0.lock().switches.len()
    }
}

impl Inner {
    fn see(&mut self, node: &str, access: &Access, stall: usize, skipped: usize) -> bool {
        let Access { at, steps_since_waiting, holds_a_lock, name: thread, .. } = *access;
        let last = self.last_accesses.get(&access.thread).copied();
        let in_this_turn = last.filter(|last| last.steps_since_waiting < steps_since_waiting);
        // A loop would make new gaps without end.
        let position = in_this_turn.map_or(0, |last| (last.position + 1).min(6));
        let in_service = if is_in_raft(at) { last.and_then(|it| it.in_service) } else { Some(at) };
        let latest = LastAccess { at, steps_since_waiting, position, in_service };
        self.last_accesses.insert(access.thread, latest);
        let is_overtaken = |it: &&mut Switch| {
            it.overtaker.is_none() && it.thread.0 != access.thread && it.node == node
        };
        if let Some(switch) = self.switches.last_mut().filter(is_overtaken) {
            switch.overtaker = Some(name_of(access));
        }
        if !self.seen[stall].insert((at.line(), at.column(), steps_since_waiting, at.file())) {
            return false;
        }
        let (number, is_latest) = (self.seen[stall].len() - 1, stall + 1 == self.seen.len());
        let position = if in_this_turn.is_some_and(|it| it.at == at) { position } else { 0 };
        let is_in_a_call = !is_the_solutions(access.spawned_at.file());
        let gap = Gap {
            after: in_this_turn.map(|it| it.at),
            before: at,
            holds_a_lock,
            is_in_a_call,
            is_at_entry: last.is_none() && is_in_a_call,
            in_service,
            thread,
            position,
        };
        let is_due = match &mut self.picker {
            _ if skipped != usize::from(Stalls::OPEN) => number == skipped,
            Some(picker) => is_latest && number < skipped && picker(gap, number as u8),
            None => false,
        };
        if is_due {
            let (node, thread) = (node.into(), (access.thread, name_of(access)));
            let after = last.map(|last| last.at);
            self.switches.push(Switch { node, thread, after, before: at, overtaker: None });
        }
        is_due
    }
}

/// Only the weights of gaps depend on this, so a Raft in a folder of another name is still searched.
fn is_in_raft(place: Place) -> bool {
    place.file().split(['/', '\\']).any(|folder| folder == "raft")
}

fn name_of(access: &Access) -> String {
    match access.name {
        Some(name) => format!("thread '{name}'"),
        None => format!("thread from {}", Line(access.spawned_at)),
    }
}

impl fmt::Display for Switch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { node, thread: (_, thread), after, before, overtaker } = self;
        let earlier = after.map_or("before".into(), |after| format!("between {} and", Line(after)));
        write!(f, "{node}'s {thread} is held up {earlier} {}", Line(before))?;
        if let Some(other) = overtaker {
            let which = if other == thread { "another" } else { "its" };
            write!(f, ", and {which} {other} gets ahead")?;
        }
        f.write_str(".")
    }
}
