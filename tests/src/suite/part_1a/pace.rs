//! When a clerk sends a request, and when it sends it again.

use labapi::versioned::Clerk;

use crate::suite::prelude::*;
use crate::suite::steps::versioned::*;

/// For the average call on a reliable network.
const CALL_LIMIT: Duration = ms(20);
/// A clerk waits at least this long for a reply.
const SHORTEST_WAIT: Duration = ms(100);

scenarios!(
    /// A call that has its answer returns at once.
    #[aimed_at(&[Rule::CLERK_PACE])]
    fn speed_1a(lab: &Lab) {
        let client = lab.versioned_server().client();
        let expect_speed = |name: &str, call: &dyn Fn(u64)| {
            let began = Instant::now();
            (0..100).for_each(call);
            let each = began.elapsed() / 100;
            ensure!(
                lab,
                each <= CALL_LIMIT,
                Rule::CLERK_PACE,
                "100 {name} took {each:.1?} each, and the limit is {CALL_LIMIT:?}."
            );
        };
        expect_speed("puts", &|version| client.expect_put("k", "v", version, Ok(())));
        expect_speed("gets", &|_| client.expect("k", Some(("v", 100))));
    }

    /// A reply that takes 80 ms is waited for.
    #[aimed_at(&[Rule::CLERK_PACE])]
    fn slow_network_1a(lab: &Lab) {
        if labrt::Backend::current() != labrt::Backend::Sim {
            lab.not_applicable("a real thread may be late by more than this test can allow");
        }
        let server = lab.versioned_server();
        let mut faults = Faults::reliable();
        faults.latency = ms(40)..=ms(40);
        server.set_faults(faults);
        let client = server.client();
        let calls = client.begin(|client| {
            client.expect_put("k", "v", 0, Ok(()));
            client.expect("k", Some(("v", 1)));
        });
        let are_done = || {
            let sent = server.network().traffic().rpcs;
            ensure!(
                lab,
                sent <= 2,
                Rule::CLERK_PACE,
                "c0 has sent a request again, though its reply was due within 80 ms. Wait for at least {SHORTEST_WAIT:?}."
            );
            calls.has_returned()
        };
        expect_return(lab, are_done, "A round trip takes 80 ms.");
    }

    /// Every call fails at once for a while, and the clerk does not flood the network.
    #[aimed_at(&[Rule::CLERK_PACE])]
    fn pause_between_tries_1a(lab: &Lab) {
        let server = lab.versioned_server();
        server.set_faults(fast());
        let client = server.client();
        for is_put in [true, false] {
            server.network().isolate(VersionedServer::ADDRESS);
            let call = client.begin(move |client| match is_put {
                true => client.expect_put("k", "v", 0, Ok(())),
                false => client.expect("k", Some(("v", 1))),
            });
            expect_pauses(&server, Rule::CLERK_PACE, "while it could not reach the server");
            server.network().heal();
            expect_return(lab, || call.has_returned(), "");
        }
    }

    /// The server cannot be reached for up to 25 s. No clerk gives up, or sleeps on long after that.
    #[aimed_at(&[Rule::CLERK_PROGRESS])]
    fn long_outage_1a(lab: &Lab) {
        let server = lab.versioned_server();
        server.client().expect_put("k", "v", 0, Ok(()));
        server.set_faults(fast());
        server.network().isolate(VersionedServer::ADDRESS);
        lab.note("the server is cut off");
        let mut calls = Vec::new();
        // A pause that keeps growing would not end in time for all of these.
        for (round, wait) in [secs(7), secs(6), secs(12)].into_iter().enumerate() {
            calls.push(server.client().begin(|client| drop(client.get("k"))));
            calls.push(
                server.client().begin(move |client| _ = client.put(&round.to_string(), "v", 0)),
            );
            let has_given_up =
                happens_within(wait, ms(100), || calls.iter().any(PendingCall::has_returned));
            ensure!(
                lab,
                !has_given_up,
                Rule::CLERK_PROGRESS,
                "a call has returned while the server was cut off. A clerk must try until it has an answer."
            );
        }
        server.network().heal();
        lab.note("the server can be reached again");
        let have_returned = || calls.iter().all(PendingCall::has_returned);
        expect_return(lab, have_returned, "Before that, it was cut off for up to 25 s.");
        (0..3).for_each(|round| server.client().expect(&round.to_string(), Some(("v", 1))));
    }

    /// An outage ends just after a request was lost, which is when a clerk takes longest to come back.
    #[aimed_at(&[Rule::CLERK_PROGRESS])]
    fn worst_moment_to_heal_1a(lab: &Lab) {
        let server = lab.versioned_server();
        let (network, mut faults) = (server.network(), Faults::reliable());
        faults.unreachable_delay = ms(100)..=ms(100);
        server.set_faults(faults);
        for key in ["a", "b"] {
            network.isolate(VersionedServer::ADDRESS);
            let call = server.client().begin(move |client| match key {
                "a" => client.expect_put(key, "v", 0, Ok(())),
                _ => client.expect(key, None),
            });
            sleep(secs(15));
            let sent = network.traffic().rpcs;
            if !happens_within(secs(5), ms(1), || network.traffic().rpcs > sent) {
                lab.remark("the clerk sent no request in the last 5 s of an outage");
            }
            network.heal();
            let circumstance = "The clerk's last request was lost just before that, and its call took 100 ms to fail.";
            expect_return(lab, || call.has_returned(), circumstance);
        }
    }
);
