//! The classic tests: whole clusters crash, restart and keep what they committed.

use crate::suite::prelude::*;
use crate::suite::steps::cluster::count_agreements;

scenarios!(
    /// The log survives a restart of all nodes, the leader, or a follower.
    #[aimed_at(&[Rule::COMMITS_SURVIVE])]
    fn persist1_2c(lab: &Lab) {
        let cluster = lab.cluster(3);
        cluster.agree(3);
        cluster.restart_all();
        cluster.agree(3);

        cluster.restart(cluster.leader());
        cluster.agree(3);

        let leader = cluster.leader();
        cluster.disconnect(leader);
        let missed = cluster.agree(2);
        cluster.restart(leader);
        if !cluster.wait_until(AGREEMENT_LIMIT, || cluster.applied(leader) >= missed) {
            let message = format!(
                "{leader} restarted 10 s ago, and has applied up to index {} instead of {missed}.",
                cluster.applied(leader)
            );
            lab.fail(Failure::new(Rule::AGREEMENT_PROGRESS, message).on(leader));
        }

        let [_, follower] = cluster.from(cluster.leader());
        cluster.disconnect(follower);
        cluster.agree(2);
        cluster.restart(follower);
        cluster.agree(3);
    }

    /// The log survives five rounds of partitions mixed with restarts.
    #[aimed_at(&[Rule::COMMITS_SURVIVE])]
    fn persist2_2c(lab: &Lab) {
        let cluster = lab.cluster(5);
        for _ in 0..5 {
            cluster.agree(5);
            let [leader, stale_a, stale_b, current_a, current_b] = cluster.from(cluster.leader());
            cluster.disconnect(stale_a);
            cluster.disconnect(stale_b);
            cluster.agree(3);

            lab.note("of the three that have the last command, one returns after a restart");
            [leader, current_a, current_b].into_iter().for_each(|node| cluster.disconnect(node));
            cluster.restart(stale_a);
            cluster.restart(stale_b);
            sleep(LONGEST_TIMEOUT);
            cluster.restart(current_a);
            cluster.agree(3);
            cluster.heal();
        }
        cluster.agree(5);
    }

    /// A restarted follower still has the entry that only it can pass on.
    #[aimed_at(&[Rule::COMMITS_SURVIVE])]
    fn persist3_2c(lab: &Lab) {
        let cluster = lab.cluster(3);
        cluster.agree(3);
        let [leader, current, stale] = cluster.from(cluster.leader());
        cluster.disconnect(stale);
        cluster.agree(2);

        cluster.crash(leader);
        cluster.crash(current);
        cluster.connect(stale);
        cluster.restart(current);
        cluster.agree(2);

        cluster.restart(leader);
        cluster.agree(3);
    }

    /// Leaders crash right after accepting a command, for 1,000 rounds.
    #[aimed_at(&[Rule::STATE_MACHINE_SAFETY, Rule::LEADER_COMPLETENESS])]
    fn figure8_2c(lab: &Lab) {
        let cluster = lab.cluster(5);
        cluster.agree(1);
        for _ in 0..1000 {
            if let Some(leader) = give_leaders_a_moment(&cluster) {
                cluster.crash(leader);
            }
            if let Some(node) = reinforcement(&cluster) {
                cluster.restart(node);
            }
        }
        cluster.start_all();
        cluster.agree(5);
    }

    /// Concurrent commands commit over a lossy network.
    #[aimed_at(&[Rule::AGREEMENT_PROGRESS])]
    fn unreliable_agree_2c(lab: &Lab) {
        let cluster = lab.build_cluster(5).faults(Faults::unreliable()).start();
        let mut others = Vec::new();
        for _ in 0..50 {
            for _ in 0..4 {
                let cluster = cluster.clone();
                others.push(lab.spawn(move || cluster.agree(1)));
            }
            cluster.agree(1);
        }
        cluster.set_faults(Faults::reliable());
        others.into_iter().for_each(|task| _ = task.join());
        cluster.agree(5);
    }

    /// Leaders are cut off for 1,000 rounds, with late replies.
    #[aimed_at(&[Rule::STATE_MACHINE_SAFETY, Rule::AGREEMENT_PROGRESS])]
    fn figure8_unreliable_2c(lab: &Lab) {
        let cluster = lab.build_cluster(5).faults(Faults::unreliable()).start();
        cluster.agree(1);
        for round in 0..1000 {
            if round == 200 {
                lab.note("from here on, two replies in three are late");
                cluster.set_faults(Faults::unreliable().with_long_reordering());
            }
            if let Some(leader) = give_leaders_a_moment(&cluster)
                && random_bool(0.5)
            {
                cluster.disconnect(leader);
            }
            if let Some(node) = reinforcement(&cluster) {
                cluster.connect(node);
            }
        }
        cluster.heal();
        cluster.agree(5);
    }

    /// No acknowledged command is lost to random cuts and crashes.
    #[aimed_at(&[Rule::COMMITS_SURVIVE])]
    fn reliable_churn_2c(lab: &Lab) {
        churn(lab, Faults::reliable());
    }

    /// The same over a lossy network.
    #[aimed_at(&[Rule::COMMITS_SURVIVE])]
    fn unreliable_churn_2c(lab: &Lab) {
        churn(lab, Faults::unreliable());
    }
);

