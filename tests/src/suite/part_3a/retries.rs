//! Lab 3's pointed tests: each steers one request into one of the traps of §8.
//!
//! A solution's clerk and server have RPCs of their own, so these work through the network alone.

use crate::suite::prelude::*;
use crate::suite::steps::service::*;

scenarios!(
    /// An append whose reply is lost takes effect once.
    #[aimed_at(&[Rule::EXACTLY_ONCE])]
    fn lost_replies_3a(lab: &Lab) {
        let cluster = lab.kv_cluster(3);
        let mut client = warm_client(&cluster);
        let (to_lose, appends) = (lose_replies(&cluster, &client), numbered(6));
        for (earlier, value) in appends.iter().enumerate() {
            to_lose.store(earlier + 1, Ordering::SeqCst);
            client.append(KEY, value);
        }
        let circumstance = "The test lost its first replies, so its clerk had to send it again.";
        expect_once_each(&cluster, &appends, circumstance);
    }

    /// Two copies of an append that arrive together take effect once.
    #[aimed_at(&[Rule::EXACTLY_ONCE])]
    fn twice_in_the_log_3a(lab: &Lab) {
        let cluster = lab.kv_cluster(3);
        let (mut client, appends) = (warm_client(&cluster), numbered(10));
        duplicate_requests(&cluster, &client, 1);
        appends.iter().for_each(|value| client.append(KEY, value));
        let circumstance =
            "The test had each request arrive twice at once, so the log may hold it twice.";
        expect_once_each(&cluster, &appends, circumstance);
    }

    /// A copy of a write that arrives after later writes has no effect.
    #[aimed_at(&[Rule::EXACTLY_ONCE])]
    fn late_duplicates_3a(lab: &Lab) {
        let cluster = lab.kv_cluster(3);
        let (mut client, appends) = (warm_client(&cluster), numbered(10));
        duplicate_requests(&cluster, &client, 2000);
        client.put(KEY, "");
        appends.iter().for_each(|value| client.append(KEY, value));
        sleep(ms(2200));
        let circumstance = "Copies of the clerk's earlier writes arrived much later.";
        expect_once_each(&cluster, &appends, circumstance);
    }

    /// A get whose reply is lost still returns the value.
    #[aimed_at(&[Rule::LINEARIZABLE])]
    fn retried_get_3a(lab: &Lab) {
        let cluster = lab.kv_cluster(3);
        let mut client = warm_client(&cluster);
        let to_lose = lose_replies(&cluster, &client);
        for value in numbered(3) {
            client.put(KEY, &value);
            to_lose.store(1, Ordering::SeqCst);
            let found = client.get(KEY);
            ensure!(
                lab,
                found == value,
                Rule::LINEARIZABLE,
                "get({KEY:?}) returned {found:?}, and not {value:?}. Its first reply was lost, so \
                 the clerk sent it again. A repeated get needs an answer as much as the first."
            );
        }
    }

    /// A late copy of a get does not make a server forget later writes.
    #[aimed_at(&[Rule::EXACTLY_ONCE])]
    fn late_gets_3a(lab: &Lab) {
        let cluster = lab.kv_cluster(3);
        let (mut client, appends) = (warm_client(&cluster), numbered(25));
        duplicate_requests(&cluster, &client, 2000);
        for value in &appends {
            client.get("another key");
            client.append(KEY, value);
        }
        sleep(ms(2200));
        let circumstance =
            "Copies of the clerk's gets and writes arrived much later, in any order.";
        expect_once_each(&cluster, &appends, circumstance);
    }

    /// An append that two leaders in turn accept takes effect once.
    #[aimed_at(&[Rule::EXACTLY_ONCE])]
    fn retry_at_the_next_leader_3a(lab: &Lab) {
        let cluster = lab.kv_cluster(3);
        let [leader, a, b] = cluster.from(cluster.leader());
        let client = warm_client(&cluster);
        lab.note("the followers get the entry, but the leader never learns that");
        cluster.cut(a, leader);
        cluster.cut(b, leader);
        let call = client.begin(|client| client.append(KEY, "(1)"));
        sleep(ms(100));
        cluster.disconnect(leader);
        sleep(secs(3));
        cluster.heal();
        let circumstance =
            "The test let its first leader replicate it, but never hear that it had.";
        expect_done_once(&cluster, &[call], &numbered(1), circumstance);
    }

    /// A leader that has been replaced unawares answers no get.
    #[aimed_at(&[Rule::KV_MAJORITY])]
    fn deposed_leader_reads_3a(lab: &Lab) {
        let cluster = lab.kv_cluster(3);
        cluster.client().put(KEY, "old");
        let (mut readers, majority) = strand_leader(&cluster, 1);
        client_of(&cluster, majority).put(KEY, "new");

        let get = readers.remove(0).begin(|reader| drop(reader.get(KEY)));
        ensure!(
            lab,
            !cluster.wait_until(secs(1), || get.has_returned()),
            Rule::KV_MAJORITY,
            "a leader that is cut off answered a get, though its successor has since changed the \
             key. A server cannot know from its own state that it still leads."
        );
        cluster.heal();
        expect_return(&cluster, &[get], "It was a get, sent to a leader that had been replaced.");
    }

    /// A write whose index goes to another command is sent again.
    #[aimed_at(&[Rule::WRITES_SURVIVE])]
    fn slot_taken_by_another_3a(lab: &Lab) {
        let cluster = lab.kv_cluster(3);
        let (clients, majority) = strand_leader(&cluster, 3);
        let mut other = client_of(&cluster, majority);
        (0..10).for_each(|_| other.append("another key", "x"));

        lab.note("the old leader accepts writes for indexes that are already taken");
        let (calls, appends) = begin_appends(clients);
        sleep(ms(30));
        cluster.heal();
        let circumstance =
            "It was sent to a deposed leader, whose next indexes had gone to other commands.";
        expect_done_once(&cluster, &calls, &appends, circumstance);
    }

    /// A write whose index goes to its own clerk's earlier write is sent again.
    #[aimed_at(&[Rule::WRITES_SURVIVE])]
    fn slot_taken_by_same_clerk_3a(lab: &Lab) {
        let cluster = lab.kv_cluster(3);
        let (mut client, appends) = (warm_client(&cluster), numbered(4));
        let (clerk, [leader, a, b]) = (client.address(), cluster.from(cluster.leader()));
        cluster.partition(&[&[leader], &[a, b, clerk]]);
        appends[..3].iter().for_each(|value| client.append(KEY, value));

        lab.note(
            "the old leader accepts the clerk's next write, for an index that is already taken",
        );
        cluster.partition(&[&[leader, clerk], &[a, b]]);
        let has_asked = Arc::new(AtomicBool::new(false));
        let flag = has_asked.clone();
        cluster.network().set_filter(move |message| {
            flag.fetch_or((message.from, message.to) == (clerk, leader), Ordering::SeqCst);
            Verdict::Pass
        });
        let last = appends[3].clone();
        let call = client.begin(move |client| client.append(KEY, &last));
        if !cluster.wait_until(secs(5), || has_asked.load(Ordering::SeqCst)) {
            lab.remark("the clerk never asked the old leader");
        }
        sleep(ms(30));
        cluster.heal();
        let circumstance = "It was sent to a deposed leader, whose next index had gone to the same clerk's \
                            earlier write.";
        expect_done_once(&cluster, &[call], &appends, circumstance);
    }

    /// Calls to a deposed leader return, though nothing is applied at their indexes.
    #[aimed_at(&[Rule::KV_PROGRESS])]
    fn slot_never_filled_3a(lab: &Lab) {
        let cluster = lab.kv_cluster(3);
        let (clients, majority) = strand_leader(&cluster, 8);
        let (calls, appends) = begin_appends(clients);
        cluster.leader_among(&majority);
        cluster.heal();
        let circumstance = "It was sent to a leader that was being deposed, and few entries followed. \
                            A handler must give up when the term changes, or after a while.";
        expect_done_once(&cluster, &calls, &appends, circumstance);
    }
);

