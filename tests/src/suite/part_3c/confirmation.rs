//! Raft's half of a read: when `read_index` may answer, and what that may cost.

use crate::suite::prelude::*;
use crate::suite::steps::leadership::TermLeader;

type Answer = Option<Result<Index, Refusal>>;

scenarios!(
    /// A leader gives a read index, even in a cluster of one, and a follower refuses.
    #[aimed_at(&[Rule::READ_INDEX])]
    fn only_leaders_read_3c(lab: &Lab) {
        for size in [3, 1] {
            let cluster = start(lab, size);
            let leader = TermLeader::settled(&cluster).leader;
            for _ in 0..3 {
                cluster.agree(1);
                expect_index(&cluster, leader, cluster.read_index(leader));
            }
            for follower in cluster.nodes().filter(|&node| node != leader) {
                let circumstance = "It is a follower.";
                expect_refusal(&cluster, follower, cluster.read_index(follower), circumstance);
            }
        }
    }

    /// A leader gives a read index with a bare majority, and none with less.
    #[aimed_at(&[Rule::READ_INDEX])]
    fn read_needs_a_majority_3c(lab: &Lab) {
        let cluster = start(lab, 5);
        let [leader, _, b, c, d] = cluster.from(TermLeader::settled(&cluster).leader);
        cluster.disconnect(c);
        cluster.disconnect(d);
        expect_index(&cluster, leader, cluster.read_index(leader));
        cluster.disconnect(b);
        let circumstance = "Since before the call, it could reach only one of its four peers.";
        expect_refusal(&cluster, leader, cluster.read_index(leader), circumstance);

        cluster.heal();
        let leader = TermLeader::settled(&cluster).leader;
        expect_index(&cluster, leader, cluster.read_index(leader));
    }

    /// Sixty reads at once cost a few rounds of heartbeats.
    #[aimed_at(&[Rule::CHEAP_READS])]
    fn reads_share_heartbeats_3c(lab: &Lab) {
        const READS: u64 = 60;
        const FOLLOWERS: u64 = 2;
        let cluster =
            lab.build_cluster(3).latency(ms(25)..=ms(25)).with(Feature::ReadIndex).start();
        let leader = TermLeader::settled(&cluster).leader;

        let (began, before) = (Instant::now(), cluster.network().traffic().rpcs);
        let reads: Vec<_> = (0..READS).map(|_| begin_read(&cluster, leader)).collect();
        reads.into_iter().for_each(|read| expect_index(&cluster, leader, read.join()));
        let (rpcs, elapsed) = (cluster.network().traffic().rpcs - before, began.elapsed());
        // Each 50 ms has room for a regular heartbeat, and for one round trip on behalf of reads.
        let rounds = 2 * elapsed.div_duration_f64(ms(50)).ceil() as u64 + READS / 6;
        let budget = FOLLOWERS * rounds;
        ensure!(
            lab,
            rpcs <= budget,
            Rule::CHEAP_READS,
            "{READS} reads at once took {rpcs} RPCs in {elapsed:?}, and the limit is {budget}. \
             Reads that arrive during one round of heartbeats can all share the next."
        );
    }

    /// A new leader gives no read index until it knows what is committed.
    #[aimed_at(&[Rule::READ_INDEX])]
    fn read_before_first_commit_3c(lab: &Lab) {
        let cluster = start(lab, 3);
        cluster.require_paper_messages();
        let [old, successor, laggard] = cluster.from(TermLeader::settled(&cluster).leader);
        let (term, known, network) =
            (cluster.common_term(), cluster.applied(old), cluster.network());

        lab.note(format!("{old} commits an entry with {successor}, and tells nobody"));
        network.set_filter(move |message| match message.request::<AppendEntries>() {
            Some(append) if append.term > term => Verdict::Hold,
            Some(append) if append.leader_commit > known => Verdict::Drop,
            Some(append) if message.to == laggard && !append.entries.is_empty() => Verdict::Drop,
            _ => Verdict::Pass,
        });
        cluster.agree_at_first_try(&cluster.new_command(), 1);
        cluster.crash(old);
        ensure!(
            lab,
            cluster.wait_until(secs(10), || cluster.leads(successor)),
            Rule::ELECTION_PROGRESS,
            "{successor} has the longest log of the two nodes that are up, and was not elected in \
             10 s."
        );

        lab.note(format!("{laggard}'s refusals show that {successor} leads, but commit nothing"));
        let read = begin_read(&cluster, successor);
        sleep(ms(20));
        network.set_filter(|message| match message.reply_to::<AppendEntries>() {
            Some(reply) if reply.success => Verdict::Hold,
            _ => Verdict::Pass,
        });
        cluster.release_held();
        sleep(ms(200));
        network.clear_filter();
        cluster.release_held();
        // It may refuse. An index is checked as it is returned.
        read.join();

        cluster.agree(2);
        let leader = cluster.leader();
        expect_index(&cluster, leader, cluster.read_index(leader));
    }

    /// Answers to heartbeats that were sent before a read began do not confirm it.
    #[aimed_at(&[Rule::READ_INDEX])]
    fn read_on_old_heartbeats_3c(lab: &Lab) {
        let cluster = start(lab, 3);
        cluster.require_paper_messages();
        for _ in 0..3 {
            let [old, rival, follower] = cluster.from(TermLeader::settled(&cluster).leader);
            let (term, network) = (cluster.common_term(), cluster.network());

            // Reads keep a round under way, and its answers stay too fresh for any call to time
            // out.
            lab.note(format!(
                "{follower} answers {old}, a little late, until it votes for {rival}"
            ));
            hold_answers(&cluster, old, term, vec![rival]);
            let (mut earlier_reads, began) = (Vec::new(), Instant::now());
            // A follower may ignore candidates for as long as it hears from a leader (§6).
            while began.elapsed() < ms(1200) {
                let due = network.held();
                earlier_reads.push(begin_read(&cluster, old));
                sleep(ms(40));
                if cluster.state(follower).is_some_and(|state| state.term > term) {
                    break;
                }
                due.iter().for_each(|message| _ = network.release(message));
            }
            hold_answers(&cluster, old, term, vec![rival, follower]);
            commit_among(&cluster, [rival, follower]);

            let read = begin_read(&cluster, old);
            sleep(ms(10));
            cluster.release_held();
            sleep(ms(50));
            network.clear_filter();
            let circumstance =
                "It was replaced before the call, and only older answers reached it.";
            expect_refusal(&cluster, old, read.join(), circumstance);
            earlier_reads.into_iter().for_each(|read| _ = read.join());
        }
    }
);

