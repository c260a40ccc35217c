//! The three ways to call, and what is counted and observed.

use labrpc::MessageKind::{Reply, Request};
use labrpc::Stage::{Delivered, Sent};
use labrpc::{Error, Network, NodeId, Server};
use labrt::time::Instant;
use labrt::{Node, Runtime, channel};

use crate::support::*;

#[test]
fn a_call_returns_the_reply_of_a_handler_on_the_servers_node() {
    on_both(|| {
        let (network, server) = (Network::new(), Server::on(Node::new("home")));
        server.register(|Echo(number)| {
            assert_eq!(Node::current().unwrap().name(), "home");
            number + 1
        });
        network.add_server(N1, server);
        let client = network.client(N0, N1);
        assert_eq!((client.server_id(), client.call(&Echo(4))), (N1, Ok(5)));
    });
}

#[test]
fn blocked_handlers_run_at_once_and_may_answer_in_any_order() {
    on_both(|| {
        let cluster = Cluster::new();
        let ask = |_| (begin(&cluster.client(), &Ask), cluster.questions.recv().unwrap());
        let calls: Vec<_> = (0..5).map(ask).collect();
        for (number, (outcome, answer)) in (0..).zip(calls.into_iter().rev()) {
            answer.send(number).unwrap();
            assert_eq!(outcome.recv().unwrap(), Ok(number));
        }
    });
}

#[test]
fn a_callback_runs_on_the_callers_node_and_may_block() {
    on_both(|| {
        let (cluster, (done, seen)) = (Cluster::new(), channel::bounded(1));
        let client = cluster.client();
        cluster.nodes[0].spawn("caller", move || {
            client.clone().call_async(&Echo(1), move |first| {
                let second = client.call(&Echo(2));
                done.send((first, second, Node::current().unwrap().name().to_owned())).unwrap();
            });
        });
        assert_eq!(seen.recv().unwrap(), (Ok(1), Ok(2), "n0".to_owned()));
    });
}

#[test]
fn a_crashed_caller_gets_no_callback() {
    on_both(|| {
        let (cluster, (done, seen)) = (Cluster::new(), channel::bounded(1));
        let client = cluster.client();
        let call = move || client.call_async(&Ask, move |reply| drop(done.send(reply)));
        cluster.nodes[0].spawn("caller", call).join().unwrap();
        let answer = cluster.questions.recv().unwrap();
        cluster.nodes[0].crash();
        answer.send(1).unwrap();
        assert!(seen.recv().is_err());
    });
}

#[test]
fn a_timeout_ends_the_wait_but_not_the_handler() {
    on_both(|| {
        let (cluster, start) = (Cluster::new(), Instant::now());
        assert_eq!(cluster.client().call_timeout(&Ask, ms(20)), Err(Error::Timeout));
        assert!(start.elapsed() >= ms(20));
        assert_eq!(cluster.questions.recv().unwrap().send(1), Ok(()));
        assert_eq!(cluster.client().call_timeout(&Echo(2), ms(500_000)), Ok(2));
    });
}

#[test]
fn the_observer_sees_each_message_leave_and_arrive() {
    on_both(|| {
        let cluster = Cluster::new();
        cluster.client().call(&Echo(7)).unwrap();
        let events = cluster.events();
        let stages: Vec<_> = events.iter().map(|it| (it.message.kind(), it.stage)).collect();
        assert_eq!(
            stages,
            [(Request, Sent), (Request, Delivered), (Reply, Sent), (Reply, Delivered)]
        );
        let (request, reply) = (&events[0].message, &events[2].message);
        assert_eq!((request.from, request.to, request.request()), (N0, N1, Some(Echo(7))));
        assert_eq!((reply.from, reply.to, reply.reply_to::<Echo>()), (N1, N0, Some(7)));
        assert_eq!(reply.answers, Some(request.id));
        assert_ne!(reply.id, request.id);
        assert_eq!((reply.request::<Echo>(), reply.reply_to::<Ask>()), (None, None));
    });
}

#[test]
fn calls_and_bytes_are_counted_for_each_server() {
    on_both(|| {
        let cluster = Cluster::new();
        let network = &cluster.network;
        assert!(cluster.reaches(N0, N1) && cluster.reaches(N2, N1));
        network.isolate(N2);
        assert!(!cluster.reaches(N0, N2));
        let counts = [N0, N1, N2, NodeId(9)].map(|id| network.traffic_to(id));
        assert_eq!(counts.map(|it| (it.rpcs, it.bytes)), [(0, 0), (2, 4), (1, 1), (0, 0)]);
        assert_eq!((network.traffic().rpcs, network.traffic().bytes), (3, 5));
    });
}

#[test]
fn mistakes_in_setting_up_or_handling_fail_the_run() {
    let mistakes: [(fn(), _); 3] = [
        (|| Cluster::new().serve(N1, &Node::new("again")), "already a server at n1"),
        (
            || {
                let server = Server::new();
                (0..2).for_each(|_| server.register(|Ask| 1));
            },
            "already has a handler for Ask",
        ),
        (
            || {
                let (network, server) = (Network::new(), Server::on(Node::new("n1")));
                server.register(|Ask| panic!("oops"));
                network.add_server(N1, server);
                drop(network.client(N0, N1).call(&Ask));
            },
            "thread 'Ask' on n1 panicked",
        ),
    ];
    for (mistake, complaint) in mistakes {
        for runtime in [Runtime::sim(1), Runtime::real(1)] {
            let failure = runtime.run(mistake).unwrap_err();
            assert!(failure.message.contains(complaint), "{failure}");
        }
    }
}
