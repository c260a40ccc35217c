//! Puts a cluster where terms and indexes are about to outgrow 32 bits.

use labapi::{Index, Slot, Term};

use super::{PATIENCE, World};
use crate::Rule;
use crate::explorer::plan::Past;

const HIGH: u64 = (1 << 32) - 2;

impl World {
    /// Every node gets the same message from an earlier age, of which nothing else is left.
    pub(super) fn recall_past(&mut self) {
        if self.setting.past == Past::Nothing || !self.speaks_paper {
            return;
        }
        let (term, index) = (Term(HIGH), Index(HIGH));
        let last = Slot { index, term };
        let snapshot =
            (self.setting.past == Past::HighIndexes).then(|| self.cluster.bequeath(last));
        for node in self.cluster.nodes() {
            self.members[node.0].conduct.entitle(term);
            let Some(data) = &snapshot else {
                self.cluster.send_old_vote_request(node, term);
                self.settle();
                continue;
            };
            self.members[node.0].has_had_snapshot = true;
            self.cluster.send_old_snapshot(node, last, data.clone());
            self.settle();
            let is_installed = |world: &World| {
                world.cluster.applied(node) == index
                    && world.cluster.persister(node).read_snapshot() == *data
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
