//! When elections begin and heartbeats go out (§5.2).

use crate::suite::prelude::*;
use crate::suite::steps::script::*;

scenarios!(
    /// A follower with a leader waits.
    #[aimed_at(&[Rule::ELECTION_TIMER])]
    fn heartbeats_restart_timer_2a(lab: &Lab) {
        let script = &lab.script(3);
        let leader = script.lead(N1, 100, &[]);
        expect_timer_restarted(script, "n0 got a heartbeat from its leader", || {
            leader.heartbeat();
        });
    }

    /// A voter gives its candidate time.
    #[aimed_at(&[Rule::ELECTION_TIMER])]
    fn granted_votes_restart_timer_2a(lab: &Lab) {
        let script = &lab.script(3);
        script.await_campaign();
        let mut term = 0;
        expect_timer_restarted(script, "n0 granted a vote in a new term", || {
            term += 100;
            expect_grant(script, (N1, term, &[]), "n0 knows of no leader");
        });
    }

    /// A refused candidate delays nobody.
    #[aimed_at(&[Rule::ELECTION_TIMER])]
    fn refused_votes_leave_timer_2a(lab: &Lab) {
        for (term, setting) in
            [(100, "a RequestVote of term 100"), (200, "a second candidate's RequestVote")]
        {
            let script = &lab.script(3);
            script.await_campaign();
            expect_grant(script, (N1, 200, &[]), "n0 has not voted in term 200");
            expect_timer_left(script, 200, setting, || {
                script.request_vote(N2, term, &[]);
            });
        }
    }

    /// An old leader delays nobody.
    #[aimed_at(&[Rule::ELECTION_TIMER])]
    fn stale_leader_leaves_timer_2a(lab: &Lab) {
        let script = &lab.script(3);
        let old = script.lead(N1, 100, &[]);
        feed(&script.lead(N2, 200, &[]), 0, 0, 0);
        expect_timer_left(script, 200, "a heartbeat of term 100", || {
            old.heartbeat();
        });
    }

    /// No answer means a new election.
    #[aimed_at(&[Rule::ELECTION_PROGRESS])]
    fn candidate_tries_again_2a(lab: &Lab) {
        let script = &lab.script(3);
        script.intercept(|sent| hold_if(sent.request::<RequestVote>().is_some()));
        for _election in 0..3 {
            script.await_campaign();
        }
        pass_everything(script);
        script.elect(&[N1, N2]);
    }

    /// Each election has a new timeout, within the limits.
    #[aimed_at(&[Rule::RANDOM_TIMEOUTS])]
    fn timeouts_are_drawn_afresh_2a(lab: &Lab) {
        let script = &lab.script(3);
        (0..25).for_each(|_| _ = script.await_campaign());
        let mut campaigns = script.sent::<RequestVote>();
        // An election begins with its first request. One may be repeated after the next has begun.
        campaigns.sort_by_key(|sent| sent.request.term);
        campaigns.dedup_by_key(|sent| sent.request.term);
        let (shortest, longest) = range_of_gaps(&campaigns);
        let seen = format!(
            "n0 got no votes, and began another election after {shortest:.0?} to {longest:.0?}"
        );
        // A design may look at its timer only now and then, or only once in each timeout.
        ensure!(
            script,
            shortest >= ms(250) && longest <= ms(2200),
            Rule::ELECTION_TIMER,
            "{seen}. A timeout is from 300 ms to 1 s."
        );
        ensure!(
            script,
            longest - shortest > ms(5),
            Rule::RANDOM_TIMEOUTS,
            "{seen}. Draw a new timeout each time."
        );
    }

    /// In each leadership, and to a follower that never answers.
    #[aimed_at(&[Rule::STABLE_LEADER])]
    fn heartbeats_are_regular_2a(lab: &Lab) {
        let script = &lab.script(3);
        for fault in [Verdict::Pass, Verdict::Pass, Verdict::Drop, Verdict::Hold] {
            let term = script.elect(&[N1, N2]);
            script.intercept(move |sent| if sent.to == N2 { fault } else { Verdict::Pass });
            sleep(secs(4));
            for peer in [N1, N2] {
                let mut heartbeats = script.sent::<AppendEntries>();
                heartbeats.retain(|sent| (sent.to, sent.request.term) == (peer, Term(term)));
                let (count, (_, longest)) = (heartbeats.len(), range_of_gaps(&heartbeats));
                // A design may wait a while for an answer, or try again soon after a failure.
                let is_regular = match peer == N2 && fault != Verdict::Pass {
                    true => count >= 6 && longest <= ms(700),
                    false => (20..=120).contains(&count) && longest <= ms(200),
                };
                ensure!(
                    script,
                    is_regular,
                    Rule::STABLE_LEADER,
                    "in 4 s as the leader of term {term}, n0 sent {peer} {count} heartbeats, up to \
                     {longest:.0?} apart. They must be 50 to 150 ms apart, answered or not."
                );
            }
            pass_everything(script);
            depose(script, term + 100);
        }
    }

    /// One peer never answers.
    #[aimed_at(&[Rule::PARALLEL_RPCS])]
    fn silent_peer_delays_nothing_2a(lab: &Lab) {
        for (silent, other) in [(N1, N2), (N2, N1)] {
            let script = &lab.script(3);
            script.intercept(move |sent| hold_if(sent.to == silent && sent.answers.is_none()));
            script.set_voters(&[other]);
            ensure!(
                script,
                script.cluster().wait_until(ELECTION_LIMIT, || script.state().is_leader),
                Rule::PARALLEL_RPCS,
                "{silent} never answers, and {other} grants its vote when asked. Expected n0 to \
                 win without waiting for {silent}, but it does not lead after 5 s."
            );

            let appends =
                || script.sent::<AppendEntries>().iter().filter(|s| s.to == other).count();
            let before = appends();
            sleep(PAST_TIMEOUT);
            let heartbeats = appends() - before;
            ensure!(
                script,
                heartbeats >= 6,
                Rule::PARALLEL_RPCS,
                "n0 leads, and {silent} never answers. Expected heartbeats to {other} to go on at \
                 least every 150 ms, but there were {heartbeats} in {PAST_TIMEOUT:?}."
            );
            let term = script.state().term.0;
            expect_refusal(script, (silent, term, &[]), Rule::ONE_VOTE, "n0 leads this term");
        }
    }

    /// The first heartbeat does not wait.
    #[aimed_at(&[Rule::STABLE_LEADER])]
    fn winner_announces_at_once_2a(lab: &Lab) {
        let script = &lab.script(3);
        let delays = (1..=7).map(|round| {
            let term = Term(script.elect(&[N1, N2]));
            depose(script, 100 * round);
            let asked = script.sent::<RequestVote>().into_iter().find(|s| s.request.term == term);
            let told = script.sent::<AppendEntries>().into_iter().find(|s| s.request.term == term);
            asked
                .zip(told)
                .map_or(RESPONSE_LIMIT, |(asked, told)| told.time.saturating_sub(asked.time))
        });
        let delay = median(delays.collect());
        ensure!(
            script,
            delay <= BATCH_DELAY,
            Rule::STABLE_LEADER,
            "n0 won seven elections whose votes came at once. Expected its first heartbeat within \
             25 ms of asking, before a rival times out, but the median delay was {delay:?}."
        );
    }
);

/// The shortest and the longest time from one request to the next.
fn range_of_gaps<R>(requests: &[Sent<R>]) -> (Duration, Duration) {
    let gaps = requests.windows(2).map(|pair| pair[1].time.saturating_sub(pair[0].time));
    (gaps.clone().min().unwrap_or_default(), gaps.max().unwrap_or_default())
}
