//! A small observed network, and ways to run a test body.

use labrpc::{Client, Error, Faults, Message, Network, NodeId, Request, Server, Stage};
use labrt::channel::{self, Receiver, Sender};
use labrt::sync::{Arc, Mutex};
use labrt::time::Duration;
use labrt::{Node, Runtime, thread};
use serde::{Deserialize, Serialize};

pub const N0: NodeId = NodeId(0);
pub const N1: NodeId = NodeId(1);
pub const N2: NodeId = NodeId(2);

pub const fn ms(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

/// Answered at once, with its own number.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Echo(pub u32);

impl Request for Echo {
    type Reply = u32;
    const METHOD: &'static str = "Echo";
}

/// Answered when the test says so.
#[derive(Serialize, Deserialize)]
pub struct Ask;

impl Request for Ask {
    type Reply = u32;
    const METHOD: &'static str = "Ask";
}

fn pass_on(runtime: Runtime, body: fn()) {
    // The limit only turns a hang into a failure.
    if let Err(failure) = runtime.clone().time_limit(Duration::from_secs(600)).run(body) {
        panic!("{:?}, seed {}: {failure}", runtime.backend(), runtime.seed());
    }
}

pub fn on_both(body: fn()) {
    (0..20).for_each(|seed| pass_on(Runtime::sim(seed), body));
    pass_on(Runtime::real(1), body);
}

pub fn wait_until(condition: impl Fn() -> bool) {
    while !condition() {
        thread::sleep(ms(1));
    }
}

pub fn faults(change: impl FnOnce(&mut Faults)) -> Faults {
    let mut faults = Faults::none();
    change(&mut faults);
    faults
}

/// Starts a call, whose outcome can be awaited later.
pub fn begin<R: Request>(client: &Client, request: &R) -> Receiver<Result<R::Reply, Error>> {
    let (done, outcome) = channel::bounded(1);
    client.call_async(request, move |reply| drop(done.send(reply)));
    outcome
}

#[derive(Clone)]
pub struct Event {
    pub message: Message,
    pub stage: Stage,
    pub time: Duration,
}

/// Servers at n0, n1 and n2, on a network with no faults.
pub struct Cluster {
    pub network: Network,
    pub nodes: [Node; 3],
    /// For each running `Ask` handler, where to send its answer.
    pub questions: Receiver<Sender<u32>>,
    asking: Sender<Sender<u32>>,
    events: Arc<Mutex<Vec<Event>>>,
}

impl Cluster {
    pub fn new() -> Self {
        Self::with(Faults::none())
    }

    pub fn with(faults: Faults) -> Self {
        let events = Arc::new(Mutex::new(Vec::new()));
        let log = events.clone();
        let network = Network::observed(move |message, stage| {
            let time = labrt::time::since_start();
            log.lock().push(Event { message: message.clone(), stage, time });
        });
        network.set_faults(faults).unwrap();
        let (asking, questions) = channel::unbounded();
        let nodes = ["n0", "n1", "n2"].map(Node::new);
        let cluster = Self { network, nodes, questions, asking, events };
        [N0, N1, N2].into_iter().for_each(|id| cluster.serve(id, &cluster.nodes[id.0]));
        cluster
    }

    pub fn serve(&self, id: NodeId, node: &Node) {
        let (server, asking) = (Server::on(node.clone()), self.asking.clone());
        server.register(|Echo(number)| number);
        server.register(move |Ask| {
            let (answer_to, answer) = channel::bounded(1);
            asking.send(answer_to).unwrap();
            answer.recv().unwrap_or(0)
        });
        self.network.add_server(id, server);
    }

    /// A client at n0 that calls n1.
    pub fn client(&self) -> Client {
        self.network.client(N0, N1)
    }

    pub fn reaches(&self, from: NodeId, to: NodeId) -> bool {
        self.network.client(from, to).call(&Echo(1)).is_ok()
    }

    pub fn events(&self) -> Vec<Event> {
        self.events.lock().clone()
    }

    /// The stages seen since this was last called.
    pub fn take_stages(&self) -> Vec<Stage> {
        self.events.lock().drain(..).map(|event| event.stage).collect()
    }
}
