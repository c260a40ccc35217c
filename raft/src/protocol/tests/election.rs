use labapi::State;
use labapi::rpc::{RequestVote, RequestVoteReply};

use super::*;
use crate::protocol::election::ELECTION_TICKS;

fn asks(voter: &mut Core, candidate: usize, term: u64, last: Slot) -> bool {
    let request = RequestVote {
        term: Term(term),
        candidate_id: NodeId(candidate),
        last_log_index: last.index,
        last_log_term: last.term,
    };
    voter.handle_vote(request).vote_granted
}

/// §5.2.
#[test]
fn timeouts_are_spread_over_their_range() {
    let timeout = |seed| {
        let mut core = Core::new(NodeId(0), 3, seed, Saved::default());
        let mut ticks = 0;
        while !core.has_output() {
            core.tick();
            ticks += 1;
        }
        ticks
    };
    let seen: std::collections::BTreeSet<u32> = (0..500).map(timeout).collect();
    assert_eq!(seen, ELECTION_TICKS.collect());
}

/// §5.2.
#[test]
fn winning_takes_more_than_half() {
    for (size, needed) in [(1, 1), (2, 2), (3, 2), (4, 3), (5, 3)] {
        for votes in 1..=size {
            let mut cores = cluster(0, &vec![&[][..]; size]);
            cores[0].campaign();
            exchange(&mut cores, |peer| peer < votes);
            assert_eq!(cores[0].state().is_leader, votes >= needed, "{votes} votes of {size}");
        }
    }
}

#[test]
fn a_candidates_own_vote_counts_once_it_is_saved() {
    let mut alone = cluster(0, &[&[]]).remove(0);
    alone.campaign();
    alone.take_unsaved();
    alone.campaign();
    alone.confirm_saved();
    assert_eq!(alone.state(), State::new(Term(2), false));
    flush(&mut alone);
    assert_eq!(alone.state(), State::new(Term(2), true));
}

/// §5.2.
#[test]
fn a_peer_votes_once_a_term_and_saves_it() {
    let mut voter = follower(1, &[]);
    assert!(asks(&mut voter, 1, 1, slot(0, 0)));
    assert_eq!(voter.take_unsaved().unwrap().vote.voted_for, Some(NodeId(1)));
    assert!(asks(&mut voter, 1, 1, slot(0, 0)), "a repeated request gets the same answer");
    assert!(!asks(&mut voter, 2, 1, slot(0, 0)));
    assert!(asks(&mut voter, 2, 2, slot(0, 0)));
    assert!(!asks(&mut voter, 2, 1, slot(0, 0)), "the term is over");
}

/// §5.4.1.
#[test]
fn the_last_term_decides_and_length_breaks_a_tie() {
    let granted = [slot(9, 1), slot(2, 2), slot(3, 2), slot(1, 3)]
        .map(|last| asks(&mut follower(3, &[1, 2, 2]), 1, 4, last));
    assert_eq!(granted, [false, false, true, true]);
}

/// §5.2.
#[test]
fn a_candidate_yields_to_its_terms_leader_and_keeps_its_vote() {
    let mut core = follower(0, &[]);
    core.campaign();
    assert!(core.handle_append(append(1, slot(0, 0), &[], 0)).success);
    assert!(flush(&mut core).is_empty());
    assert!(!asks(&mut core, 2, 1, slot(0, 0)));
}

#[test]
fn refused_requests_do_not_put_off_an_election() {
    let mut core = follower(1, &[1]);
    let campaigned = (0..ELECTION_TICKS.end).any(|_| {
        let next_term = core.state().term.0 + 1;
        assert!(!asks(&mut core, 1, next_term, slot(0, 0)));
        assert!(!core.handle_append(append(1, slot(1, 1), &[], 0)).success);
        core.tick();
        !flush(&mut core).is_empty()
    });
    assert!(campaigned);
}

#[test]
fn a_candidate_asks_again_those_that_have_not_answered() {
    let mut cores = cluster(1, &[&[], &[], &[1], &[], &[]]);
    cores[0].campaign();
    exchange(&mut cores, |peer| peer <= 2);
    tick(&mut cores[0], HEARTBEAT_TICKS - 1);
    assert!(flush(&mut cores[0]).is_empty());
    tick(&mut cores[0], 1);
    assert_eq!(flush(&mut cores[0]).iter().map(recipient).collect::<Vec<_>>(), [3, 4]);
}

/// §5.1.
#[test]
fn a_reply_to_an_earlier_candidacy_counts_only_for_its_term() {
    let mut core = follower(0, &[]);
    core.campaign();
    let Message::Vote(sent, _) = flush(&mut core).remove(0) else { panic!("expected a vote") };
    core.campaign();
    flush(&mut core);

    core.handle_vote_reply(sent, RequestVoteReply { term: Term(1), vote_granted: true });
    assert_eq!(core.state(), State::new(Term(2), false));
    core.handle_vote_reply(sent, RequestVoteReply { term: Term(5), vote_granted: false });
    assert_eq!(core.take_unsaved().unwrap().vote, Vote { term: Term(5), voted_for: None });
}

#[test]
fn the_term_never_wraps_around() {
    let mut core = follower(0, &[]);
    asks(&mut core, 1, u64::MAX, slot(0, 0));
    tick(&mut core, ELECTION_TICKS.end);
    assert_eq!(core.state().term, Term(u64::MAX));
}
