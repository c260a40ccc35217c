//! The steps that hold messages or servers up, replace leaders, and crash servers.
//!
//! Each returns `None` if it has nothing to act on.

use labapi::NodeId;
use labrt::thread::sleep;
use labrt::time::Duration;

use super::ShardStepper;
use crate::check::{Pace, wait_until};
use crate::model::{
    Age, ClusterId, Direction, Endpoint, FLOOD, LinkFault, MessageAction, Party, Pause, ServerRole,
    ms, secs,
};

/// For a message to have its effect, which may take a commit.
const MESSAGE_WAIT: Duration = ms(15);
/// For a server that was cut off to get a heartbeat, and then what it has missed.
const CATCH_UP: Duration = ms(350);
/// For a few of the longest election timeouts.
const ELECTION_WAIT: Duration = secs(3);

impl ShardStepper {
    fn resolve(&self, party: Party) -> Option<Endpoint> {
        let (cluster_id, role) = match party {
            Party::Named(endpoint) => return Some(endpoint),
            Party::InRole(cluster_id, role) => (cluster_id, role),
        };
        let (cluster, last) =
            (self.cluster.cluster(cluster_id), self.last.get(&cluster_id).copied());
        let node = match role {
            ServerRole::Last => last?,
            ServerRole::Leader => cluster.present_leader()?,
            ServerRole::Follower => {
                let leader = cluster.present_leader();
                let followers = cluster.connected().into_iter().filter(|&it| Some(it) != leader);
                followers.min_by_key(|&it| Some(it) == last)?
            }
        };
        Some(Endpoint::server(cluster_id, node))
    }

    fn server(&self, party: Party) -> Option<(ClusterId, NodeId)> {
        ClusterId::at(self.resolve(party)?.addresses()[0])
    }

    /// The servers that a fault is about to hit. If there is only one, it becomes the last.
    fn hit(&mut self, party: Party) -> Option<(ClusterId, Vec<NodeId>)> {
        let (cluster_id, addresses) = (party.cluster_id()?, self.resolve(party)?.addresses());
        let nodes: Vec<_> =
            addresses.into_iter().filter_map(ClusterId::at).map(|it| it.1).collect();
        if let [only] = nodes[..] {
            self.last.insert(cluster_id, only);
        }
        Some((cluster_id, nodes))
    }

    pub(super) fn fault_link(&self, fault: LinkFault, from: Party, to: Party) -> Option<()> {
        self.cluster.fault_link(self.resolve(from)?, self.resolve(to)?, fault);
        Some(())
    }

    pub(super) fn open(&self, from: Party, to: Party) -> Option<()> {
        self.cluster.open(self.resolve(from)?, self.resolve(to)?).then_some(())
    }

    pub(super) fn heal(&self) -> bool {
        let had_faults = !self.cluster.link_faults().0.is_empty();
        self.cluster.heal();
        had_faults
    }

    pub(super) fn move_message(
        &self,
        action: MessageAction,
        (age, direction): (Age, Direction),
        from: Party,
        to: Party,
    ) -> Option<()> {
        let (cluster_id, held) =
            self.cluster.held(direction, self.resolve(from)?, self.resolve(to)?)?;
        let message = if age == Age::Oldest { held.first() } else { held.last() }?;
        let network = self.cluster.cluster(cluster_id).network();
        for _ in 0..if action == MessageAction::Flood { FLOOD } else { 1 } {
            match action {
                MessageAction::Hold => self.cluster.keep_held(cluster_id, message),
                MessageAction::Deliver => _ = network.release(message),
                MessageAction::Lose => _ = network.discard(message),
                _ => _ = network.release_copy(message),
            }
            sleep(MESSAGE_WAIT);
        }
        Some(())
    }

    pub(super) fn isolate(&mut self, server: Party) -> Option<()> {
        let (cluster_id, nodes) = self.hit(server)?;
        self.cluster.isolate(cluster_id, nodes[0]);
        Some(())
    }

    /// It may fail to, if its log is behind or it is held up.
    pub(super) fn elect(&mut self, server: Party) -> Option<()> {
        let (cluster_id, node) = self.server(server)?;
        let cluster = self.cluster.cluster(cluster_id);
        let (own, peers) = (Endpoint::server(cluster_id, node), Endpoint::All(cluster_id));
        if self.cluster.open(own, peers) | self.cluster.open(peers, own) {
            sleep(CATCH_UP);
        }
        let leader = cluster.present_leader();
        if leader == Some(node) || !cluster.is_up(node) {
            return None;
        }
        self.last.extend(leader.map(|leader| (cluster_id, leader)));
        let has_won = || cluster.leads(node) && cluster.present_leader() == Some(node);
        let await_win = || wait_until(ELECTION_WAIT, Pace::Every(ms(40)), has_won);
        self.cluster.favour(cluster_id, node, await_win).then_some(())
    }

    pub(super) fn pause(&mut self, servers: Party, what: Pause) -> Option<()> {
        let (cluster_id, nodes) = self.hit(servers)?;
        let cluster = self.cluster.cluster(cluster_id);
        let running = Vec::from_iter(nodes.into_iter().filter_map(|node| cluster.handles(node)));
        running.iter().for_each(|server| server.pause(what));
        (!running.is_empty()).then_some(())
    }

    pub(super) fn stall(&self, server: Party, skipped: u8) -> Option<()> {
        let (cluster_id, node) = self.server(server)?;
        self.cluster.cluster(cluster_id).handles(node)?.stall(&self.stalls, skipped.into());
        Some(())
    }

    pub(super) fn resume(&self, cluster_id: ClusterId) -> bool {
        self.resume_servers(cluster_id) | self.cluster.open_within(cluster_id)
    }

    /// Says whether any was held up.
    pub(super) fn resume_servers(&self, cluster_id: ClusterId) -> bool {
        let cluster = self.cluster.cluster(cluster_id);
        let all = cluster.nodes().filter_map(|node| cluster.handles(node));
        let held_up: Vec<_> = all.filter(|it| it.recorder.gates().is_held_up()).collect();
        for handles in &held_up {
            handles.threads.unwatch();
            handles.resume();
        }
        !held_up.is_empty()
    }

    pub(super) fn crash(&mut self, servers: Party) -> Option<(ClusterId, Vec<NodeId>)> {
        let (cluster_id, nodes) = self.hit(servers)?;
        nodes.iter().for_each(|&node| self.cluster.cluster(cluster_id).crash(node));
        Some((cluster_id, nodes))
    }

    pub(super) fn restart(&mut self, servers: Party) -> Option<()> {
        let (cluster_id, nodes) = self.crash(servers)?;
        nodes.iter().for_each(|&node| self.cluster.cluster(cluster_id).restart(node));
        Some(())
    }
}
