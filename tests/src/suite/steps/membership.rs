//! What the membership tests share: seeing a change through, and stopping one halfway.

use std::sync::OnceLock;

use crate::check::progress;
use crate::suite::prelude::*;

/// The nodes after the three first voters.
pub const NEW_NODES: [NodeId; 3] = [NodeId(3), NodeId(4), NodeId(5)];

/// One of the two entries of a change.
#[derive(Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum ChangeEntry {
    /// The one with the old voters and the new.
    Joint,
    /// The one with only the new voters.
    Final,
}

/// The membership of `voters`, with no change under way.
pub fn stable(voters: &[NodeId]) -> Membership {
    Membership::of(voters.iter().copied().collect())
}

/// The membership on the way from `outgoing` to `voters`.
pub fn joint(outgoing: &[NodeId], voters: &[NodeId]) -> Membership {
    Membership { outgoing: stable(outgoing).voters, ..stable(voters) }
}

/// A cluster of `size` whose first `N` nodes vote and have committed a command; the leader first.
pub fn found<const N: usize>(lab: &Lab, size: usize) -> (Cluster, [NodeId; N]) {
    let cluster = lab.build_cluster(size).voters(N).start();
    let first_voters = first_voters(&cluster);
    (cluster, first_voters)
}

/// Has the first `N` nodes commit a command, and returns them with the leader first.
pub fn first_voters<const N: usize>(cluster: &Cluster) -> [NodeId; N] {
    cluster.agree(N);
    let leader = cluster.leader_among(&cluster.from::<N>(NodeId(0)));
    std::array::from_fn(|offset| NodeId((leader.0 + offset) % N))
}

/// Asks for `voters` until they are committed, as a change may be lost.
pub fn change(cluster: &Cluster, voters: &[NodeId]) {
    change_while(cluster, voters, || _ = cluster.agree(1));
}

/// Like [`change`], where `commit` gets one more command committed.
pub fn change_while(cluster: &Cluster, voters: &[NodeId], commit: impl FnMut()) {
    let ask = |leader| _ = cluster.change_membership(leader, voters);
    settle(cluster, voters, Rule::JOINT_CONSENSUS, ask, commit);
}

/// Waits for a change that is past being lost to end, with no further request.
pub fn expect_finished(cluster: &Cluster, voters: &[NodeId]) {
    settle(cluster, voters, Rule::ONE_CHANGE, |_| {}, || _ = cluster.agree(1));
}

fn settle(
    cluster: &Cluster,
    voters: &[NodeId],
    rule: Rule,
    ask: impl Fn(NodeId),
    mut commit: impl FnMut(),
) {
    let (deadline, wanted) = (Instant::now() + CHANGE_LIMIT, stable(voters));
    while Instant::now() < deadline {
        if let Some((leader, state)) = progress::latest_leader(cluster.connected_states()) {
            let has_it = cluster.membership(leader).as_ref() == Some(&wanted);
            if !has_it {
                ask(leader);
                sleep(ms(100));
            }
            // A leader with no no-op needs a command of its own term to commit anything (§5.4.2).
            commit();
            if has_it
                && voters.contains(&leader)
                && progress::latest_leader(cluster.connected_states()) == Some((leader, state))
            {
                return;
            }
        }
        sleep(ms(50));
    }
    let views = cluster.connected().into_iter().map(|node| view(cluster, node));
    let message = format!(
        "expected {wanted} to be committed and led by one of them within {CHANGE_LIMIT:?}, but {}.",
        list(views)
    );
    cluster.lab().fail(Failure::new(rule, message))
}

/// Asks for `voters` until a leader accepts, which shows that no earlier change is still open.
///
/// One whose learners are catching up shows in no membership, and could undo the next.
pub fn outlast_earlier_changes(cluster: &Cluster, voters: &[NodeId], mut commit: impl FnMut()) {
    let deadline = Instant::now() + CHANGE_LIMIT;
    while Instant::now() < deadline {
        commit();
        if cluster
            .present_leader()
            .is_some_and(|leader| cluster.change_membership(leader, voters) == Some(Ok(())))
        {
            return;
        }
        sleep(ms(100));
    }
    let message = format!("no leader accepted a change within {CHANGE_LIMIT:?} of the last fault.");
    cluster.lab().fail(Failure::new(Rule::ONE_CHANGE, message))
}

