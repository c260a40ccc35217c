//! The steps that call a node's Raft.

use labapi::{Bytes, Index, NodeId, Raft, Slot};
use labrt::time::Duration;

use super::RaftStepper;
use crate::model::{Content, MIB, NodeSet, binary, padded, snapshot_of};

/// How many commands [`Content::Many`] stands for.
const MANY: usize = 300;

impl RaftStepper {
    pub(super) fn wait(&mut self, who: NodeId, time: Duration) -> bool {
        self.timing().run_clock_until_sent(who, time, |_| false);
        self.timing().observe(who);
        self.threads(who).is_some()
    }

    pub(super) fn give_commands(&mut self, node: NodeId, content: Content) -> bool {
        let new = || self.cluster.new_command();
        let commands: Vec<Bytes> = match content {
            Content::New => vec![new()],
            Content::Same => vec!["same".into()],
            Content::Empty => vec![Bytes::new()],
            Content::Odd => vec![binary(&new())],
            Content::Huge => vec![padded(&String::from_utf8_lossy(&new()), MIB).into()],
            Content::Many => (0..MANY).map(|_| new()).collect(),
        };
        let (since, idle_peers) = (self.seen.sent.len(), self.timing().idle_followers(node));
        let start_all = |raft: &dyn Raft| {
            commands.into_iter().try_fold(Slot::default(), |_, command| raft.start(command))
        };
        let answer = self.timing().ask(node, "start", start_all);
        if let Some(Ok(_)) = answer {
            self.timing().await_sending(node, since, idle_peers);
        }
        self.timing().observe(node);
        answer.into_iter().for_each(|answer| self.timing().judge_start(node, answer.ok()));
        self.seen.is_up(node) && answer.is_none_or(|answer| answer.is_ok())
    }

    pub(super) fn load(
        &mut self,
        node: NodeId,
        group: NodeSet,
        rounds: u8,
        interval: Duration,
    ) -> bool {
        for round in 0..rounds {
            if !self.seen.leads(node) {
                return round > 0;
            }
            self.seen.sent.clear();
            self.give_commands(node, Content::New);
            self.wait(node, interval);
            self.talk(group.with(node), Some(1));
        }
        true
    }

    pub(super) fn take_snapshot(&mut self, node: NodeId, behind: u8) -> bool {
        let index = Index(self.cluster.applied(node).0.saturating_sub(behind.into()));
        if self.cluster.lab().checker().monitors().applies.first_applied(index).is_none() {
            return false;
        }
        self.timing()
            .ask(node, "snapshot", move |raft| raft.snapshot(index, snapshot_of(index, index.0)));
        self.seen.last_changed = Some(node);
        self.timing().judge_snapshot(node, index);
        true
    }

    pub(super) fn transfer(&mut self, node: NodeId, to: NodeId) -> bool {
        self.timing().expect_transfer(node);
        let answer = self
            .timing()
            .ask(node, "transfer_leadership", move |raft| raft.transfer_leadership(to));
        if answer == Some(Ok(())) {
            self.timing().note_transfer(node, to);
        }
        self.timing().observe(node);
        self.seen.is_up(node) && answer.is_none_or(|answer| answer.is_ok())
    }

    /// The read goes on in the background. What it returns is judged like any other's.
    pub(super) fn read(&mut self, node: NodeId) -> bool {
        let result = self.timing().begin_call(node, "read_index", |raft| raft.read_index());
        result.is_some_and(|result| result.lock().is_none_or(|result| result.is_ok()))
    }

    pub(super) fn change(&mut self, node: NodeId, voters: NodeSet) -> bool {
        let change = move |raft: &dyn Raft| raft.change_membership(voters.nodes().collect());
        let answer = self.timing().ask(node, "change_membership", change);
        let is_taken = answer.is_none_or(|answer| answer.is_ok()) && self.seen.is_up(node);
        self.seen.wanted_voters.extend(is_taken.then_some(voters));
        self.timing().observe(node);
        is_taken
    }
}
