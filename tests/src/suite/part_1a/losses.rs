//! One request or reply is lost or late, at a moment that the test picks.

use labapi::versioned::Clerk;
use labapi::versioned::PutError::{self, Maybe, NoKey, WrongVersion};
use labrpc::MessageKind::{Reply, Request};

use crate::suite::prelude::*;
use crate::suite::steps::versioned::*;

scenarios!(
    /// A request is lost, once or several times. The answer to the copy that arrives is returned.
    #[aimed_at(&[Rule::CLERK_PROGRESS, Rule::MAYBE])]
    fn lost_request_1a(lab: &Lab) {
        let server = lab.versioned_server();
        let client = server.client();
        for (version, count) in (0..).zip([1, 2, 5]) {
            let value = format!("v{version}");
            losing(&server, Request, count, || client.expect_put("k", &value, version, Ok(())));
            losing(&server, Request, count, || client.expect("k", Some((&value, version + 1))));
            losing(&server, Request, count, || client.expect_put("none", "v", 1, Err(NoKey)));
            losing(&server, Request, count, || client.expect("none", None));
        }
    }

    /// The reply to a put is lost. The put takes effect once, and returns `Maybe`.
    #[aimed_at(&[Rule::MAYBE, Rule::VERSIONS])]
    fn lost_reply_1a(lab: &Lab) {
        let server = lab.versioned_server();
        let client = server.client();
        for (version, count) in (0..).zip([1, 1, 2, 5]) {
            let value = format!("v{version}");
            losing(&server, Reply, count, || client.expect_put("k", &value, version, Err(Maybe)));
            // What the clerk has sent again in one call says nothing of its next.
            client.expect_put("k", "refused", version, Err(WrongVersion));
            losing(&server, Reply, count, || client.expect("k", Some((&value, version + 1))));
            client.expect_put("k", "refused", version, Err(WrongVersion));
            losing(&server, Reply, count, || client.expect_put("none", "v", 1, Err(NoKey)));
        }
    }

    /// Another clerk puts between two copies of a put. That put returns `Maybe`, and the other's value stays.
    #[aimed_at(&[Rule::MAYBE, Rule::VERSIONS])]
    fn overtaken_put_1a(lab: &Lab) {
        let server = lab.versioned_server();
        let (client, rival) = (server.client(), server.client());
        for (key, lost, value) in [
            ("a", Request, "theirs"),
            ("b", Reply, "theirs"),
            ("c", Request, "ours"),
            ("d", Reply, "ours"),
        ] {
            let (address, stopped) = (client.address(), Arc::new(AtomicUsize::new(0)));
            let count = stopped.clone();
            server.network().set_filter(move |message| {
                let is_lost =
                    message.kind() == lost && [message.from, message.to].contains(&address);
                count.fetch_add(is_lost.into(), Ordering::SeqCst);
                if is_lost { Verdict::Drop } else { Verdict::Pass }
            });
            let put = client.begin(move |client| client.expect_put(key, "ours", 0, Err(Maybe)));
            expect_return(lab, || stopped.load(Ordering::SeqCst) > 0, "");
            let version = u64::from(lost == Reply);
            rival.expect_put(key, value, version, Ok(()));
            server.network().clear_filter();
            expect_return(lab, || put.has_returned(), "Its first copy had no answer.");
            rival.expect(key, Some((value, version + 1)));
        }
    }

    /// A request or a reply arrives after its clerk has gone on, and does no harm.
    #[aimed_at(&[Rule::VERSIONS, Rule::MAYBE])]
    fn late_messages_1a(lab: &Lab) {
        let server = lab.versioned_server();
        let client = server.client();
        for (key, kind) in [("a", Request), ("b", Reply)] {
            for version in [0, 2] {
                let answer = put_with_a_held_message(&server, &client, kind, key, version);
                // The first copy's answer, or else that of a later one.
                let is_right = answer.is_ok() || (kind == Reply && answer == Err(Maybe));
                ensure!(
                    lab,
                    is_right,
                    Rule::MAYBE,
                    "a put at the right version returned {answer:?}."
                );
                client.expect_put(key, "later", version + 1, Ok(()));
                let get =
                    client.begin(move |client| client.expect(key, Some(("later", version + 2))));
                server.network().held().iter().for_each(|it| _ = server.network().release(it));
                expect_return(lab, || get.has_returned(), "");
                client.expect(key, Some(("later", version + 2)));
            }
        }
    }
);

/// Makes one call, whose first `count` messages of this `kind` are lost.
fn losing(server: &VersionedServer, kind: MessageKind, count: usize, call: impl FnOnce()) {
    let seen = Arc::new(AtomicUsize::new(0));
    let counter = seen.clone();
    server.network().set_filter(move |message| {
        let is_lost = message.kind() == kind && counter.fetch_add(1, Ordering::SeqCst) < count;
        if is_lost { Verdict::Drop } else { Verdict::Pass }
    });
    call();
    server.network().clear_filter();
    let has_had_an_answer = seen.load(Ordering::SeqCst) > count;
    ensure!(
        server.lab(),
        has_had_an_answer,
        Rule::CLERK_PROGRESS,
        "a call has returned, though the server's answer had not reached the clerk."
    );
}

/// The put's first message of this `kind` is still held when this returns, unless the clerk waits
/// for it with no timeout.
fn put_with_a_held_message(
    server: &VersionedServer,
    client: &VersionedClient,
    kind: MessageKind,
    key: &'static str,
    version: u64,
) -> Result<(), PutError> {
    let is_first = AtomicBool::new(true);
    server.network().set_filter(move |message| {
        let is_held = message.kind() == kind && is_first.swap(false, Ordering::SeqCst);
        if is_held { Verdict::Hold } else { Verdict::Pass }
    });
    let client = client.clone();
    let (done, answer) = labrt::channel::bounded(1);
    let put = server.lab().spawn(move || _ = done.send(client.put(key, "early", version)));
    let answer = answer.recv_timeout(RECONNECT_LIMIT).or_else(|_| {
        server.network().held().iter().for_each(|it| _ = server.network().release(it));
        answer.recv()
    });
    put.join();
    answer.expect("the put has returned")
}
