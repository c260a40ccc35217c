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
    /// The accesses since the last stall was set.
    seen: BTreeSet<(u32, u32, u64, &'static str)>,
    /// Where each thread last was.
    places: BTreeMap<u64, Place>,
    switches: Vec<Switch>,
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
    /// Holds up whichever thread of `node` makes the next access but `skipped`, until it is
    /// resumed.
    pub fn set(&self, node: &Node, skipped: usize) {
        self.0.lock().seen.clear();
        let (stalls, name) = (self.clone(), node.name().to_owned());
        node.watch(move |access| {
            is_the_solutions(access.at.file()) && stalls.0.lock().see(&name, access, skipped)
        });
    }

    /// Holds up no more threads of `node`, but keeps them in order while it is watched.
    pub fn lift(&self, node: &Node) {
        self.set(node, usize::MAX);
    }

    /// How many accesses have counted since the last stall was set.
    pub fn accesses(&self) -> usize {
        self.0.lock().seen.len()
    }

    pub fn switches(&self) -> Vec<Switch> {
        self.0.lock().switches.clone()
    }

    pub fn switch_count(&self) -> usize {
        self.0.lock().switches.len()
    }
}

impl Inner {
    fn see(&mut self, node: &str, access: &Access, skipped: usize) -> bool {
        let after = self.places.insert(access.thread, access.at);
        let is_overtaken = |it: &&mut Switch| {
            it.overtaker.is_none() && it.thread.0 != access.thread && it.node == node
        };
        if let Some(switch) = self.switches.last_mut().filter(is_overtaken) {
            switch.overtaker = Some(name_of(access));
        }
        let Access { at, steps_since_waiting, .. } = *access;
        if !self.seen.insert((at.line(), at.column(), steps_since_waiting, at.file())) {
            return false;
        }
        let is_due = self.seen.len() - 1 == skipped;
        if is_due {
            let (node, thread) = (node.into(), (access.thread, name_of(access)));
            self.switches.push(Switch { node, thread, after, before: access.at, overtaker: None });
        }
        is_due
    }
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
