//! The steps that move messages, and the timeouts that cause them.

use labapi::NodeId;
use labrt::time::Duration;

use super::{MOMENT, World};
use crate::explorer::duties::Before;
use crate::explorer::plan::{Group, Handling, Kind, Pick};
use crate::explorer::post::{Letter, is_clerk};
use crate::{ms, secs};

const MAX_ROUNDS: u8 = 24;
/// Longer than any election timeout, even where a design looks only once in each.
pub(in crate::explorer) const LONGEST_TIMEOUT: Duration = ms(2500);

impl World {
    pub(super) fn handle(&mut self, handling: Handling, pick: Pick) -> bool {
        let ids = self.post.find(pick);
        for &id in &ids {
            match handling {
                Handling::Deliver => self.deliver(id),
                Handling::Repeat => _ = self.repeat(id),
                Handling::Lose => self.lose(id),
                Handling::Nag => self.nag(id),
                Handling::Hold => {
                    let held = self.post.in_flight.iter_mut().find(|(letter, _)| letter.id == id);
                    held.into_iter().for_each(|(letter, _)| letter.is_held_back = true);
                }
            }
        }
        !ids.is_empty()
    }

    pub(super) fn deliver(&mut self, id: u64) {
        let Some(position) = self.post.position(id) else { return };
        let letter = self.post.in_flight[position].0;
        if self.is_blocked(&letter) {
            return self.lose(id);
        }
        let (_, message) = self.post.in_flight.remove(position);
        let before = self.before_arrival(&letter);
        self.cluster.network().release(&message);
        self.arrive(letter, before);
    }

    /// Has a copy of a request arrive, and returns the answer if there is one yet.
    fn repeat(&mut self, id: u64) -> Option<Letter> {
        let (letter, message) = self.post.in_flight[self.post.position(id)?].clone();
        if !letter.is_request() || self.is_blocked(&letter) {
            return None;
        }
        let before = self.before_arrival(&letter);
        let id = self.cluster.network().release_copy(&message)?.id;
        self.arrive(Letter { id, ..letter }, before)
    }

    fn arrive(&mut self, letter: Letter, before: Before) -> Option<Letter> {
        let node = letter.to;
        if letter.is_request() && self.is_up(node) {
            self.post.unanswered.push(letter);
        }
        self.settle();
        if !self.is_up(node) {
            return None;
        }
        let answer = self.judge_arrival(letter, before);
        // What a node says while a write of its own is under way is most in doubt.
        if self.writes_waiting(node) > 0 {
            self.audit(node);
        }
        answer
    }

    pub(super) fn lose(&mut self, id: u64) {
        if let Some(position) = self.post.position(id) {
            let (_, message) = self.post.in_flight.remove(position);
            self.cluster.network().discard(&message);
            self.settle();
        }
    }

    pub(super) fn talk(&mut self, group: Group, rounds: Option<u8>) -> bool {
        let is_in = |who| group.contains(who) || is_clerk(who);
        let mut has_moved = false;
        for _ in 0..rounds.unwrap_or(MAX_ROUNDS) {
            let due = self.due(|letter| is_in(letter.from) && is_in(letter.to));
            if due.is_empty() {
                break;
            }
            has_moved = true;
            due.into_iter().for_each(|id| self.deliver(id));
        }
        has_moved
    }

    /// The `wanted` messages in flight that are not held back.
    pub(super) fn due(&self, wanted: impl Fn(&Letter) -> bool) -> Vec<u64> {
        let due = self.post.letters().filter(|letter| !letter.is_held_back && wanted(letter));
        due.map(|letter| letter.id).collect()
    }

    pub(super) fn time_out(&mut self, who: NodeId) -> bool {
        let (since, leads) =
            (self.news.len(), self.members.get(who.0).is_some_and(|it| it.leads()));
        let has_acted = self.await_timer(who, since, if leads { secs(1) } else { LONGEST_TIMEOUT });
        self.observe(who);
        if self.members.get(who.0).is_some() && self.writes_waiting(who) > 0 {
            self.audit(who);
        }
        if !has_acted && !leads {
            self.judge_silence(who, None);
        }
        self.threads(who).is_some()
    }

