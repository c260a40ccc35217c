//! What the optional parts need of the threads: three more handlers, and a wait for reads.

use std::sync::Arc;

use labapi::rpc::{InstallSnapshotReply, RequestVoteReply};
use labapi::{Index, Refusal, Term};
use labrpc::Server;
use labrt::time::{Duration, Instant};

use super::{Killed, Shared};
use crate::protocol::Core;

/// How long a read waits. A leader that is cut off may never learn that it is.
const READ_TIMEOUT: Duration = Duration::from_secs(1);

impl From<Killed> for Refusal {
    fn from(Killed: Killed) -> Self {
        Refusal::NotLeader
    }
}

impl Shared {
    pub(super) fn serve_extensions(self: &Arc<Self>, server: &Server) {
        let term = Term(0);
        self.serve(server, Core::handle_pre_vote, RequestVoteReply { term, vote_granted: false });
        self.serve(server, Core::handle_timeout_now, ());
        self.serve(server, Core::handle_snapshot_with_membership, InstallSnapshotReply { term });
    }

    pub(super) fn read_index(&self) -> Result<Index, Refusal> {
        let deadline = Instant::now() + READ_TIMEOUT;
        let mut core = self.lock_core()?;
        let read = core.begin_read()?;
        self.wake_threads(&mut core);
        loop {
            if let Some(result) = core.finish_read(read) {
                return result;
            }
            if self.wake_readers.wait_until(&mut core, deadline).timed_out() || core.is_killed() {
                return Err(Refusal::NotLeader);
            }
        }
    }
}
