//! A played peer as a follower and voter: the receivers of Figures 2 and 13, over a log of terms.

use labapi::rpc::{
    AppendEntries, AppendEntriesReply, Conflict, InstallSnapshot, InstallSnapshotReply,
    RequestVote, RequestVoteReply,
};
use labapi::{Index, NodeId, Term};

pub(super) struct Peer {
    pub id: NodeId,
    pub is_voter: bool,
    term: u64,
    voted_for: Option<NodeId>,
    log: Vec<u64>,
    /// The entries before this one came in a snapshot, so they match any leader's.
    snapshot_index: u64,
}

/// The term of entry `index`, which `log` must hold; 0 for index 0.
pub(super) fn term_at(log: &[u64], index: u64) -> u64 {
    index.checked_sub(1).map_or(0, |position| log[position as usize])
}

impl Peer {
    pub fn new(id: NodeId) -> Self {
        Self { id, is_voter: false, term: 0, voted_for: None, log: Vec::new(), snapshot_index: 0 }
    }

    pub fn log(&self) -> &[u64] {
        &self.log
    }

    pub fn set_log(&mut self, log: &[u64]) {
        (self.log, self.snapshot_index) = (log.to_vec(), 0);
        self.raise_term(term_at(log, self.last_index()));
    }

    pub fn raise_term(&mut self, term: u64) {
        if term > self.term {
            (self.term, self.voted_for) = (term, None);
        }
    }

    /// Becomes a candidate. In a term that it has left, the request is merely a late one.
    pub fn campaign(&mut self, term: u64, log: &[u64]) {
        self.raise_term(term);
        if term == self.term {
            let vote = *self.voted_for.get_or_insert(self.id);
            assert!(
                vote == self.id,
                "{} cannot be a candidate in term {term}: it voted for {vote}",
                self.id
            );
            self.set_log(log);
        }
    }

    pub fn request_vote(&mut self, request: RequestVote) -> RequestVoteReply {
        self.raise_term(request.term.0);
        let is_current = request.term.0 == self.term;
        let own_end = (term_at(&self.log, self.last_index()), self.last_index());
        let is_up_to_date = (request.last_log_term.0, request.last_log_index.0) >= own_end;
        let choice = if self.is_voter && is_up_to_date { request.candidate_id } else { self.id };
        let vote_granted =
            is_current && *self.voted_for.get_or_insert(choice) == request.candidate_id;
        RequestVoteReply { term: Term(self.term), vote_granted }
    }

    pub fn append_entries(&mut self, request: AppendEntries) -> AppendEntriesReply {
        self.raise_term(request.term.0);
        let (term, prev) = (Term(self.term), request.prev_log_index.0);
        if request.term < term {
            return AppendEntriesReply { term, success: false, conflict: None };
        }
        if !self.holds(prev, request.prev_log_term) {
            return AppendEntriesReply { term, success: false, conflict: Some(self.hint(prev)) };
        }
        for (index, entry) in (prev + 1..).zip(&request.entries) {
            if !self.holds(index, entry.term) {
                self.log.truncate(index as usize - 1);
                self.log.push(entry.term.0);
            }
        }
        AppendEntriesReply { term, success: true, conflict: None }
    }

    pub fn install_snapshot(&mut self, request: InstallSnapshot) -> InstallSnapshotReply {
        self.raise_term(request.term.0);
        let (index, term) = (request.last_included_index.0, request.last_included_term);
        if request.term.0 == self.term && !self.holds(index, term) {
            (self.log, self.snapshot_index) = (vec![term.0; index as usize], index);
        }
        InstallSnapshotReply { term: Term(self.term) }
    }

    fn last_index(&self) -> u64 {
        self.log.len() as u64
    }

    fn holds(&self, index: u64, term: Term) -> bool {
        index < self.snapshot_index
            || (index <= self.last_index() && term_at(&self.log, index) == term.0)
    }

    fn hint(&self, prev: u64) -> Conflict {
        if prev > self.last_index() {
            return Conflict { term: None, index: Index(self.last_index() + 1) };
        }
        let term = term_at(&self.log, prev);
        let earlier = self.log.partition_point(|&other| other < term) as u64;
        Conflict { term: Some(Term(term)), index: Index((earlier + 1).max(self.snapshot_index)) }
    }
}
