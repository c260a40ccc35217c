//! Clerks through long outages, and under a mix of faults that the seed picks.

use crate::suite::prelude::*;
use crate::suite::steps::nemesis::serve_under_random_faults;
use crate::suite::steps::service::*;

scenarios!(
    /// A clerk that tries again does not keep to a leader that is cut off.
    #[aimed_at(&[Rule::KV_PROGRESS])]
    fn leader_stays_cut_off_3a(lab: &Lab) {
        let cluster = lab.kv_cluster(3);
        let (client, leader) = (warm_client(&cluster), cluster.leader());
        for peer in cluster.nodes().filter(|&peer| peer != leader) {
            cluster.cut(leader, peer);
            cluster.cut(peer, leader);
        }
        let (calls, address) = (Arc::new(AtomicUsize::new(0)), client.address());
        let count = calls.clone();
        cluster.network().set_filter(move |message| {
            let is_call = (message.from, message.to) == (address, leader);
            count.fetch_add(is_call.into(), Ordering::SeqCst);
            Verdict::Pass
        });
        let call = client.begin(|client| client.append(KEY, "(1)"));
        let has_returned = cluster.wait_until(secs(18), || call.has_returned());
        // A server may keep its caller waiting until it learns that it was deposed.
        let calls = calls.load(Ordering::SeqCst);
        ensure!(
            lab,
            has_returned || calls <= 3,
            Rule::KV_PROGRESS,
            "{leader} has been cut off from its peers for 18 s, and a clerk that can reach them \
             all has called it {calls} times, and has no answer. After a failed attempt, try \
             another server."
        );
        cluster.heal();
        expect_return(&cluster, &[call], "It was sent to a leader that was cut off.");
    }

    /// A clerk that was away for long is still known.
    #[aimed_at(&[Rule::EXACTLY_ONCE])]
    fn late_retry_3a(lab: &Lab) {
        let cluster = lab.kv_cluster(3);
        let (call, mut other) =
            (unanswered_append(&cluster, warm_client(&cluster)), cluster.client());
        for _second in 0..17 {
            sleep(secs(1));
            other.append("other", "x");
        }
        cluster.heal();
        let circumstance = "Its reply was lost, and its retry came 17 s later.";
        expect_done_once(&cluster, &[call], &numbered(1), circumstance);
    }

    /// Calls that have waited up to 19 s return soon after a majority is back.
    #[aimed_at(&[Rule::KV_PROGRESS])]
    fn long_outage_3a(lab: &Lab) {
        let cluster = lab.kv_cluster(3);
        let mut appends = numbered(12).into_iter();
        // A leader that is left alone keeps its callers waiting, and followers refuse them at once.
        for keeps_leader in [true, false] {
            let clients = [(); 6].map(|()| warm_client(&cluster));
            let [leader, one, other] = cluster.from(cluster.leader());
            if keeps_leader {
                [one, other].into_iter().for_each(|node| cluster.crash(node));
            } else {
                cluster.restart(leader);
                cluster.partition(&[&[leader], &[one], &[other]]);
            }
            let begin = |(client, value): (KvClient, String)| {
                let call = client.begin(move |client| client.append(KEY, &value));
                sleep(secs(1));
                call
            };
            let calls: Vec<_> = clients.into_iter().zip(&mut appends).map(begin).collect();
            sleep(secs(13));
            cluster.heal();
            cluster.start_all();
            let circumstance = "It had waited long. Does the clerk's pause keep growing?";
            expect_return(&cluster, &calls, circumstance);
        }
        expect_once_each(&cluster, &numbered(12), "It was sent again and again through an outage.");
    }

    /// Clerks share keys under a mix of faults that the seed picks.
    #[aimed_at(&[Rule::LINEARIZABLE])]
    fn random_faults_3a(lab: &Lab) {
        serve_under_random_faults(lab, |cluster| cluster);
    }
);
