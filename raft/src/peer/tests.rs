use labapi::rpc::{AppendEntries, Entry, RequestVote};
use labrpc::Network;
use labrt::channel::{self, Receiver};
use labrt::{Node, Runtime};
use persister::{Persister, Phase};

use super::*;

const SECOND: Duration = Duration::from_secs(1);

struct Member {
    node: Node,
    peer: Peer,
    applied: Receiver<Apply>,
}

/// Starts peer `id` of three.
fn boot(network: &Network, id: usize, persister: Persister) -> Member {
    let (id, node) = (NodeId(id), Node::new(format!("n{id}")));
    let (apply, applied) = channel::bounded(0);
    let peers = (0..3).map(|to| network.client(id, NodeId(to))).collect();
    let server = Server::on(node.clone());
    let setup = RaftSetup::new(id, peers, server.clone(), persister, apply);
    let peer = node.spawn("boot", || Peer::new(setup).unwrap()).join().unwrap();
    network.add_server(id, server);
    Member { node, peer, applied }
}

fn one_entry() -> AppendEntries {
    AppendEntries {
        term: Term(1),
        leader_id: NodeId(1),
        prev_log_index: Index(0),
        prev_log_term: Term(0),
        entries: vec![Entry::noop(Term(1))],
        leader_commit: Index(0),
    }
}

fn simulate(test: fn()) {
    for seed in 0..10 {
        Runtime::sim(seed).run(test).unwrap();
    }
}

#[test]
fn a_cluster_agrees_and_leaves_nothing_behind() {
    simulate(|| {
        let network = Network::new();
        let members = [0, 1, 2].map(|id| boot(&network, id, Persister::new()));
        thread::sleep(2 * SECOND);
        let leader = members.iter().find(|member| member.peer.state().is_leader).unwrap();
        let Slot { index, term } = leader.peer.start("x".into()).unwrap();
        for Member { applied, .. } in &members {
            assert!(matches!(applied.recv(), Ok(Apply::Noop { .. })));
            assert_eq!(
                applied.recv().unwrap(),
                Apply::Command { index, term, command: "x".into() }
            );
        }

        leader.peer.start("never received, so each applier is stuck on it".into()).unwrap();
        thread::sleep(SECOND);
        members.iter().for_each(|member| member.peer.kill());
        assert_eq!(leader.peer.start("y".into()), Err(NotLeader));
        thread::sleep(SECOND);
        for Member { node, peer, .. } in members {
            assert_eq!(node.thread_count(), 0);
            assert_eq!(Arc::strong_count(&peer.shared), 1);
        }
    });
}

#[test]
fn a_repeated_request_waits_for_the_write_that_the_first_began() {
    simulate(|| {
        let (network, disk) = (Network::new(), Persister::new());
        let slow_disk = disk.observed(|write| {
            if write.phase == Phase::Before {
                thread::sleep(SECOND / 10);
            }
        });
        let member = boot(&network, 0, slow_disk);
        let client = network.client(NodeId(1), NodeId(0));
        client.call_async(&one_entry(), drop);
        thread::sleep(SECOND / 50);
        assert_eq!(member.peer.state().term, Term(1), "the core is free during a write");
        assert_eq!(disk.state_size(), 0);

        assert!(client.call(&one_entry()).unwrap().success);
        assert_eq!(Storage::open(disk).unwrap().1.log.last_index(), Index(1));
    });
}

#[test]
fn a_killed_peer_promises_and_writes_nothing() {
    simulate(|| {
        let (network, disk) = (Network::new(), Persister::new());
        let member = boot(&network, 0, disk.clone());
        member.peer.kill();

        let client = network.client(NodeId(1), NodeId(0));
        let request = RequestVote {
            term: Term(1),
            candidate_id: NodeId(1),
            last_log_index: Index(0),
            last_log_term: Term(0),
        };
        assert!(!client.call(&request).unwrap().vote_granted);
        assert!(!client.call(&one_entry()).unwrap().success);
        thread::sleep(SECOND);
        assert_eq!(disk.state_size(), 0);
    });
}

#[test]
fn dropping_a_peer_kills_it() {
    simulate(|| {
        let network = Network::new();
        let Member { node, peer, .. } = boot(&network, 0, Persister::new());
        drop(peer);
        thread::sleep(SECOND);
        assert_eq!(node.thread_count(), 0);
    });
}

#[test]
fn an_id_outside_the_cluster_is_an_error() {
    simulate(|| {
        let peers = vec![Network::new().client(NodeId(1), NodeId(0))];
        let apply = channel::bounded(0).0;
        let setup = RaftSetup::new(NodeId(1), peers, Server::new(), Persister::new(), apply);
        let error = Peer::new(setup).unwrap_err();
        assert_eq!(error.to_string(), "n1 is not among the 1 peers, which count from n0");
    });
}

/// The lab's tests would only say "not attempted".
#[test]
fn it_has_every_feature() {
    use Feature::*;
    simulate(|| {
        let member = boot(&Network::new(), 0, Persister::new());
        for feature in [PreVote, CheckQuorum, LeadershipTransfer, MembershipChange, ReadIndex] {
            assert!(member.peer.supports(feature), "{feature}");
        }
    });
}
