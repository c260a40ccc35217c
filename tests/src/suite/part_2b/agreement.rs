//! The classic tests: whole clusters agree on commands, through cuts and rejoins.

use crate::suite::prelude::*;
use crate::suite::steps::cluster::first_leader;

scenarios!(
    /// Three commands reach every node, and none before it is started.
    #[aimed_at(&[Rule::AGREEMENT_PROGRESS, Rule::START_SLOT])]
    fn basic_agree_2b(lab: &Lab) {
        let cluster = lab.cluster(3);
        let mut previous = Index(0);
        for _ in 0..3 {
            let index = cluster.agree_at_first_try(&cluster.new_command(), 3);
            let unasked = (previous.0 + 1..index.0).find_map(|i| cluster.command_at(Index(i)));
            ensure!(
                lab,
                unasked.is_none(),
                Rule::START_SLOT,
                "a command that nobody started was applied before index {index}: {unasked:?}."
            );
            previous = index;
        }
    }

    /// Each command is sent to each follower about once.
    #[aimed_at(&[Rule::RPC_BUDGET])]
    fn rpc_bytes_2b(lab: &Lab) {
        const COMMANDS: u64 = 10;
        const SIZE: u64 = 5000;
        let cluster = lab.cluster(3);
        agree_calmly(&cluster, 3);

        let before = cluster.network().traffic().bytes;
        for _ in 0..COMMANDS {
            let command: Bytes = (0..SIZE).map(|_| random_range(b'a'..=b'z')).collect();
            cluster.agree_at_first_try(&command, 3);
        }
        let (sent, limit) =
            (cluster.network().traffic().bytes - before, 3 * COMMANDS * SIZE + 50_000);
        ensure!(
            lab,
            sent <= limit,
            Rule::RPC_BUDGET,
            "{COMMANDS} commands of {SIZE} bytes took {sent} bytes of RPCs, and the limit is \
             {limit}. Send a follower only the entries from its nextIndex on."
        );
    }

    /// A leader commits with one follower of two, but not alone.
    #[aimed_at(&[Rule::MAJORITY_COMMITS])]
    fn follower_failure_2b(lab: &Lab) {
        let cluster = lab.cluster(3);
        agree_calmly(&cluster, 3);
        let [_, follower] = cluster.from(cluster.leader());
        cluster.disconnect(follower);
        agree_calmly(&cluster, 2);
        sleep(LONGEST_TIMEOUT);
        agree_calmly(&cluster, 2);

        let [leader, one, other] = cluster.from(cluster.leader());
        cluster.disconnect(one);
        cluster.disconnect(other);
        let uncommittable = cluster.new_command();
        cluster.start_on_leader(leader, &uncommittable);
        sleep(2 * LONGEST_TIMEOUT);
        cluster.expect_not_applied(&uncommittable);
    }

    /// The cluster outlives one lost leader, but not two.
    #[aimed_at(&[Rule::MAJORITY_COMMITS])]
    fn leader_failure_2b(lab: &Lab) {
        let cluster = lab.cluster(3);
        agree_calmly(&cluster, 3);
        cluster.disconnect(cluster.leader());
        agree_calmly(&cluster, 2);
        sleep(LONGEST_TIMEOUT);
        agree_calmly(&cluster, 2);

        cluster.disconnect(cluster.leader());
        let uncommittable = cluster.new_command();
        for node in cluster.nodes() {
            cluster.start(node, uncommittable.clone());
        }
        sleep(2 * LONGEST_TIMEOUT);
        cluster.expect_not_applied(&uncommittable);
    }

    /// A follower that was cut off catches up.
    #[aimed_at(&[Rule::AGREEMENT_PROGRESS])]
    fn fail_agree_2b(lab: &Lab) {
        let cluster = lab.cluster(3);
        agree_calmly(&cluster, 3);
        let [_, follower] = cluster.from(cluster.leader());
        cluster.disconnect(follower);
        agree_calmly(&cluster, 2);
        agree_calmly(&cluster, 2);
        sleep(LONGEST_TIMEOUT);
        agree_calmly(&cluster, 2);
        agree_calmly(&cluster, 2);

        cluster.connect(follower);
        cluster.agree(3);
        sleep(LONGEST_TIMEOUT);
        cluster.agree(3);
    }

    /// Two nodes of five commit nothing; all five then go on.
    #[aimed_at(&[Rule::MAJORITY_COMMITS])]
    fn fail_no_agree_2b(lab: &Lab) {
        let cluster = lab.cluster(5);
        agree_calmly(&cluster, 5);
        let [leader, followers @ ..] = cluster.from::<4>(cluster.leader());
        followers.iter().for_each(|&follower| cluster.disconnect(follower));
        let stranded = cluster.new_command();
        cluster.start_on_leader(leader, &stranded);
        sleep(2 * LONGEST_TIMEOUT);
        cluster.expect_not_applied(&stranded);

        lab.note("the stranded command may now commit or vanish");
        cluster.heal();
        cluster.start_on_leader(cluster.leader(), &cluster.new_command());
        cluster.agree(5);
    }

    /// Five simultaneous commands each get a slot, and commit.
    #[aimed_at(&[Rule::START_SLOT])]
    fn concurrent_starts_2b(lab: &Lab) {
        let cluster = lab.cluster(3);
        let (leader, started) = within_one_term(&cluster, |leader| {
            let start_one = |_| {
                let (cluster, command) = (cluster.clone(), cluster.new_command());
                lab.spawn(move || (command.clone(), cluster.start(leader, command)))
            };
            let tasks: Vec<_> = (0..5).map(start_one).collect();
            let started: Vec<_> = tasks.into_iter().map(|task| task.join()).collect();
            wait_for_slots(&cluster, &started);
            (leader, started)
        });
        expect_each_in_its_slot(&cluster, leader, &started);
    }

    /// What a cut-off leader accepted is overwritten when it returns.
    #[aimed_at(&[Rule::STATE_MACHINE_SAFETY])]
    fn rejoin_2b(lab: &Lab) {
        let cluster = lab.cluster(3);
        cluster.agree(3);
        let first = cluster.leader();
        cluster.disconnect(first);
        start_many(&cluster, first, 3);
        cluster.agree(2);

        let second = cluster.leader();
        cluster.disconnect(second);
        cluster.connect(first);
        cluster.agree(2);

        cluster.connect(second);
        cluster.agree(3);
    }

    /// Runs of 50 conflicting entries are repaired in time.
    #[aimed_at(&[Rule::AGREEMENT_PROGRESS, Rule::STATE_MACHINE_SAFETY])]
    fn backup_2b(lab: &Lab) {
        const RUN: usize = 50;
        let cluster = lab.cluster(5);
        cluster.agree(5);

        lab.note("a leader and one follower gather entries that cannot commit");
        let [first, partner, others @ ..] = cluster.from::<5>(cluster.leader());
        others.iter().for_each(|&node| cluster.disconnect(node));
        start_many(&cluster, first, RUN);
        sleep(LONGEST_TIMEOUT / 2);
        cluster.disconnect(first);
        cluster.disconnect(partner);

        lab.note("the other three commit different entries at those indexes");
        others.iter().for_each(|&node| cluster.connect(node));
        (0..RUN).for_each(|_| _ = cluster.agree(3));

        lab.note("their leader loses a follower, and gathers entries that cannot commit either");
        let second = cluster.leader();
        let loner = if others[0] == second { others[1] } else { others[0] };
        cluster.disconnect(loner);
        start_many(&cluster, second, RUN);
        sleep(LONGEST_TIMEOUT / 2);

        lab.note("that follower must now repair the first two");
        cluster.nodes().for_each(|node| cluster.disconnect(node));
        [first, partner, loner].into_iter().for_each(|node| cluster.connect(node));
        (0..RUN).for_each(|_| _ = cluster.agree(3));

        cluster.heal();
        cluster.agree(5);
    }

    /// An election, a burst of commands and an idle second take few RPCs.
    #[aimed_at(&[Rule::RPC_BUDGET])]
    fn count_2b(lab: &Lab) {
        let cluster = lab.cluster(3);
        let rpcs = || cluster.network().traffic().rpcs;
        first_leader(&cluster);
        let to_elect = rpcs();
        ensure!(
            lab,
            (1..=30).contains(&to_elect),
            Rule::RPC_BUDGET,
            "the first election took {to_elect} RPCs, and should take from 1 to 30."
        );

        let (leader, started, for_burst) = within_one_term(&cluster, |leader| {
            let before = rpcs();
            let commands = (0..10).map(|_| cluster.new_command());
            let started: Vec<_> = commands.map(|c| (c.clone(), cluster.start(leader, c))).collect();
            wait_for_slots(&cluster, &started);
            (leader, started, rpcs() - before)
        });
        expect_each_in_its_slot(&cluster, leader, &started);
        ensure!(
            lab,
            for_burst <= 42,
            Rule::RPC_BUDGET,
            "a burst of ten commands took {for_burst} RPCs, and the limit is 42."
        );

        let before = rpcs();
        sleep(secs(1));
        let idle = rpcs() - before;
        ensure!(
            lab,
            idle <= 60,
            Rule::RPC_BUDGET,
            "an idle second took {idle} RPCs, and the limit is 60."
        );
    }
);

