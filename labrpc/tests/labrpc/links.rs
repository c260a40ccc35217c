//! Cuts and partitions.

use labrpc::DropReason::Cut;
use labrpc::Error;
use labrpc::Stage::{Delivered, Dropped, Sent};

use crate::support::*;

/// Whether n0 and n1, n1 and n2, and n0 and n2 can call each other.
fn connected(cluster: &Cluster) -> [bool; 3] {
    [(N0, N1), (N1, N2), (N0, N2)].map(|(a, b)| {
        let reaches = cluster.reaches(a, b);
        assert_eq!([cluster.reaches(b, a), cluster.network.is_open(a, b)], [reaches; 2]);
        reaches
    })
}

#[test]
fn an_isolated_node_is_cut_off_until_it_rejoins() {
    on_both(|| {
        let cluster = Cluster::new();
        cluster.network.isolate(N1);
        assert_eq!(connected(&cluster), [false, false, true]);
        cluster.network.rejoin(N1);
        assert_eq!(connected(&cluster), [true; 3]);
    });
}

#[test]
fn a_one_way_cut_stops_requests_one_way_and_replies_the_other() {
    on_both(|| {
        let cluster = Cluster::new();
        cluster.network.cut(N0, N1);
        assert!(!cluster.reaches(N0, N1));
        assert_eq!(cluster.take_stages(), [Sent, Dropped(Cut)]);
        assert!(!cluster.reaches(N1, N0));
        assert_eq!(cluster.take_stages(), [Sent, Delivered, Sent, Dropped(Cut)]);
        cluster.network.mend(N0, N1);
        assert_eq!(connected(&cluster), [true; 3]);
    });
}

#[test]
fn each_partition_replaces_the_last() {
    on_both(|| {
        let cluster = Cluster::new();
        cluster.network.partition(&[&[N0, N1], &[N2]]);
        assert_eq!(connected(&cluster), [true, false, false]);
        cluster.network.partition(&[&[N1], &[N2]]);
        assert_eq!(connected(&cluster), [true, false, true]);
        cluster.network.isolate(N0);
        cluster.network.heal();
        assert_eq!(connected(&cluster), [true; 3]);
    });
}

#[test]
fn a_node_in_two_groups_is_a_bridge() {
    on_both(|| {
        let cluster = Cluster::new();
        cluster.network.partition(&[&[N0, N1], &[N1, N2]]);
        assert_eq!(connected(&cluster), [true, true, false]);
    });
}

#[test]
fn a_cut_while_the_handler_runs_fails_the_call() {
    on_both(|| {
        let cluster = Cluster::new();
        let outcome = begin(&cluster.client(), &Ask);
        let answer = cluster.questions.recv().unwrap();
        cluster.network.isolate(N1);
        answer.send(1).unwrap();
        assert_eq!(outcome.recv().unwrap(), Err(Error::Lost));
    });
}