fn view(cluster: &Cluster, node: NodeId) -> String {
    match cluster.membership(node) {
        Some(membership) => format!("{node} goes by {membership}"),
        None => format!("{node} reports no membership"),
    }
}

/// Waits until each of `nodes` goes by `expected`. A call to a node that was away may take 7 s.
pub fn expect_membership(cluster: &Cluster, nodes: &[NodeId], expected: &Membership) {
    for &node in nodes {
        if !cluster.wait_until(secs(10), || cluster.membership(node).as_ref() == Some(expected)) {
            let message = format!("expected {expected}, but {}.", view(cluster, node));
            cluster.lab().fail(Failure::new(Rule::LATEST_MEMBERSHIP, message).on(node));
        }
    }
}

/// Crashes every node but `kept`.
pub fn keep_only(cluster: &Cluster, kept: &[NodeId]) {
    cluster.nodes().filter(|node| !kept.contains(node)).for_each(|node| cluster.crash(node));
}

/// Fails the test unless `leader` refuses to change to `voters`, for `reason` if it still leads.
pub fn expect_refusal(cluster: &Cluster, leader: NodeId, voters: &[NodeId], reason: Refusal) {
    let answer = cluster.change_membership(leader, voters).expect("the node is up");
    ensure!(
        cluster.lab(),
        answer == Err(reason) || (answer == Err(Refusal::NotLeader) && !cluster.leads(leader)),
        if reason == Refusal::Busy { Rule::ONE_CHANGE } else { Rule::JOINT_CONSENSUS },
        "asked to change to {}, {leader} answered {answer:?}, and not Err({reason:?}).",
        stable(voters)
    );
}

/// Has `side[0]`, the leader, begin a change to `voters`. The instant that it first sends the entry
/// of `entry`, the network splits into `side` and the rest.
pub fn split_at(cluster: &Cluster, entry: ChangeEntry, voters: &[NodeId], side: &[NodeId]) {
    cluster.require_paper_messages();
    let (leader, sender) = (side[0], Arc::new(OnceLock::new()));
    let (first_sender, inside, wanted) = (sender.clone(), side.to_vec(), stable(voters).voters);
    let is_entry = move |payload: &Payload| {
        matches!(payload, Payload::Membership(membership)
            if membership.voters == wanted && membership.is_joint() == (entry == ChangeEntry::Joint))
    };
    cluster.network().set_filter(move |message| {
        let append = message.request::<AppendEntries>();
        if append.is_some_and(|append| append.entries.iter().any(|it| is_entry(&it.payload))) {
            first_sender.get_or_init(|| message.from);
        }
        let crosses = inside.contains(&message.from) != inside.contains(&message.to);
        if crosses && first_sender.get().is_some() { Verdict::Drop } else { Verdict::Pass }
    });
    let was_sent = cluster.wait_until(CHANGE_STEP_LIMIT, || {
        if sender.get().is_none() {
            cluster.change_membership(leader, voters);
        }
        cluster.wait_until(secs(1), || sender.get().is_some())
    });
    if sender.get() != Some(&leader) && !cluster.leads(leader) {
        cluster.lab().not_applicable("the leader changed before the test could stop it");
    }
    ensure!(
        cluster.lab(),
        was_sent,
        Rule::JOINT_CONSENSUS,
        "5 s after it was asked to change to {}, {leader} has not sent the {} membership.",
        stable(voters),
        if entry == ChangeEntry::Joint { "joint" } else { "new" }
    );
    let rest: Vec<_> = cluster.nodes().filter(|node| !side.contains(node)).collect();
    cluster.partition(&[side, &rest]);
    cluster.network().clear_filter();
}

/// Removed nodes stay up here, so only pre-vote keeps them from deposing every leader.
pub fn three_of_five(lab: &Lab) -> ClusterBuilder {
    lab.build_cluster(5).voters(3).with(Feature::PreVote).faults(Faults::unreliable())
}

/// Asks every node, as a deposed leader must do no harm either.
pub fn ask_for_random_voters(cluster: &Cluster) {
    let mut voters: Vec<NodeId> = cluster.nodes().collect();
    voters.shuffle(&mut rng());
    voters.truncate(random_range(2..=cluster.size()));
    cluster.nodes().for_each(|node| _ = cluster.change_membership(node, &voters));
}