/// One agreement in a cluster whose leader has no reason to change.
fn agree_calmly(cluster: &Cluster, replicas: usize) {
    cluster.agree_at_first_try(&cluster.new_command(), replicas);
}

fn start_many(cluster: &Cluster, node: NodeId, count: usize) {
    for _ in 0..count {
        cluster.start(node, cluster.new_command());
    }
}

/// Runs `attempt` on a leader, and again if the term moved meanwhile, five times at most.
fn within_one_term<T>(cluster: &Cluster, mut attempt: impl FnMut(NodeId) -> T) -> T {
    for _ in 0..5 {
        let leader = cluster.leader();
        let term = cluster.common_term();
        let result = attempt(leader);
        if cluster.leads(leader) && cluster.common_term() == term {
            return result;
        }
        sleep(secs(3));
    }
    let message = "the term changed in each of five attempts, though nothing had failed.";
    cluster.lab().fail(Failure::new(Rule::STABLE_LEADER, message))
}

/// Waits until every node has passed the slots that were given out. If they do not, the term has
/// changed, or [`expect_each_in_its_slot`] says why.
fn wait_for_slots(cluster: &Cluster, started: &[(Bytes, Option<Slot>)]) {
    let last = started.iter().filter_map(|(_, slot)| Some(slot.as_ref()?.index)).max();
    cluster.wait_until(AGREEMENT_LIMIT, || {
        cluster.nodes().all(|node| Some(cluster.applied(node)) >= last)
    });
}

fn expect_each_in_its_slot(cluster: &Cluster, leader: NodeId, started: &[(Bytes, Option<Slot>)]) {
    for (command, slot) in started {
        let slot = slot.unwrap_or_else(|| {
            let message = format!("{leader} refused `start` in the middle of its term.");
            cluster.lab().fail(Failure::new(Rule::START_SLOT, message).on(leader))
        });
        let found = cluster.command_at(slot.index);
        ensure!(
            cluster.lab(),
            found.as_ref().is_none_or(|found| found == command),
            Rule::START_SLOT,
            "{leader} accepted {command:?} for index {}, but applied {found:?} there.",
            slot.index
        );
        cluster.expect_applied(leader, slot, command, cluster.size());
    }
}