/// Has every request of `client` arrive a second time, up to `lateness` milliseconds later.
fn duplicate_requests(cluster: &KvCluster, client: &KvClient, lateness: u64) {
    let mut faults = Faults::reliable();
    (faults.duplication, faults.lateness) = (1.0, ms(0)..=ms(lateness));
    for server in cluster.nodes() {
        let faults = faults.clone();
        cluster.network().set_link_faults(client.address(), server, faults).expect("valid faults");
    }
}

/// Leaves the leader with `count` clerks that know only it. The others elect a new one.
fn strand_leader(cluster: &KvCluster, count: usize) -> (Vec<KvClient>, [NodeId; 2]) {
    cluster.leader();
    let clients: Vec<KvClient> = (0..count).map(|_| warm_client(cluster)).collect();
    let [leader, a, b] = cluster.from(cluster.leader());
    let stranded: Vec<NodeId> = clients.iter().map(KvClient::address).chain([leader]).collect();
    cluster.partition(&[&stranded, &[a, b]]);
    (clients, [a, b])
}

fn begin_appends(clients: Vec<KvClient>) -> (Vec<PendingCall>, Vec<String>) {
    let appends = numbered(clients.len());
    let begin = |(client, value): (KvClient, String)| client.begin(move |c| c.append(KEY, &value));
    (clients.into_iter().zip(appends.clone()).map(begin).collect(), appends)
}

/// A clerk that can reach only `servers`.
fn client_of(cluster: &KvCluster, servers: [NodeId; 2]) -> KvClient {
    let client = cluster.client();
    let others = cluster.nodes().filter(|node| !servers.contains(node));
    others.for_each(|node| cluster.network().cut(client.address(), node));
    client
}
