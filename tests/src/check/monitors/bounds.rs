//! A node's log, seen from outside: it holds no more than it was sent or made, and no less than it
//! has shown.

use std::collections::BTreeMap;

use labapi::{Index, Slot, Term};

use crate::model::At;
use crate::trace::{Event, LogTree, Rpc, slots};

/// For each term, the highest index of that term's entries.
type Reach = BTreeMap<Term, Index>;

#[derive(Clone, Default)]
pub(super) struct Bounds {
    /// What it has promised to keep, through a crash too.
    pub promised: Option<Held>,
    /// What it has shown besides, which need not be saved yet.
    pub shown: Option<Held>,
    may_hold: Reach,
    /// What a crash could bring back, as the snapshot that replaced it need not be saved yet.
    may_return: Reach,
    /// The latest leader to reach it.
    pub latest_leader: Term,
}

/// The node's log holds everything up to `last`.
#[derive(Clone)]
pub(super) struct Held {
    /// Only the leader of a later term may overwrite it.
    pub term: Term,
    pub last: Slot,
    pub proof: Evidence,
    pub event: Event,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Evidence {
    Acknowledged,
    Counted,
    Sent,
    Claimed,
    Installed,
}

impl Held {
    /// What the node did, in words that follow its name.
    pub fn action(&self) -> String {
        let last = At(self.last);
        match self.proof {
            Evidence::Acknowledged => format!("acknowledged entries up to {last}"),
            Evidence::Counted => format!("counted its own copy of {last} towards a majority"),
            Evidence::Sent => format!("as a leader had entries up to {last}"),
            Evidence::Claimed => format!("as a candidate had entries up to {last}"),
            Evidence::Installed => format!("installed a snapshot up to {last}"),
        }
    }
}

impl Bounds {
    /// A leader's request arrives. The node may take its entries, and drop what conflicts with
    /// them.
    pub fn receive(&mut self, rpc: &Rpc, log_tree: &LogTree) {
        let (term, last) = (rpc.term(), rpc.last());
        match rpc {
            Rpc::Append(append) => slots(append).for_each(|slot| self.allow(slot)),
            _ => self.allow(last),
        }
        for held in [&mut self.promised, &mut self.shown].into_iter().flatten() {
            if term > held.term && log_tree.holds(held.last, last) != Some(true) {
                held.last = log_tree.shared(held.last, last);
            }
        }
        self.latest_leader = self.latest_leader.max(term);
    }

    pub fn allow(&mut self, slot: Slot) {
        let highest = self.may_hold.entry(slot.term).or_default();
        *highest = slot.index.max(*highest);
    }

    /// Takes in `news`, unless a later leader may already have overwritten it.
    pub fn learn(&mut self, news: Held, log_tree: &LogTree) {
        if self.latest_leader > news.term {
            return;
        }
        match news.proof {
            Evidence::Acknowledged => {
                self.rule_out_rivals(&news, log_tree);
                self.may_return.clear();
            }
            Evidence::Installed => {
                // It may have shown its old log while the snapshot waited for its service.
                self.shown.take_if(|shown| log_tree.holds(shown.last, news.last) != Some(true));
                self.may_return.extend(self.may_hold.clone());
                self.rule_out_rivals(&news, log_tree);
            }
            Evidence::Counted | Evidence::Sent | Evidence::Claimed => {}
        }
        let is_promise = matches!(news.proof, Evidence::Acknowledged | Evidence::Counted);
        let known = if is_promise { &mut self.promised } else { &mut self.shown };
        let covers = |old: &Held| {
            (old.term == news.term && old.last.index >= news.last.index)
                || log_tree.holds(old.last, news.last) == Some(true)
        };
        if !known.as_ref().is_some_and(covers) {
            *known = Some(news);
        }
    }

    /// A log that holds `held` has none of the older entries that conflict with it.
    fn rule_out_rivals(&mut self, &Held { term: leaders, last, .. }: &Held, log_tree: &LogTree) {
        let mut below = leaders;
        while let Some((&term, highest)) = self.may_hold.range_mut(..below).next_back() {
            below = term;
            let branch = Slot { index: *highest, term };
            let is_ruled_out = match log_tree.up_to_term(last, term) {
                _ if term == last.term => false,
                _ if term > last.term => log_tree.holds(branch, last) == Some(false),
                // Its own ancestry was put right when it came to hold this.
                Some(end) if end.term == term && branch.index <= end.index => return,
                Some(end) if end.term == term => {
                    *highest = end.index;
                    false
                }
                Some(_) => true,
                None => return,
            };
            if is_ruled_out {
                self.may_hold.remove(&term);
            }
        }
    }

    pub fn crash(&mut self) {
        self.shown = None;
        for (term, index) in std::mem::take(&mut self.may_return) {
            self.allow(Slot { index, term });
        }
    }

    pub fn may_hold(&self, slot: Slot) -> bool {
        slot.index.0 == 0 || self.may_hold.get(&slot.term).is_some_and(|&most| slot.index <= most)
    }

    /// What the node must still hold when it handles whatever comes after event `number`.
    pub fn must_hold(&self, number: u64) -> impl Iterator<Item = &Held> {
        let all = [&self.promised, &self.shown].into_iter().flatten();
        all.filter(move |held| held.event.number < number)
    }

    /// The furthest entry that it is known to hold.
    pub fn least_end(&self) -> Slot {
        let ends = self.must_hold(u64::MAX).map(|held| held.last);
        ends.max_by_key(|last| last.index).unwrap_or_default()
    }

    pub fn greatest_end(&self) -> Slot {
        let ends = [&self.may_hold, &self.may_return].map(Reach::last_key_value);
        ends.into_iter()
            .flatten()
            .max()
            .map(|(&term, &index)| Slot { index, term })
            .unwrap_or_default()
    }

    /// Where its log ends, if there is no doubt.
    pub fn exact_end(&self, log_tree: &LogTree) -> Option<Slot> {
        let end = self.least_end();
        let mut possible = self.may_hold.iter().map(|(&term, &index)| Slot { index, term });
        possible.all(|slot| log_tree.holds(end, slot) == Some(true)).then_some(end)
    }
}
