//! Holding, dropping and releasing single messages.

use labrpc::DropReason::{Cut, Filter, Unwanted};
use labrpc::Stage::{Delivered, Dropped, Held, Sent};
use labrpc::{Error, Message, MessageKind, Verdict};

use crate::support::*;

pub fn holding(kind: MessageKind) -> Cluster {
    let cluster = Cluster::new();
    let judge = move |it: &Message| if it.kind() == kind { Verdict::Hold } else { Verdict::Pass };
    cluster.network.set_filter(judge);
    cluster
}

pub fn first_held(cluster: &Cluster) -> Message {
    wait_until(|| !cluster.network.held().is_empty());
    cluster.network.held().remove(0)
}

#[test]
fn a_filter_drops_what_it_picks_until_it_is_cleared() {
    on_both(|| {
        let cluster = Cluster::new();
        cluster.network.set_filter(|message| match message.request() {
            Some(Echo(13)) => Verdict::Drop,
            _ => Verdict::Pass,
        });
        assert_eq!(cluster.client().call(&Echo(13)), Err(Error::Lost));
        assert_eq!(cluster.take_stages(), [Sent, Dropped(Filter)]);
        assert_eq!(cluster.client().call(&Echo(12)), Ok(12));
        cluster.network.clear_filter();
        assert_eq!(cluster.client().call(&Echo(13)), Ok(13));
    });
}

#[test]
fn held_requests_arrive_in_the_order_of_their_release() {
    on_both(|| {
        let cluster = holding(MessageKind::Request);
        let [first, second] = [1, 2].map(|n| begin(&cluster.client(), &Echo(n)));
        cluster.network.clear_filter();
        let held = cluster.network.held();
        assert_eq!(
            Vec::from_iter(held.iter().filter_map(Message::request::<Echo>)),
            [1, 2].map(Echo)
        );
        assert!(cluster.network.release(&held[1]));
        assert_eq!(second.recv().unwrap(), Ok(2));
        assert!(first.try_recv().is_err());
        assert!(cluster.network.release(&held[0]));
        assert_eq!(first.recv().unwrap(), Ok(1));
        assert!(!cluster.network.release(&held[0]));
    });
}

#[test]
fn discarding_a_held_reply_fails_its_call() {
    on_both(|| {
        let cluster = holding(MessageKind::Reply);
        let outcome = begin(&cluster.client(), &Echo(1));
        let reply = first_held(&cluster);
        assert!(cluster.network.discard(&reply));
        assert!(!cluster.network.discard(&reply));
        assert_eq!(outcome.recv().unwrap(), Err(Error::Lost));
        assert_eq!(cluster.take_stages(), [Sent, Delivered, Sent, Held, Dropped(Filter)]);
    });
}

#[test]
fn a_released_message_still_needs_an_open_link() {
    on_both(|| {
        let cluster = holding(MessageKind::Request);
        let outcome = begin(&cluster.client(), &Echo(1));
        cluster.network.cut(N0, N1);
        cluster.network.release(&first_held(&cluster));
        assert_eq!(outcome.recv().unwrap(), Err(Error::Lost));
        assert_eq!(cluster.take_stages(), [Sent, Held, Dropped(Cut)]);
    });
}

#[test]
fn a_copy_of_a_held_request_is_handled_but_answers_nobody() {
    on_both(|| {
        let cluster = holding(MessageKind::Request);
        let outcome = begin(&cluster.client(), &Ask);
        let request = first_held(&cluster);
        wait_until(|| cluster.events().len() == 2);
        for _ in 0..2 {
            cluster.take_stages();
            let copy = cluster.network.release_copy(&request).unwrap();
            assert!(copy.is_duplicate && copy.id != request.id && copy.request::<Ask>().is_some());
            cluster.questions.recv().unwrap().send(1).unwrap();
            wait_until(|| cluster.events().len() == 4);
            assert_eq!(cluster.take_stages(), [Sent, Delivered, Sent, Dropped(Unwanted)]);
        }
        assert!(cluster.network.release(&request));
        cluster.questions.recv().unwrap().send(2).unwrap();
        assert_eq!(outcome.recv().unwrap(), Ok(2));
        assert!(cluster.network.release_copy(&request).is_none());
    });
}

#[test]
fn a_lost_copy_does_not_fail_its_call() {
    on_both(|| {
        let cluster = holding(MessageKind::Request);
        let outcome = begin(&cluster.client(), &Echo(1));
        let request = first_held(&cluster);
        cluster.network.cut(N0, N1);
        cluster.network.release_copy(&request).unwrap();
        assert_eq!(cluster.take_stages(), [Sent, Held, Sent, Dropped(Cut)]);
        cluster.network.heal();
        cluster.network.release(&request);
        assert_eq!(outcome.recv().unwrap(), Ok(1));
    });
}

#[test]
fn a_held_reply_cannot_be_copied() {
    on_both(|| {
        let cluster = holding(MessageKind::Reply);
        let _outcome = begin(&cluster.client(), &Echo(1));
        assert!(cluster.network.release_copy(&first_held(&cluster)).is_none());
        assert_eq!(cluster.network.held().len(), 1);
    });
}