    /// Runs a clock until its owner sends a request, other than one for votes that it has asked for.
    fn await_timer(&mut self, who: NodeId, since: usize, limit: Duration) -> bool {
        let term = self.members.get(who.0).and_then(|member| Some(member.state?.term));
        let is_new = |letter: &Letter| {
            letter.from == who
                && letter.is_request()
                && (letter.kind != Kind::Vote || Some(letter.term) > term)
        };
        // A node that is alone, hindered or no voter may rightly send nothing.
        let limit = if self.must_stand(who) || is_clerk(who) { limit } else { limit.min(secs(1)) };
        self.run_clock_until_sent(who, limit, |world| world.news[since..].iter().any(is_new))
    }

    fn nag(&mut self, id: u64) {
        let interval = ms(100);
        let Some(first) = self.repeat(id) else { return };
        let node = first.from;
        if self.members[node.0].leads() || first.kind == Kind::Call {
            return;
        }
        let is_noise = match first.kind {
            Kind::PreVote => true,
            Kind::Vote => !first.agrees,
            _ => first.replicates() && first.term > first.asked_in,
        };
        let limit = if is_noise && self.must_stand(node) { LONGEST_TIMEOUT } else { ms(1200) };
        let since = self.news.len();
        for _ in 0..limit.as_millis() / interval.as_millis() {
            let has_acted = self.await_timer(node, since, interval);
            self.observe(node);
            // A vote that was refused while a leader was heard may be granted later.
            if has_acted
                || self
                    .repeat(id)
                    .is_none_or(|it| it.kind == Kind::Vote && it.agrees != first.agrees)
            {
                return;
            }
        }
        if is_noise && !self.has_asked(node, since) {
            self.judge_silence(node, Some(first));
        }
    }

    pub(super) fn elect(&mut self, node: NodeId, voters: Group) -> bool {
        if !self.is_up(node) || self.members[node.0].leads() {
            return false;
        }
        let term_of = |world: &World, node: NodeId| world.members[node.0].state.map(|it| it.term);
        for is_last in [false, false, true] {
            let since = self.news.len();
            self.time_out(node);
            let stood_in = term_of(self, node);
            self.canvass(node, voters, since);
            if is_last || self.members[node.0].leads() || !self.is_free(node) {
                break;
            }
            // A voter that believes in a leader may ignore a candidate until its own timer runs out.
            let was_polled = |letter: &Letter| matches!(letter.kind, Kind::PreVote | Kind::Other);
            let has_polled = self.news[since..].iter().any(was_polled);
            let is_loyal = |world: &World, voter: NodeId| {
                world.is_free(voter)
                    && !world.members[voter.0].leads()
                    && (has_polled || term_of(world, voter) < stood_in)
            };
            let loyal: Vec<_> =
                voters.without(node).nodes().filter(|&it| is_loyal(self, it)).collect();
            if loyal.is_empty() && term_of(self, node) == stood_in {
                break;
            }
            loyal.into_iter().for_each(|voter| _ = self.time_out(voter));
        }
        true
    }

    /// Moves `node`'s new requests for votes and their answers, until it leads.
    fn canvass(&mut self, node: NodeId, voters: Group, since: usize) {
        let voters = voters.with(node);
        let mut next = since;
        while let Some(&letter) = self.news.get(next).filter(|_| next < since + 100) {
            next += 1;
            if self.members[node.0].leads() {
                return;
            }
            if matches!(letter.kind, Kind::Vote | Kind::PreVote | Kind::Other)
                && [letter.from, letter.to].contains(&node)
                && voters.contains(letter.from)
                && voters.contains(letter.to)
            {
                self.deliver(letter.id);
            }
        }
        let is_granted = |letter: &Letter| letter.agrees && letter.kind == Kind::Vote;
        if !self.members[node.0].leads() && self.news[since..].iter().any(is_granted) {
            self.wait(node, MOMENT);
        }
    }
}
