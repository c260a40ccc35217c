//! Steps that hand a solution what it may not have thought of.

use std::collections::BTreeMap;

use super::service::*;
use crate::check::progress;
use crate::model::Quoted;
use crate::suite::prelude::*;

/// The first number that 32 bits cannot hold.
pub const HIGH: u64 = 1 << 32;

/// Has `replicas` nodes apply each of some odd commands, and calls `after_each` in between.
pub fn agree_on_odd_commands(cluster: &Cluster, replicas: usize, after_each: impl Fn()) {
    let small = ["", "", "same", "same", "\0", ODD_TEXT].map(Bytes::from);
    let mut last = Index(0);
    for command in small.into_iter().chain([binary(b""), every_byte(256), every_byte(MIB)]) {
        let index = cluster.agree_on(&command, replicas);
        ensure!(
            cluster.lab(),
            index > last,
            Rule::START_SLOT,
            "index {last} was committed, and then `start` gave {} index {index}. A command gets a \
             new entry even if it equals an earlier one.",
            Quoted(&command)
        );
        last = index;
        after_each();
    }
}

/// What each key must hold.
pub struct Contents(BTreeMap<String, String>);

impl Contents {
    /// Writes to keys that are easily confused, and writes values that are easily mangled.
    pub fn write_odd(client: &mut KvClient) -> Self {
        let mut contents = Self(BTreeMap::new());
        let short = ["", " ", "a", "A", "a ", "a\0", "\u{e9}", "e\u{301}", ODD_TEXT];
        let keys = short.map(String::from).into_iter().chain(["a", "b"].map(long_key));
        for (number, key) in keys.enumerate() {
            contents.append(client, &key, &format!("({number})"));
        }
        for (key, value) in [("text", ODD_TEXT), ("twice", "x"), ("nothing", "")] {
            contents.append(client, key, value);
            contents.append(client, key, value);
        }
        for value in ["x", "y", "x", ""] {
            contents.put(client, "emptied", value);
            client.expect("emptied", value);
        }
        // Equal to the key's first write, and yet a new one.
        contents.append(client, "a", "(2)");
        contents.put(client, "huge", &padded(ODD_TEXT, MIB));
        contents.append(client, "huge", "(and more)");
        contents
    }

    /// Expects every key to hold what was written.
    pub fn expect(&self, client: &mut KvClient) {
        self.0.iter().for_each(|(key, value)| client.expect(key, value));
    }

    fn put(&mut self, client: &mut KvClient, key: &str, value: &str) {
        client.put(key, value);
        self.0.insert(key.into(), value.into());
    }

    fn append(&mut self, client: &mut KvClient, key: &str, value: &str) {
        client.append(key, value);
        self.0.entry(key.into()).or_default().push_str(value);
    }
}

/// Clerks write once each: 1,200, then an old one whose reply is lost, then 3,000. Near their end
/// comes `upset`, and then its retry. So it is among the last 4,096 to write, but not to arrive.
pub fn retry_among_many_clerks(cluster: &KvCluster, upset: impl FnOnce()) {
    const CLERKS: usize = 3000;
    let (old_clerk, served) = (warm_client(cluster), Arc::new(AtomicUsize::new(0)));
    start_many_clerks(cluster, 1200, &Arc::default()).into_iter().for_each(Task::join);
    let mut idler = warm_client(cluster);
    let retry = unanswered_append(cluster, old_clerk);

    let queues = start_many_clerks(cluster, CLERKS, &served);
    // On a slow service the retry comes sooner, or its call would pass the limit of 30 s.
    if !cluster.wait_until(secs(15), || served.load(Ordering::SeqCst) >= CLERKS - 100) {
        let served = served.load(Ordering::SeqCst);
        cluster
            .lab()
            .remark(format!("only {served} of {CLERKS} clerks had written before the retry"));
    }
    upset();
    cluster.heal();
    let circumstance = format!(
        "Its reply was lost, and {} new clerks wrote before its retry arrived.",
        served.load(Ordering::SeqCst)
    );
    expect_return(cluster, &[retry], &circumstance);
    queues.into_iter().for_each(Task::join);
    expect_once_each(cluster, &numbered(1), &circumstance);

    idler.append(KEY, "(2)");
    expect_once_each(cluster, &numbered(2), "Its clerk had been idle while 3,000 others wrote.");
}

/// The clerks come in twelve queues, each with a key of its own.
fn start_many_clerks(
    cluster: &KvCluster,
    clerks: usize,
    served: &Arc<AtomicUsize>,
) -> Vec<Task<()>> {
    const QUEUES: usize = 12;
    let start_queue = |queue| {
        let (lab, cluster, served) = (cluster.lab(), cluster.clone(), served.clone());
        lab.spawn(move || {
            let (key, values) = (format!("{queue}/{clerks}"), numbered(clerks / QUEUES));
            for value in &values {
                cluster.client().append(&key, value);
                served.fetch_add(1, Ordering::SeqCst);
            }
            cluster.client().expect(&key, &values.concat());
        })
    };
    (0..QUEUES).map(start_queue).collect()
}

/// Gives the leader more at once than one message or one write is likely to take, in entries and
/// then in bytes. `replicas` nodes must apply it all, and `after_each` is called in between.
pub fn agree_on_bursts(cluster: &Cluster, replicas: usize, after_each: impl Fn()) {
    for (count, size) in [(600, 8), (4, 150_000)] {
        cluster.agree(replicas);
        let (leader, tags) = (cluster.leader(), numbered(count));
        let authority = cluster.lab().checker().authority();
        cluster.ask(leader, "start", move |raft| {
            // With no switch in between, they all wait for the same write.
            authority.without_preemption(|| {
                tags.iter().for_each(|tag| _ = raft.start(padded(tag, size).into()))
            });
        });
        cluster.agree(replicas);
        after_each();
    }
}

/// Sends each node of a new cluster a snapshot up to `last`, from a leader that is long gone.
pub fn start_from_snapshot(cluster: &Cluster, last: Slot) {
    let (lab, Slot { index, term }) = (cluster.lab(), last);
    cluster.require_paper_messages();
    let data = cluster.declare_old_snapshot(last);
    lab.note(format!("every node is sent a snapshot up to index {index}, of term {term}"));
    let [a, b, c] = cluster.from(NodeId(0));
    cluster.partition(&[&[a], &[b], &[c]]);
    for node in [a, b, c] {
        cluster.send_old_snapshot(node, last, data.clone());
        if !cluster.wait_until(RESPONSE_LIMIT, || cluster.applied(node) == index) {
            lab.fail(progress::old_snapshot_not_installed(node, index));
        }
    }
    cluster.heal();
}
