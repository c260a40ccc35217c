//! What a cluster must do, and how long it has to do it.

use labapi::{Bytes, Index, NodeId, Slot, State, Term};
use labrt::rand::random_range;
use labrt::thread::sleep;
use labrt::time::{Duration, Instant};

use super::{Cluster, Service};
use crate::record::{Quoted, list};
use crate::{Failure, Rule, ensure, ms, secs};

const ELECTION_LIMIT: Duration = secs(5);
const AGREEMENT_LIMIT: Duration = secs(10);
/// How long one leader is given before the command is offered again.
const ATTEMPT_LIMIT: Duration = secs(2);
const POLL_INTERVAL: Duration = ms(10);

impl Cluster {
    /// Waits until one of the connected nodes leads the highest term among them, and returns it.
    ///
    /// It looks about every half second, and fails the test after 5 s.
    pub fn leader(&self) -> NodeId {
        self.leader_among(&self.connected())
    }

    /// Like [`leader`](Self::leader), among `nodes`.
    pub fn leader_among(&self, nodes: &[NodeId]) -> NodeId {
        let deadline = Instant::now() + ELECTION_LIMIT;
        loop {
            sleep(ms(random_range(450..550)).min(deadline - Instant::now()));
            let states = self.states(nodes);
            let latest = states.iter().max_by_key(|(_, state)| (state.term, state.is_leader));
            if let Some(&(leader, _)) = latest.filter(|(_, state)| state.is_leader) {
                return leader;
            }
            ensure!(
                self.lab(),
                Instant::now() < deadline,
                Rule::ELECTION_PROGRESS,
                "expected a leader among {} within {ELECTION_LIMIT:?}, but {}.",
                list(nodes),
                describe_states(&states)
            );
        }
    }

    /// Fails the test if a connected node believes that it leads.
    pub fn expect_no_leader(&self) {
        let connected = self.connected();
        if let Some((node, state)) = self.states(&connected).iter().find(|(_, s)| s.is_leader) {
            let message = format!(
                "{node} leads term {}, though only {} of the {} nodes can talk.",
                state.term,
                connected.len(),
                self.size()
            );
            self.lab().fail(Failure::new(Rule::MAJORITY_ELECTS, message).on(*node));
        }
    }

    /// Waits up to 5 s until the connected nodes are all in one term with a leader, and returns it.
    pub fn common_term(&self) -> Term {
        let mut states = Vec::new();
        let agreed = self.wait_until(ELECTION_LIMIT, || {
            states = self.states(&self.connected());
            states.iter().any(|(_, state)| state.is_leader)
                && states.iter().all(|(_, state)| state.term == states[0].1.term)
        });
        ensure!(
            self.lab(),
            agreed,
            Rule::ELECTION_PROGRESS,
            "expected all connected nodes to follow one leader, but {}.",
            describe_states(&states)
        );
        states[0].1.term
    }

    /// Has the cluster commit a new command and apply it on at least `replicas` nodes.
    ///
    /// A leader that fails to is replaced by another, for up to 10 s. Returns the command's index.
    pub fn agree(&self, replicas: usize) -> Index {
        self.agree_on(&self.new_command(), replicas)
    }

    /// Like [`agree`](Self::agree), for a given command. A retry may commit it more than once.
    pub fn agree_on(&self, command: &Bytes, replicas: usize) -> Index {
        let deadline = Instant::now() + AGREEMENT_LIMIT;
        let mut last_attempt = None;
        while Instant::now() < deadline {
            let Some((leader, slot)) = self.offer(command) else {
                sleep(ms(50));
                continue;
            };
            if self.wait_until(ATTEMPT_LIMIT, || self.holders(slot.index, command) >= replicas) {
                self.lab().recorder().ops += 1;
                return slot.index;
            }
            last_attempt = Some((leader, slot));
        }
        self.fail_to_agree(command, replicas, last_attempt)
    }

    /// Like [`agree_on`](Self::agree_on), but the first leader to accept the command must commit it.
    ///
    /// That is fair only while nothing can depose a leader.
    pub fn agree_at_first_try(&self, command: &Bytes, replicas: usize) -> Index {
        let mut attempt = None;
        self.wait_until(AGREEMENT_LIMIT, || {
            attempt = self.offer(command);
            attempt.is_some()
        });
        match attempt {
            Some((leader, slot)) => self.expect_applied(leader, slot, command, replicas),
            None => self.fail_to_agree(command, replicas, None),
        }
    }

    /// Waits up to 2 s until `replicas` nodes have applied what `leader` accepted for `slot`.
    pub fn expect_applied(
        &self,
        leader: NodeId,
        slot: Slot,
        command: &Bytes,
        replicas: usize,
    ) -> Index {
        if !self.wait_until(ATTEMPT_LIMIT, || self.holders(slot.index, command) >= replicas) {
            self.fail_to_agree(command, replicas, Some((leader, slot)));
        }
        self.lab().recorder().ops += 1;
        slot.index
    }