fn start(lab: &Lab, size: usize) -> Cluster {
    lab.build_cluster(size).with(Feature::ReadIndex).start()
}

fn begin_read(cluster: &Cluster, node: NodeId) -> Task<Answer> {
    let reader = cluster.clone();
    cluster.lab().spawn(move || reader.read_index(node))
}

fn expect_index(cluster: &Cluster, leader: NodeId, answer: Answer) {
    if let Some(Err(refusal)) = answer {
        let message = format!(
            "`read_index` on {leader} returned {refusal:?}, though it leads and hears a majority."
        );
        cluster.lab().fail(Failure::new(Rule::READ_INDEX, message).on(leader));
    }
}

fn expect_refusal(cluster: &Cluster, node: NodeId, answer: Answer, circumstance: &str) {
    if let Some(answer) = answer.filter(|&answer| answer != Err(Refusal::NotLeader)) {
        let message = format!(
            "`read_index` on {node} returned {answer:?}, and not Err(NotLeader). {circumstance}"
        );
        cluster.lab().fail(Failure::new(Rule::READ_INDEX, message).on(node));
    }
}

/// Holds the answers to `leader`, hides later terms from it, and keeps it from calling `unreached`.
fn hold_answers(cluster: &Cluster, leader: NodeId, term: Term, unreached: Vec<NodeId>) {
    cluster.network().set_filter(move |message| {
        if message.to == leader {
            let is_news = message.kind() == MessageKind::Request
                || message.reply_to::<AppendEntries>().is_some_and(|reply| reply.term > term);
            if is_news { Verdict::Drop } else { Verdict::Hold }
        } else if message.from == leader && unreached.contains(&message.to) {
            Verdict::Drop
        } else {
            Verdict::Pass
        }
    });
}

/// Has one of `nodes` apply a new command, as soon as one of them leads.
fn commit_among(cluster: &Cluster, nodes: [NodeId; 2]) {
    let (command, mut accepted) = (cluster.new_command(), None);
    cluster.wait_until(ELECTION_LIMIT, || {
        accepted =
            nodes.iter().find_map(|&node| Some((node, cluster.start(node, command.clone())?)));
        accepted.is_some()
    });
    let Some((leader, slot)) = accepted else {
        let message = format!("neither {} nor {} was elected within 5 s.", nodes[0], nodes[1]);
        cluster.lab().fail(Failure::new(Rule::ELECTION_PROGRESS, message));
    };
    cluster.expect_applied(leader, slot, &command, 1);
}
