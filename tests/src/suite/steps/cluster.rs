//! Steps for whole clusters under faults.

use crate::check::{Pace, progress};
use crate::suite::prelude::*;

/// Gives a command to every node that will take one, every 25 ms for `duration`.
pub fn keep_busy(cluster: &Cluster, duration: Duration) {
    let end = Instant::now() + duration;
    while Instant::now() < end {
        for node in cluster.nodes() {
            cluster.start(node, cluster.new_command());
        }
        sleep(ms(25));
    }
}

/// Sizes of a cluster that a solution may not have thought of.
pub const SIZES: [usize; 3] = [1, 2, 4];

/// Splits the cluster down the middle, and returns the half without `leader`.
pub fn halve(cluster: &Cluster, leader: NodeId) -> Vec<NodeId> {
    let (with, without): (Vec<_>, Vec<_>) =
        cluster.nodes().partition(|node| node.0 % 2 == leader.0 % 2);
    cluster.partition(&[&with, &without]);
    without
}

/// The monitors compare what is applied after the restart with what was applied before.
pub fn outlive_a_restart(cluster: &Cluster, commands: usize) {
    (0..commands).for_each(|_| _ = cluster.agree(1));
    let before = cluster.agree(cluster.size());
    cluster.restart_all();
    let after = cluster.agree(cluster.size());
    if after <= before {
        let message =
            format!("index {before} was committed, and after a restart {after} was free.");
        cluster.lab().fail(Failure::new(Rule::COMMITS_SURVIVE, message));
    }
}

/// No loss, but messages that come twice or up to 4 s late.
pub fn late_and_repeated() -> Faults {
    let mut faults = Faults::reliable();
    (faults.duplication, faults.late_requests, faults.late_replies) = (0.4, 0.15, 0.15);
    faults.lateness = ms(20)..=secs(4);
    faults
}

/// Cuts off one leader after another for long enough to be replaced, running `work` meanwhile.
pub fn depose_leaders(cluster: &Cluster, work: impl Fn()) {
    for _ in 0..6 {
        work();
        let victim = cluster
            .nodes()
            .find(|&node| cluster.leads(node))
            .unwrap_or_else(|| cluster.random_node());
        cluster.disconnect(victim);
        work();
        cluster.connect(victim);
    }
    cluster.set_faults(Faults::reliable());
}

/// For each of the first `writes` writes that `work` causes, crashes a node on each side of it.
///
/// A follower is first left behind, so that its writes include those of catching up.
pub fn crash_at_each_write(cluster: &Cluster, writes: usize, mut work: impl FnMut()) {
    let mut has_crashed = false;
    for skipped in 0..writes {
        for phase in [Phase::Before, Phase::After] {
            work();
            let [leader, follower] = cluster
                .from(cluster.nodes().find(|&node| cluster.leads(node)).unwrap_or(NodeId(0)));
            cluster.crash(follower);
            work();
            cluster.crash_at_write(follower, skipped, phase);
            cluster.restart(follower);
            work();
            has_crashed |= !cluster.cancel_crash(follower);
            cluster.start_all();

            cluster.crash_at_write(leader, skipped, phase);
            work();
            has_crashed |= !cluster.cancel_crash(leader);
            cluster.start_all();
        }
    }
    if !has_crashed {
        cluster.lab().remark("no node made a write at which it could be crashed");
    }
}

/// Loses all that `node` sends to its peers. It still hears them.
pub fn mute(cluster: &Cluster, node: NodeId) {
    cluster.nodes().filter(|&peer| peer != node).for_each(|peer| cluster.cut(node, peer));
}

/// Loses one follower's replies, and then the other's, while commands keep coming.
///
/// The follower still hears its leader, so no election comes to correct what the leader believes.
pub fn lose_each_followers_replies(cluster: &Cluster) {
    cluster.agree(3);
    let [_, one, other] = cluster.from(cluster.leader());
    for (follower, time) in [(one, secs(1)), (other, secs(4))] {
        mute(cluster, follower);
        keep_busy(cluster, time);
        cluster.heal();
        cluster.agree(3);
    }
}

/// Whose writes are slow.
#[derive(Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Slow {
    /// Only the leader's.
    Leader,
    /// All but the leader's.
    Followers,
    /// Every node's.
    Everyone,
}

impl Slow {
    /// Each choice.
    pub const ALL: [Slow; 3] = [Slow::Leader, Slow::Followers, Slow::Everyone];
}

/// Three nodes work with writes that outlast a round trip, crash during them, and elect a leader.
///
/// `pass` fills the time. Nothing need get done until the disks are fast again, on return.
pub fn crash_during_slow_writes(cluster: &Cluster, slow: Slow, pass: impl Fn(Duration)) {
    // A copy of a request arrives while the write for the first is under way.
    let mut faults = Faults::reliable();
    (faults.latency, faults.duplication, faults.lateness) = (ms(1)..=ms(5), 0.5, ms(0)..=ms(10));
    cluster.set_faults(faults);
    let [leader, _, absent] = cluster.from(cluster.leader());
    for node in cluster.nodes() {
        if slow == Slow::Everyone || (slow == Slow::Leader) == (node == leader) {
            cluster.set_write_latency(node, ms(random_range(20..=60)));
        }
    }
    // With one node away, each commit counts on both of the others' disks.
    cluster.disconnect(absent);
    for time in [ms(400), ms(1500)] {
        pass(time);
        cluster.restart_all();
    }
    cluster.clear_node_faults();
}

/// Expects the connected nodes to be in `term` still. `circumstance` says why they should be.
pub fn expect_same_term(cluster: &Cluster, term: Term, circumstance: &str) {
    let later = cluster.common_term();
    let message = format!("the term went from {term} to {later} {circumstance}");
    ensure!(cluster.lab(), later == term, Rule::STABLE_LEADER, "{message}");
}

/// The rule that a cluster with no leader has broken, and any advice, which begins with a space.
pub fn why_no_leader(lab: &Lab) -> (Rule, String) {
    let monitors = lab.checker().monitors();
    let (winner, has_asked) =
        (monitors.any_winner(), monitors.activity.highest_term_sent_to(NodeId(0)) > Term(1));
    drop(monitors);
    match winner {
        Some((node, term)) => {
            let votes = format!("{node} had a majority's votes in term {term}");
            let question = "Does it give up on a call before a round trip is over?";
            (Rule::ELECTION_PROGRESS, format!(" {votes}, and did not lead. {question}"))
        }
        None if has_asked => {
            let advice = " Every vote was split. Draw each timeout afresh from a wide range.";
            (Rule::RANDOM_TIMEOUTS, advice.into())
        }
        None => (Rule::ELECTION_PROGRESS, String::new()),
    }
}

/// Waits until a connected node leads, and returns at once when one does.
pub fn first_leader(cluster: &Cluster) -> NodeId {
    progress::expect_leader(cluster, &cluster.connected(), Pace::USUAL)
}

/// Keeps the services of `nodes` from receiving applies. The function that it returns ends that.
pub fn stop_services(cluster: &Cluster, nodes: &[NodeId]) -> impl FnOnce() + use<> {
    let recorder = |&node| cluster.handles(node).expect("it is up").recorder;
    let recorders: Vec<_> = nodes.iter().map(recorder).collect();
    recorders.iter().for_each(|recorder| recorder.gates().service.close());
    move || recorders.iter().for_each(|recorder| drop(recorder.gates().open()))
}

/// Adds agreements that the test has checked by itself to the `ops` of its report.
pub fn count_agreements(lab: &Lab, count: usize) {
    lab.checker().recorder().ops += count as u64;
}
