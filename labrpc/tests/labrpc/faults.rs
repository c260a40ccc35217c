//! Loss, delay and duplication.

use labrpc::DropReason::{Loss, Unwanted};
use labrpc::MessageKind::{self, Reply, Request};
use labrpc::Stage::{Delivered, Dropped, Sent};
use labrpc::{Error, Faults, Network, NodeId, Stage};
use labrt::time::{Duration, Instant};
use labrt::{Backend, Runtime};

use crate::support::*;

/// Makes the calls all at once, and counts those that succeed.
fn call_many(cluster: &Cluster, calls: u32) -> usize {
    let outcomes: Vec<_> = (0..calls).map(|n| begin(&cluster.client(), &Echo(n))).collect();
    let replies = (0..).zip(outcomes).filter_map(|(n, it)| Some((n, it.recv().unwrap().ok()?)));
    replies.inspect(|(sent, echoed)| assert_eq!(sent, echoed)).count()
}

fn count(cluster: &Cluster, kind: MessageKind, stage: Stage) -> usize {
    cluster.events().iter().filter(|it| (it.message.kind(), it.stage) == (kind, stage)).count()
}

/// Checks that every message of `kind` took from `least` to `most` milliseconds.
#[track_caller]
fn assert_travel_times(cluster: &Cluster, kind: MessageKind, least: u64, most: u64) {
    let events = cluster.events();
    let arrivals = events.iter().filter(|it| (it.message.kind(), it.stage) == (kind, Delivered));
    let sent = |id| events.iter().find(|it| it.message.id == id).unwrap().time;
    let times: Vec<Duration> = arrivals.map(|it| it.time - sent(it.message.id)).collect();
    let (shortest, longest) = (*times.iter().min().unwrap(), *times.iter().max().unwrap());
    assert!(shortest >= ms(least), "{shortest:?}");
    if Backend::current() == Backend::Sim {
        // The simulator may stall a thread for up to a millisecond at any step.
        assert!(longest <= ms(most + 5), "{longest:?}");
        assert!(longest - shortest >= ms(most - least) / 3, "{shortest:?} to {longest:?}");
    }
}

#[test]
fn losses_are_near_their_rates() {
    on_both(|| {
        let cluster = Cluster::with(faults(|it| (it.request_loss, it.reply_loss) = (0.2, 0.5)));
        let answered = (0..1500).filter(|_| cluster.reaches(N0, N1)).count();
        let [requests, replies] = [Request, Reply].map(|kind| count(&cluster, kind, Dropped(Loss)));
        // Each margin is over six standard deviations.
        assert!(requests.abs_diff(300) < 100, "{requests}");
        assert!(replies.abs_diff(600) < 125, "{replies}");
        assert_eq!(answered, 1500 - requests - replies);
    });
}

#[test]
fn delays_fill_their_ranges() {
    on_both(|| {
        let ranges = (ms(10)..=ms(30), ms(40)..=ms(60));
        let cluster = Cluster::with(faults(|it| (it.latency, it.request_delay) = ranges));
        assert_eq!(call_many(&cluster, 50), 50);
        assert_travel_times(&cluster, Request, 50, 90);
        assert_travel_times(&cluster, Reply, 10, 30);
    });
}

#[test]
fn delays_reorder_requests() {
    on_both(|| {
        let cluster = Cluster::with(faults(|it| it.latency = ms(0)..=ms(50)));
        let is_in_order = || {
            call_many(&cluster, 30);
            let arrivals = cluster.events().into_iter().filter(|it| it.stage == Delivered);
            let numbers = arrivals.filter_map(|it| it.message.request()).map(|Echo(n)| n);
            cluster.take_stages();
            numbers.is_sorted()
        };
        assert!(!(0..100).all(|_| is_in_order()));
    });
}

#[test]
fn late_messages_are_marked_and_take_longer() {
    on_both(|| {
        for (late_kind, rates) in [(Request, (1.0, 0.0)), (Reply, (0.0, 1.0))] {
            let cluster = Cluster::with(faults(|it| {
                (it.late_requests, it.late_replies) = rates;
                it.lateness = ms(20)..=ms(60);
            }));
            assert_eq!(call_many(&cluster, 50), 50);
            assert_travel_times(&cluster, late_kind, 20, 60);
            let mut messages = cluster.events().into_iter().map(|it| it.message);
            assert!(messages.all(|it| it.is_late == (it.kind() == late_kind)));
        }
    });
}

