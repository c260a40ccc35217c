use labapi::NotLeader;
use labapi::rpc::AppendEntriesReply;

use super::*;

/// §5.3, Figure 7.
#[test]
fn a_new_leader_repairs_every_kind_of_log_in_a_few_round_trips() {
    let mut cores = led_cluster(
        7,
        &[
            &[1, 1, 1, 4, 4, 5, 5, 6, 6, 6],
            &[1, 1, 1, 4, 4, 5, 5, 6, 6],
            &[1, 1, 1, 4],
            &[1, 1, 1, 4, 4, 5, 5, 6, 6, 6, 6],
            &[1, 1, 1, 4, 4, 5, 5, 6, 6, 6, 7, 7],
            &[1, 1, 1, 4, 4, 4, 4],
            &[1, 1, 1, 2, 2, 2, 3, 3, 3, 3, 3],
        ],
    );
    assert_eq!(settle(&mut cores, |_| true), 3);
    for core in &cores {
        assert_eq!(terms(&core.log), [1, 1, 1, 4, 4, 5, 5, 6, 6, 6, 8]);
    }
    assert_eq!(cores[0].commit, Index(11));
}

#[test]
fn without_a_hint_the_leader_goes_back_one_of_its_own_terms() {
    let mut cores = led_cluster(2, &[&[1, 2, 2, 2], &[]]);
    let Message::Append(sent, _) = flush(&mut cores[0]).remove(0) else { panic!("no append") };
    let reply = AppendEntriesReply { term: Term(3), success: false, conflict: None };
    cores[0].handle_append_reply(sent, reply);
    assert!(
        matches!(flush(&mut cores[0])[..], [Message::Append(sent, _)] if sent.prev == slot(1, 1))
    );
}

/// §5.3.
#[test]
fn an_entry_commits_on_more_than_half() {
    for reached in 1..=4 {
        let mut cores = led_cluster(0, &[&[], &[], &[], &[]]);
        settle(&mut cores, |peer| peer < reached);
        assert_eq!(cores[0].has_committed(), reached >= 3, "on {reached} of 4");
    }
}

/// §5.4.2, Figure 8.
#[test]
fn an_earlier_terms_entry_commits_only_behind_one_of_the_leaders_own() {
    let mut leader = led_cluster(3, &[&[1, 2], &[1], &[1]]).remove(0);
    flush(&mut leader);
    leader.record_match(NodeId(1), Index(2));
    assert_eq!(leader.commit, Index(0));
    leader.record_match(NodeId(1), Index(3));
    assert_eq!(leader.commit, Index(3));
}

#[test]
fn a_leader_counts_only_what_it_has_saved() {
    let mut alone = led_cluster(0, &[&[]]).remove(0);
    alone.take_unsaved();
    assert_eq!(alone.propose("x".into()), Ok(slot(2, 1)));
    assert_eq!(alone.commit, Index(0));
    alone.confirm_saved();
    assert_eq!(committed(&mut alone), [Apply::Noop { index: Index(1), term: Term(1) }]);
    flush(&mut alone);
    let command = Apply::Command { index: Index(2), term: Term(1), command: "x".into() };
    assert_eq!(committed(&mut alone), [command]);
}

#[test]
fn a_burst_shares_one_append_and_a_heartbeat_makes_up_for_its_loss() {
    let mut cores = led_cluster(0, &[&[], &[]]);
    settle(&mut cores, |_| true);
    for _ in 0..10 {
        cores[0].propose("x".into()).unwrap();
    }
    assert_eq!(flush(&mut cores[0]).len(), 1);

    tick(&mut cores[0], HEARTBEAT_TICKS);
    settle(&mut cores, |_| true);
    assert_eq!(cores[0].commit, Index(11));
    assert_eq!(cores[1].propose("y".into()), Err(NotLeader));
}

/// §5.1.
#[test]
fn an_acknowledgement_from_an_earlier_leadership_is_ignored() {
    let mut cores = led_cluster(0, &[&[], &[], &[]]);
    let Message::Append(sent, _) = flush(&mut cores[0]).remove(0) else { panic!("no append") };
    cores[0].campaign();
    exchange(&mut cores, |_| true);
    flush(&mut cores[0]);

    let reply = AppendEntriesReply { term: Term(1), success: true, conflict: None };
    cores[0].handle_append_reply(crate::protocol::SentAppend { last: Index(2), ..sent }, reply);
    assert_eq!(cores[0].commit, Index(0));
}

/// Figure 2, step 3.
#[test]
fn only_a_conflict_cuts_the_log() {
    let mut core = follower(1, &[1, 1, 1]);
    assert!(core.handle_append(append(1, slot(0, 0), &[1], 0)).success);
    assert_eq!(terms(&core.log), [1, 1, 1]);
    assert!(core.handle_append(append(2, slot(0, 0), &[1, 2], 0)).success);
    assert_eq!(terms(&core.log), [1, 2]);
    assert_eq!(core.take_unsaved().unwrap().first_changed, Index(2));
}

/// Figure 2, steps 2 and 5.
#[test]
fn a_follower_commits_only_what_the_append_verified() {
    let mut core = follower(1, &[1, 1, 1]);
    assert!(!core.handle_append(append(2, slot(3, 2), &[], 3)).success);
    assert_eq!(core.commit, Index(0));
    assert!(core.handle_append(append(2, slot(2, 1), &[], 3)).success);
    assert_eq!(core.commit, Index(2));
    assert!(core.handle_append(append(2, slot(1, 1), &[], 3)).success);
    assert_eq!(core.commit, Index(2));
}

#[test]
fn impossible_appends_are_refused() {
    let mut core = follower(1, &[1, 1]);
    core.handle_append(append(1, slot(2, 1), &[], 2));
    for prev in [slot(u64::MAX, 1), slot(0, 1), slot(0, 0)] {
        assert!(!core.handle_append(append(2, prev, &[2], u64::MAX)).success, "after {prev:?}");
    }
    assert_eq!(terms(&core.log), [1, 1]);

    let mut leader = led_cluster(0, &[&[], &[]]).remove(0);
    assert!(!leader.handle_append(append(1, slot(0, 0), &[], 0)).success);
}
