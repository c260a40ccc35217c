//! Steps for a KV service and its clerks.

use crate::check::{Nodes, Pace, progress};
use crate::suite::prelude::*;

/// The key that these steps use.
pub const KEY: &str = "k";

/// A clerk that has just found the leader.
pub fn warm_client(cluster: &KvCluster) -> KvClient {
    let mut client = cluster.client();
    client.put("warm-up", "");
    client
}

/// So many values to append: `(1)`, `(2)` and so on.
pub fn numbered(count: usize) -> Vec<String> {
    (1..=count).map(|n| format!("({n})")).collect()
}

/// Expects [`KEY`] to hold each of `appends` once.
pub fn expect_once_each(cluster: &KvCluster, appends: &[String], circumstance: &str) {
    cluster.client().expect_once_each(KEY, appends, circumstance);
}

/// `calls` must return, and each of `appends` must then have taken effect once.
pub fn expect_done_once(cluster: &KvCluster, calls: &[PendingCall], appends: &[String], why: &str) {
    expect_return(cluster, calls, why);
    expect_once_each(cluster, appends, why);
}

/// Waits for calls that nothing stands in the way of any more.
pub fn expect_return(cluster: &KvCluster, calls: &[PendingCall], circumstance: &str) {
    let have_returned = || calls.iter().all(PendingCall::has_returned);
    progress::expect_return(cluster.checker(), (RETURN_LIMIT, Pace::USUAL), have_returned, || {
        circumstance.into()
    });
}

/// Has the network lose replies to `client`, as many as the returned counter is set to.
pub fn lose_replies(cluster: &KvCluster, client: &KvClient) -> Arc<AtomicUsize> {
    let (clerk, to_lose) = (client.address(), Arc::new(AtomicUsize::new(0)));
    let left = to_lose.clone();
    cluster.network().set_filter(move |message| {
        let take_one =
            || left.fetch_update(Ordering::SeqCst, Ordering::SeqCst, |n| n.checked_sub(1));
        if message.to == clerk && take_one().is_ok() { Verdict::Drop } else { Verdict::Pass }
    });
    to_lose
}

/// An append takes effect, but its clerk is cut off before it hears so.
pub fn unanswered_append(cluster: &KvCluster, client: KvClient) -> PendingCall {
    let (clerk, network, mut reader) = (client.address(), cluster.network(), cluster.client());
    network
        .set_filter(move |message| if message.to == clerk { Verdict::Hold } else { Verdict::Pass });
    let call = client.begin(|client| client.append(KEY, "(1)"));
    // A clerk may need other answers before it sends its append. An answer that was held before a
    // get began, which did not see the append, cannot be the one that acknowledges it.
    let has_taken_effect = cluster.wait_until(secs(5), || {
        let earlier = network.held();
        let has_taken_effect = !reader.get(KEY).is_empty();
        earlier.iter().filter(|_| !has_taken_effect).for_each(|it| _ = network.release(it));
        has_taken_effect
    });
    if !has_taken_effect {
        cluster
            .lab()
            .remark("the append whose reply was to be lost had not taken effect after 5 s");
    }
    network.isolate(clerk);
    network.clear_filter();
    network.held().iter().for_each(|message| _ = network.discard(message));
    call
}

/// Three clerks share two keys until `inject_faults` returns, which must leave the cluster whole.
pub fn with_busy_clerks(cluster: &KvCluster, inject_faults: impl FnOnce()) {
    const KEYS: [&str; 2] = ["a", "b"];
    let stop = Arc::new(AtomicBool::new(false));
    let clerks = [(); 3].map(|()| {
        let (mut client, stop) = (cluster.client(), stop.clone());
        cluster.lab().spawn(move || {
            for n in (1..).take_while(|_| !stop.load(Ordering::SeqCst)) {
                client.call_at_random(KEYS[random_range(0..KEYS.len())], n);
            }
        })
    });
    inject_faults();
    stop.store(true, Ordering::SeqCst);
    clerks.into_iter().for_each(|clerk| clerk.join());
    let mut auditor = cluster.client();
    KEYS.into_iter().for_each(|key| drop(auditor.get(key)));
}

/// A whole test: one clerk's 1,000 appends, within the lab text's limit.
pub fn append_at_speed(cluster: &KvCluster) {
    const APPENDS: u32 = 1000;
    let mut client = cluster.client();
    // The clock starts once there is a leader and the clerk has found it.
    client.expect("k", "");

    let (start, limit) = (Instant::now(), APPEND_LIMIT * APPENDS);
    let mut expected = String::new();
    for done in 1..=APPENDS {
        let value = format!("({done})");
        client.append("k", &value);
        expected += &value;
        let elapsed = start.elapsed();
        ensure!(
            cluster.lab(),
            elapsed <= limit,
            Rule::KV_SPEED,
            "appends took {:.0?} each on average, and the limit is 33 ms. Raft should send an \
             entry as soon as it is started, and apply it as soon as it commits.",
            elapsed / done
        );
    }
    client.expect("k", &expected);
    cluster.expect_snapshots_as_asked();
}