#[test]
fn a_duplicate_is_handled_again_and_its_reply_is_thrown_away() {
    on_both(|| {
        let cluster =
            Cluster::with(faults(|it| (it.duplication, it.lateness) = (1.0, ms(5)..=ms(9))));
        assert_eq!(call_many(&cluster, 10), 10);
        wait_until(|| count(&cluster, Reply, Dropped(Unwanted)) == 10);
        assert_eq!([Request, Reply].map(|kind| count(&cluster, kind, Sent)), [20, 20]);
        assert_eq!([Request, Reply].map(|kind| count(&cluster, kind, Delivered)), [20, 10]);
        assert_eq!(cluster.network.traffic().rpcs, 10);
    });
}

#[test]
fn a_links_own_faults_apply_in_one_direction() {
    on_both(|| {
        let cluster = Cluster::new();
        cluster.network.set_link_faults(N0, N1, faults(|it| it.request_loss = 1.0)).unwrap();
        cluster.network.set_link_faults(N2, N0, faults(|it| it.reply_loss = 1.0)).unwrap();
        assert!(!cluster.reaches(N0, N1) && !cluster.reaches(N0, N2));
        assert!(cluster.reaches(N1, N0) && cluster.reaches(N2, N0) && cluster.reaches(N2, N1));
        cluster.network.clear_link_faults();
        assert!(cluster.reaches(N0, N1) && cluster.reaches(N0, N2));
    });
}

#[test]
fn a_call_to_a_cut_off_crashed_or_absent_server_fails_slowly() {
    on_both(|| {
        let cluster = Cluster::with(faults(|it| it.unreachable_delay = ms(30)..=ms(40)));
        cluster.network.isolate(N1);
        cluster.nodes[2].crash();
        for to in [N1, N2, NodeId(9)] {
            let start = Instant::now();
            assert_eq!(cluster.network.client(N0, to).call(&Echo(1)), Err(Error::Lost));
            assert!(start.elapsed() >= ms(30), "{to}");
            assert!(Backend::current() == Backend::Real || start.elapsed() <= ms(45));
        }
    });
}

#[test]
fn senseless_faults_are_refused_and_change_nothing() {
    on_both(|| {
        let cluster = Cluster::new();
        for rate in [-0.1, 1.5, f64::NAN, f64::INFINITY] {
            let error =
                cluster.network.set_faults(faults(|it| it.request_loss = rate)).unwrap_err();
            assert_eq!(
                error.to_string(),
                format!("request_loss is {rate}, but must be from 0 to 1")
            );
            let bad = faults(|it| it.reply_loss = rate);
            assert!(cluster.network.set_link_faults(N1, N0, bad).is_err());
        }
        let error = Network::new().set_faults(faults(|it| it.latency = ms(2)..=ms(1))).unwrap_err();
        assert!(error.to_string().starts_with("latency is empty"));
        assert!(cluster.reaches(N0, N1));
    });
}

#[test]
fn a_seed_repeats_the_fate_of_every_message() {
    let history = |seed| {
        let run = || {
            let cluster = Cluster::with(Faults::unreliable().with_long_reordering());
            call_many(&cluster, 50);
            Vec::from_iter(cluster.events().into_iter().map(|it| (it.message, it.stage, it.time)))
        };
        Runtime::sim(seed).run(run).unwrap()
    };
    assert_eq!(history(1), history(1));
    assert_ne!(history(1), history(2));
}

/// Which of 64 calls get through on each of two links, after `earlier` calls on a third.
fn fates(seed: u64, earlier: usize) -> [[bool; 64]; 2] {
    let run = move || {
        let cluster = Cluster::with(faults(|it| it.request_loss = 0.5));
        (0..earlier).for_each(|_| _ = cluster.reaches(N0, N2));
        [(N0, N1), (N1, N2)].map(|(from, to)| [(); 64].map(|()| cluster.reaches(from, to)))
    };
    Runtime::sim(seed).run(run).unwrap()
}

#[test]
fn one_more_message_on_a_link_leaves_the_fates_on_the_others_as_they_were() {
    for seed in 0..10 {
        assert!((1..4).all(|earlier| fates(seed, earlier) == fates(seed, 0)));
    }
}

#[test]
fn each_seed_and_link_has_fates_of_its_own() {
    let all = std::collections::BTreeSet::from_iter((0..10).flat_map(|seed| fates(seed, 0)));
    assert_eq!(all.len(), 20);
}