    /// Fails the test if any node has applied `command`, which no majority can have received.
    pub fn expect_not_applied(&self, command: &Bytes) {
        let applied = self.lab().monitors().applies.find(command).cloned();
        if let Some(event) = applied {
            let message = format!("{}, though no majority can have received it.", event.kind);
            let failure = Failure::new(Rule::MAJORITY_COMMITS, message).shown_by([&event]);
            self.lab().fail(Failure { node: event.kind.node(), ..failure });
        }
    }

    /// Has `leader` accept `command`, and fails the test if it refuses.
    pub fn start_on_leader(&self, leader: NodeId, command: &Bytes) -> Slot {
        self.start(leader, command.clone()).unwrap_or_else(|| {
            let message = format!("{leader} said that it leads, and then refused `start`.");
            self.lab().fail(Failure::new(Rule::START_SLOT, message).on(leader))
        })
    }

    /// The command that was applied at `index`. `None` if none was yet, or only a no-op.
    pub fn command_at(&self, index: Index) -> Option<Bytes> {
        self.lab().monitors().applies.command_at(index).cloned()
    }

    /// How many running nodes have applied `command` at `index`.
    pub fn holders(&self, index: Index, command: &Bytes) -> usize {
        let count = self.nodes().filter(|&node| self.applied(node) >= index).count();
        if self.command_at(index).as_ref() == Some(command) { count } else { 0 }
    }

    /// Looks every 10 ms until `condition` holds or `limit` has passed, and says which.
    pub fn wait_until(&self, limit: Duration, mut condition: impl FnMut() -> bool) -> bool {
        let deadline = Instant::now() + limit;
        while !condition() {
            if Instant::now() >= deadline {
                return false;
            }
            sleep(POLL_INTERVAL);
        }
        true
    }

    /// Fails the test if any node's saved Raft state is larger than `limit` bytes.
    pub fn expect_state_within(&self, limit: usize, rule: Rule) {
        for node in self.nodes() {
            let size = self.persister(node).state_size();
            if size > limit {
                let message = format!(
                    "{node}'s saved Raft state has {size} bytes, and the limit is {limit}."
                );
                self.lab().fail(Failure::new(rule, message).on(node));
            }
        }
    }

    /// See [`KvCluster::expect_snapshots_as_asked`](crate::KvCluster::expect_snapshots_as_asked).
    pub(crate) fn check_snapshots(&self) {
        if let Service::Kv { max_raft_state: Some(limit) } = self.0.service {
            return self.expect_state_within(8 * limit, Rule::KV_SNAPSHOTS);
        }
        if let Some(node) = self.nodes().find(|&node| self.persister(node).snapshot_size() > 0) {
            let message = format!("{node} took a snapshot, though `max_raft_state` is None.");
            self.lab().fail(Failure::new(Rule::KV_SNAPSHOTS, message).on(node));
        }
    }

    /// Whichever node says that it leads the latest term, right now.
    pub(crate) fn present_leader(&self) -> Option<NodeId> {
        let leaders = self.states(&self.connected()).into_iter().filter(|(_, it)| it.is_leader);
        leaders.max_by_key(|(_, state)| state.term).map(|(node, _)| node)
    }

    fn states(&self, nodes: &[NodeId]) -> Vec<(NodeId, State)> {
        nodes.iter().filter_map(|&node| Some((node, self.state(node)?))).collect()
    }

    /// Offers `command` to the connected nodes until one accepts, the highest term first.
    fn offer(&self, command: &Bytes) -> Option<(NodeId, Slot)> {
        let mut states = self.states(&self.connected());
        states.sort_by_key(|(_, state)| std::cmp::Reverse(state.term));
        states.iter().find_map(|&(node, _)| Some((node, self.start(node, command.clone())?)))
    }

    fn fail_to_agree(
        &self,
        command: &Bytes,
        replicas: usize,
        attempt: Option<(NodeId, Slot)>,
    ) -> ! {
        let states = describe_states(&self.states(&self.connected()));
        let command = Quoted(command);
        let Some((leader, Slot { index, term })) = attempt else {
            let message =
                format!("no node accepted {command} within {AGREEMENT_LIMIT:?}: {states}.");
            self.lab().fail(Failure::new(Rule::ELECTION_PROGRESS, message));
        };
        let progress =
            self.connected().into_iter().map(|n| format!("{n} up to {}", self.applied(n)));
        let message = format!(
            "expected {replicas} nodes to apply {command}, which {leader} accepted for index \
             {index} in term {term}.\nThe connected nodes have applied: {}.\nNow {states}.",
            list(progress)
        );
        self.lab().fail(Failure::new(Rule::AGREEMENT_PROGRESS, message))
    }
}

pub(crate) fn describe_states(states: &[(NodeId, State)]) -> String {
    list(states.iter().map(|(node, state)| {
        format!("{node} {} term {}", if state.is_leader { "leads" } else { "is in" }, state.term)
    }))
}