/// Offers every node a command, and lets a moment pass: mostly too little for a commit.
/// Returns a connected node that accepted.
fn give_leaders_a_moment(cluster: &Cluster) -> Option<NodeId> {
    let mut leader = None;
    for node in cluster.nodes() {
        if cluster.start(node, cluster.new_command()).is_some() && cluster.is_connected(node) {
            leader = Some(node);
        }
    }
    sleep(ms(random_range(0..if random_bool(0.1) { 500 } else { 13 })));
    leader
}

/// A node to bring back, now and then, while fewer than three are connected.
fn reinforcement(cluster: &Cluster) -> Option<NodeId> {
    let node = cluster.random_node();
    (cluster.connected().len() < 3 && !cluster.is_connected(node)).then_some(node)
}

fn churn(lab: &Lab, faults: Faults) {
    let cluster = lab.build_cluster(5).faults(faults).start();
    let stop = Arc::new(AtomicBool::new(false));
    let clients = [(); 3].map(|()| {
        let (cluster, stop) = (cluster.clone(), stop.clone());
        lab.spawn(move || keep_submitting(&cluster, &stop))
    });

    for _ in 0..20 {
        if random_bool(0.2) {
            cluster.disconnect(cluster.random_node());
        }
        if random_bool(0.5) {
            let node = cluster.random_node();
            if cluster.is_up(node) { cluster.connect(node) } else { cluster.restart(node) }
        }
        if random_bool(0.2) {
            cluster.crash(cluster.random_node());
        }
        sleep(ms(700));
    }
    sleep(LONGEST_TIMEOUT);
    cluster.set_faults(Faults::reliable());
    cluster.start_all();
    stop.store(true, Ordering::SeqCst);
    let acknowledged = clients.map(|client| client.join()).concat();
    count_agreements(lab, acknowledged.len());

    sleep(LONGEST_TIMEOUT);
    let last = cluster.agree(5);
    for (index, command) in acknowledged {
        ensure!(
            lab,
            index < last && cluster.holders(index, &command) == 5,
            Rule::COMMITS_SURVIVE,
            "{command:?} was applied at index {index}, but is not in every log, which ends at \
             {last}."
        );
    }
}

/// Submits one command after another, and returns those that it saw applied.
fn keep_submitting(cluster: &Cluster, stop: &AtomicBool) -> Vec<(Index, Bytes)> {
    let mut acknowledged = Vec::new();
    while !stop.load(Ordering::SeqCst) {
        let command = cluster.new_command();
        let accepted = cluster.nodes().filter_map(|node| cluster.start(node, command.clone()));
        match accepted.max_by_key(|slot| slot.term) {
            Some(slot) => {
                cluster.wait_until(ms(380), || cluster.command_at(slot.index).is_some());
                if cluster.command_at(slot.index).as_ref() == Some(&command) {
                    acknowledged.push((slot.index, command));
                }
            }
            None => sleep(ms(random_range(80..120))),
        }
    }
    acknowledged
}
