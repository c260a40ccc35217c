//! The simulator's and the network's own costs.

use std::time::Duration;

use criterion::Criterion;
use labbench::{simulate, time};
use labrpc::{Faults, Network, NodeId, Request, Server};
use labrt::{channel, thread};
use serde::{Deserialize, Serialize};

/// Times `rounds` calls of `round`, with a rare pause so that the simulator sees no spin.
fn repeat(rounds: u64, mut round: impl FnMut()) -> Duration {
    time(|| {
        for done in 1..=rounds {
            round();
            if done.is_multiple_of(10_000) {
                thread::sleep(Duration::from_millis(2));
            }
        }
    })
}

pub fn simulator(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("sim");
    let mut bench = |name, measure: fn(u64) -> Duration| {
        group.bench_function(name, |b| b.iter_custom(|rounds| simulate(move || measure(rounds))));
    };
    bench("switch", |rounds| {
        // Through a rendezvous, each side runs once for every two messages.
        let (sender, receiver) = channel::bounded(0);
        thread::spawn(move || receiver.iter().count());
        repeat(rounds, || sender.send(()).unwrap())
    });
    bench("timer", |rounds| repeat(rounds, || thread::sleep(Duration::from_millis(1))));
    bench("spawn and join", |rounds| repeat(rounds, || thread::spawn(|| ()).join().unwrap()));
}

#[derive(Serialize, Deserialize)]
struct Echo(u64);

impl Request for Echo {
    type Reply = u64;
    const METHOD: &'static str = "Echo";
}

fn echo(faults: Faults) -> (Network, impl FnMut()) {
    let (network, server) = (Network::new(), Server::new());
    network.set_faults(faults).unwrap();
    server.register(|Echo(number)| number);
    network.add_server(NodeId(0), server);
    let client = network.client(NodeId(1), NodeId(0));
    (network, move || assert_eq!(client.call(&Echo(7)), Ok(7)))
}

pub fn rpc(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("rpc");
    let presets =
        [("sim, no delay", Faults::none as fn() -> _), ("sim, reliable", Faults::reliable)];
    for (name, faults) in presets {
        let measure = move |rounds| {
            let (_network, call) = echo(faults());
            repeat(rounds, call)
        };
        group.bench_function(name, |b| b.iter_custom(|rounds| simulate(move || measure(rounds))));
    }
    let (_network, mut call) = echo(Faults::none());
    group.bench_function("real", |bencher| bencher.iter(&mut call));
}
