//! Puts a cluster where terms and indexes are about to outgrow 32 bits.

use labapi::rpc::{InstallSnapshot, RequestVote};
use labapi::{Index, NodeId, Slot, Term};

use super::{PATIENCE, World};
use crate::Rule;
use crate::cluster::{OUTSIDER, snapshot_of};
use crate::explorer::plan::Past;

const HIGH: u64 = (1 << 32) - 2;

impl World {
    /// Every node gets the same message from an earlier age, of which nothing else is left.
    pub(super) fn recall_past(&mut self) {
        if self.setting.past == Past::Nothing || !self.speaks_paper {
            return;
        }
        let (term, index) = (Term(HIGH), Index(HIGH));
        let data = snapshot_of(index, HIGH);
        let has_snapshot = self.setting.past == Past::HighIndexes;
        if has_snapshot {
            self.cluster.lab().recorder().monitors.inherit(Slot { index, term }, &data);
        }
        for node in self.cluster.nodes() {
            self.members[node.0].conduct.entitle(term);
            let (client, sender) =
                (self.cluster.network().client(OUTSIDER, node), NodeId(usize::from(node.0 == 0)));
            if !has_snapshot {
                let (last_log_index, last_log_term) = Default::default();
                let request =
                    RequestVote { term, candidate_id: sender, last_log_index, last_log_term };
                client.call_async(&request, drop);
                self.settle();
                continue;
            }
            let request = InstallSnapshot {
                term,
                leader_id: sender,
                last_included_index: index,
                last_included_term: term,
                data: data.clone(),
            };
            self.members[node.0].has_had_snapshot = true;
            client.call_async(&request, drop);
            self.settle();
            let is_installed = |world: &World| {
                world.cluster.applied(node) == index
                    && world.cluster.persister(node).read_snapshot() == data
            };
            if !self.run_clock(node, PATIENCE, is_installed) {
                let message = format!(
                    "{node}, with an empty log, was sent a snapshot up to index {index}, and has \
                     not saved and applied it within {PATIENCE:?}."
                );
                self.fail(node, Rule::SEND_SNAPSHOT, message);
            }
        }
    }
}
