//! The corners of `extensions` that whole clusters seldom reach.

use std::collections::BTreeSet;

use labapi::rpc::{PreVote, RequestVote, RequestVoteReply};
use labapi::{Membership, Refusal};

use super::*;
use crate::protocol::Options;

fn nodes(ids: &[usize]) -> BTreeSet<NodeId> {
    ids.iter().copied().map(NodeId).collect()
}

fn with_pre_vote(core: Core) -> Core {
    let initial_membership = core.membership().clone();
    core.with_options(Options { pre_vote: true, check_quorum: false, initial_membership })
}

fn next_pre_vote(core: &mut Core) -> Message {
    tick(core, 60);
    flush(core).remove(0)
}

#[test]
fn a_yes_from_an_earlier_pre_vote_starts_no_election() {
    let mut core = with_pre_vote(follower(4, &[1]));
    let yes = RequestVoteReply { term: Term(4), vote_granted: true };
    let [old, new] = [(); 2].map(|()| match next_pre_vote(&mut core) {
        Message::PreVote(sent, _) => sent,
        other => panic!("{other:?}"),
    });
    core.handle_pre_vote_reply(old, yes.clone());
    assert_eq!(core.state().term, Term(4));
    core.handle_pre_vote_reply(new, yes);
    assert_eq!(core.state().term, Term(5));
}

#[test]
fn a_pre_vote_changes_nothing() {
    let mut core = follower(4, &[1]);
    let request = follower(4, &[1, 1]).vote_request(Term(5));
    assert!(core.handle_pre_vote(PreVote(request)).vote_granted);
    assert!(!core.has_output() && core.state().term == Term(4));
}

#[test]
fn a_leaver_campaigns_only_until_its_removal_commits() {
    let mut cores = led_cluster(1, &[&[], &[]]);
    settle(&mut cores, |_| true);
    cores[0].change_membership(nodes(&[1])).unwrap();
    exchange(&mut cores, |_| true);
    assert_eq!(cores[0].membership(), &Membership::of(nodes(&[1])));
    assert!(cores[1].membership().is_joint() && cores[0].may_campaign());

    settle(&mut cores, |_| true);
    assert!(!cores[0].state().is_leader && !cores[0].may_campaign());
}

#[test]
fn a_removed_candidate_cannot_depose_the_leader() {
    let mut cores = led_cluster(1, &[&[], &[], &[]]);
    cores[0].change_membership(nodes(&[0, 1])).unwrap();
    settle(&mut cores, |peer| peer == 1);
    let request = RequestVote { candidate_id: NodeId(2), ..cores[0].vote_request(Term(9)) };
    for member in &mut cores[..2] {
        assert!(!member.handle_vote(request.clone()).vote_granted);
        assert_eq!(member.state().term, Term(2));
    }
}

#[test]
fn a_silent_learner_is_given_up() {
    let mut cores = led_cluster(1, &[&[], &[], &[]]);
    cores[0].change_membership(nodes(&[0, 1])).unwrap();
    settle(&mut cores, |peer| peer == 1);
    cores[0].change_membership(nodes(&[0, 1, 2])).unwrap();
    assert_eq!(cores[0].change_membership(nodes(&[0])), Err(Refusal::Busy));
    tick(&mut cores[0], 501);
    assert_eq!(cores[0].membership(), &Membership::of(nodes(&[0, 1])));
    assert_eq!(cores[0].change_membership(nodes(&[0])), Ok(()));
}

#[test]
fn a_learner_that_keeps_falling_behind_is_given_up() {
    let mut cores = led_cluster(1, &[&[], &[], &[]]);
    cores[0].change_membership(nodes(&[0, 1])).unwrap();
    settle(&mut cores, |peer| peer == 1);
    cores[0].change_membership(nodes(&[0, 1, 2])).unwrap();
    for _ in 0..10 {
        assert_eq!(cores[0].change_membership(nodes(&[0])), Err(Refusal::Busy));
        tick(&mut cores[0], 40);
        settle(&mut cores, |_| true);
        cores[0].propose("more".into()).unwrap();
        tick(&mut cores[0], 1);
    }
    tick(&mut cores[0], 1);
    assert_eq!(cores[0].membership(), &Membership::of(nodes(&[0, 1])));
    assert_eq!(cores[0].change_membership(nodes(&[0])), Ok(()));
}

#[test]
fn reads_that_come_during_a_round_share_the_next() {
    let mut cores = led_cluster(1, &[&[], &[], &[]]);
    settle(&mut cores, |_| true);
    let first = cores[0].begin_read().unwrap();
    let round = flush(&mut cores[0]);
    let later = [(); 2].map(|()| cores[0].begin_read().unwrap());
    assert!(!cores[0].has_output());

    round.into_iter().for_each(|message| deliver(&mut cores, message));
    assert_eq!(cores[0].finish_read(first), Some(Ok(Index(1))));
    assert_eq!(later.map(|read| cores[0].finish_read(read)), [None; 2]);
    assert_eq!(settle(&mut cores, |_| true), 1);
    assert_eq!(later.map(|read| cores[0].finish_read(read)), [Some(Ok(Index(1))); 2]);
}
