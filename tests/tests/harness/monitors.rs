//! The monitors of Figure 3 that no specimen bug reaches first, each shown a breach of its own.

use labapi::rpc::{AppendEntries, AppendEntriesReply, Entry, RequestVote, RequestVoteReply};
use labapi::{Index, NodeId, RaftSetup, Term};
use labrt::thread::sleep;
use labtest::{Options, Rule, ms, secs};

use crate::run;
use crate::verdicts::loners;

/// A node that agrees to everything, and sends what it is told to.
struct Puppet(RaftSetup);

impl Puppet {
    fn new(setup: RaftSetup) -> Self {
        setup
            .server
            .register(|r: RequestVote| RequestVoteReply { term: r.term, vote_granted: true });
        let agree =
            |r: AppendEntries| AppendEntriesReply { term: r.term, success: true, conflict: None };
        setup.server.register(agree);
        // Each node has its turn, in order.
        sleep(ms(100) * (setup.id.0 as u32 + 1));
        Self(setup)
    }

    fn win(&self, voter: usize, term: u64) {
        self.win_with(voter, term, (Index(0), Term(0)));
    }

    fn win_with(&self, voter: usize, term: u64, (last_log_index, last_log_term): (Index, Term)) {
        let request = RequestVote {
            term: Term(term),
            candidate_id: self.0.id,
            last_log_index,
            last_log_term,
        };
        self.0.peers[voter].call(&request).unwrap();
    }

    fn append(&self, to: usize, term: u64, entries: &[(u64, &'static str)]) -> Vec<Entry> {
        let entry =
            |&(term, command): &(u64, &'static str)| Entry::command(Term(term), command.into());
        let request = AppendEntries {
            term: Term(term),
            leader_id: self.0.id,
            prev_log_index: Index(0),
            prev_log_term: Term(0),
            entries: entries.iter().map(entry).collect(),
            leader_commit: Index(0),
        };
        self.0.peers[to].call(&request).unwrap();
        request.entries
    }

    fn commit_one_entry(&self) {
        self.win(1, 1);
        let entries = self.append(1, 1, &[(1, "x")]);
        self.0.apply.send(entries[0].to_apply(Index(1))).unwrap();
    }
}

/// The rule broken when n0 and then n2 act.
fn verdict(first: fn(&Puppet), second: fn(&Puppet)) -> Option<Rule> {
    let act = move |setup| {
        let puppet = Puppet::new(setup);
        match puppet.0.id {
            NodeId(0) => first(&puppet),
            NodeId(2) => second(&puppet),
            _ => {}
        }
    };
    let report = run(&loners(false, act), &Options::sim(1), |lab| {
        lab.cluster(3);
        sleep(secs(1));
    });
    report.failure().map(|failure| failure.rule)
}

#[test]
fn an_honest_commit_passes() {
    assert_eq!(verdict(Puppet::commit_one_entry, |_| {}), None);
}

#[test]
fn a_leader_that_rewrites_its_log_is_caught() {
    let rewrite = |leader: &Puppet| {
        leader.win(1, 2);
        leader.append(1, 2, &[(1, "x")]);
        leader.append(1, 2, &[(2, "y")]);
    };
    assert_eq!(verdict(rewrite, |_| {}), Some(Rule::LEADER_APPEND_ONLY));
}

#[test]
fn two_entries_with_one_index_and_term_are_caught() {
    let equivocate = |leader: &Puppet| {
        leader.win(1, 1);
        leader.append(1, 1, &[(1, "x")]);
        leader.append(2, 1, &[(1, "y")]);
    };
    assert_eq!(verdict(equivocate, |_| {}), Some(Rule::LOG_MATCHING));
}

#[test]
fn a_leader_that_lacks_a_committed_entry_is_caught() {
    let commit_everywhere = |leader: &Puppet| {
        leader.commit_one_entry();
        leader.append(2, 1, &[(1, "x")]);
    };
    let forget = |candidate: &Puppet| {
        candidate.win_with(0, 2, (Index(1), Term(1)));
        candidate.append(1, 2, &[(2, "y")]);
    };
    assert_eq!(verdict(commit_everywhere, forget), Some(Rule::LEADER_COMPLETENESS));
}

#[test]
fn a_leader_that_has_counted_its_own_copy_may_not_vote_for_one_without_it() {
    assert_eq!(verdict(Puppet::commit_one_entry, |n2| n2.win(0, 2)), Some(Rule::UP_TO_DATE));
}

#[test]
fn two_entries_applied_at_one_index_are_caught() {
    let diverge = |follower: &Puppet| {
        let _ = follower.0.apply.send(Entry::command(Term(1), "y".into()).to_apply(Index(1)));
    };
    assert_eq!(verdict(Puppet::commit_one_entry, diverge), Some(Rule::STATE_MACHINE_SAFETY));
}

#[test]
fn a_request_from_an_earlier_term_that_succeeds_is_caught() {
    assert_eq!(verdict(|n0| n0.win(1, 5), |n2| n2.win(1, 4)), Some(Rule::STALE_TERM));
}
