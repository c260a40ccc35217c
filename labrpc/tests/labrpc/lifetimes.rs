//! Servers that die and come back, and the end of the network.

use labrpc::DropReason::Down;
use labrpc::Stage::{Dropped, Sent};
use labrpc::{Error, MessageKind, Network, Server, Verdict};
use labrt::Node;
use labrt::sync::{Arc, Mutex};

use crate::filters::{first_held, holding};
use crate::support::*;

const DEATHS_OF_N1: [fn(&Cluster); 2] =
    [|cluster| cluster.network.remove_server(N1), |cluster| cluster.nodes[1].crash()];

fn restart_n1(cluster: &Cluster) {
    cluster.network.remove_server(N1);
    cluster.serve(N1, &Node::new("n1"));
}

#[test]
fn a_dead_server_never_acknowledges() {
    on_both(|| {
        for die in DEATHS_OF_N1.into_iter().chain([restart_n1 as fn(&Cluster)]) {
            let cluster = Cluster::new();
            let outcome = begin(&cluster.client(), &Ask);
            let answer = cluster.questions.recv().unwrap();
            die(&cluster);
            let _unless_the_handler_was_stopped = answer.send(1);
            assert_eq!(outcome.recv().unwrap(), Err(Error::Lost));
        }
    });
}

#[test]
fn a_dead_server_is_down_until_it_restarts() {
    on_both(|| {
        for die in DEATHS_OF_N1 {
            let cluster = Cluster::new();
            let client = cluster.client();
            die(&cluster);
            assert_eq!(client.call(&Echo(1)), Err(Error::Lost));
            assert_eq!(cluster.take_stages(), [Sent, Dropped(Down)]);
            restart_n1(&cluster);
            assert_eq!(client.call(&Echo(2)), Ok(2));
        }
    });
}

#[test]
fn a_dead_servers_clients_stay_dead() {
    on_both(|| {
        for die in DEATHS_OF_N1 {
            let cluster = Cluster::new();
            let old = cluster.network.client(N1, N0);
            die(&cluster);
            assert_eq!(old.call(&Echo(1)), Err(Error::Lost));
            restart_n1(&cluster);
            assert_eq!(old.call(&Echo(1)), Err(Error::Lost));
            assert_eq!(cluster.take_stages(), []);
            assert!(cluster.reaches(N1, N0));
        }
    });
}

#[test]
fn a_reply_never_reaches_its_callers_next_life() {
    on_both(|| {
        let cluster = holding(MessageKind::Reply);
        let outcome = begin(&cluster.network.client(N1, N0), &Echo(1));
        let reply = first_held(&cluster);
        restart_n1(&cluster);
        cluster.network.release(&reply);
        assert_eq!(outcome.recv().unwrap(), Err(Error::Lost));
    });
}

#[test]
fn dropping_the_network_fails_held_running_and_later_calls() {
    on_both(|| {
        let cluster = Cluster::new();
        let client = cluster.client();
        let running = begin(&client, &Ask);
        let answer = cluster.questions.recv().unwrap();
        cluster.network.set_filter(|_| Verdict::Hold);
        let held = begin(&client, &Echo(1));
        drop(cluster);
        answer.send(1).unwrap();
        for outcome in [running, held, begin(&client, &Echo(2))] {
            assert_eq!(outcome.recv().unwrap(), Err(Error::Lost));
        }
    });
}

#[test]
fn nothing_that_owns_a_client_outlives_the_network() {
    on_both(|| {
        let clients = Arc::new(Mutex::new(Vec::new()));
        let [observer, filter, handler, callback] = [(); 4].map(|()| clients.clone());
        let network = Network::observed(move |_, _| drop(observer.lock()));
        network.set_filter(move |message| {
            drop(filter.lock());
            if message.method == "Ask" { Verdict::Hold } else { Verdict::Pass }
        });
        let server = Server::new();
        server.register(move |Echo(_)| handler.lock().len() as u32);
        network.add_server(N1, server);
        let client = network.client(N0, N1);
        clients.lock().push(client.clone());
        assert_eq!(client.call(&Echo(0)), Ok(1));
        client.call_async(&Ask, move |_| drop(callback));

        drop(network);
        wait_until(|| Arc::strong_count(&clients) == 1);
    });
}
