//! How calls end.

use std::io::{Read, Write};
use std::time::{Duration, Instant};

use labrpc::{Bytes, Error, NodeId, tcp};

use crate::support::*;

#[test]
fn many_calls_share_a_connection_and_overtake_a_slow_one() {
    let mut one_connection = settings();
    one_connection.max_connections = 1;
    let fixture = Fixture::new(&one_connection);
    let client = fixture.client();
    let slow = start(&client, &Hold(Bytes::new()));
    let calls: Vec<_> = (0..200).map(|number| (number, start(&client, &Echo(number)))).collect();
    for (number, call) in calls {
        assert_eq!(next(&call), Ok(number));
    }
    fixture.release.send(()).unwrap();
    assert_eq!(next(&slow), Ok(()));
}

#[test]
fn handlers_run_on_the_node_and_their_failures_reach_the_caller() {
    let fixture = Fixture::new(&settings());
    let client = fixture.client();
    fixture.server.unregister::<Echo>();
    assert_eq!(client.call(&Echo(1)), Err(Error::UnknownMethod { method: "Echo".into() }));
    fixture.server.register(|Echo(number)| {
        assert!(number > 0, "a deliberate panic");
        u32::from(labrt::Node::current().unwrap().name() == "a server")
    });
    assert_eq!(client.call(&Echo(0)), Err(Error::Lost));
    assert_eq!(client.call(&Echo(2)), Ok(1));
}

#[test]
fn the_wrong_cluster_id_or_version_is_a_lasting_error() {
    let fixture = Fixture::new(&settings());
    let other_cluster = tcp::client(ID, fixture.address, &tcp::Settings::new("other"));
    for client in [other_cluster, tcp::client(NodeId(2), fixture.address, &settings())] {
        let error = client.call(&Echo(1)).unwrap_err();
        assert!(matches!(error, Error::WrongServer { .. }) && !error.is_transient());
        assert!(error.to_string().contains("found n1 of cluster \"test\""), "{error}");
    }
    let (client, listener) = scripted(&settings());
    let call = start(&client, &Echo(1));
    let _stream = accept(&listener, &greeting(2));
    assert!(next(&call).unwrap_err().to_string().contains("protocol version 2"));
}

#[test]
fn a_lost_request_is_not_resent_on_the_next_connection() {
    let (client, listener) = scripted(&settings());
    let first = start(&client, &Echo(8));
    expect(&mut accept_greeted(&listener), &frame(1, 1, "Echo", &[8]));
    assert_eq!(next(&first), Err(Error::Lost));
    let second = start(&client, &Echo(9));
    let mut stream = accept_greeted(&listener);
    expect(&mut stream, &frame(1, 2, "Echo", &[9]));
    stream.write_all(&frame(2, 2, "", &[9])).unwrap();
    assert_eq!(next(&second), Ok(9));
}

#[test]
fn a_call_that_times_out_unsent_is_never_sent() {
    let mut settings = settings();
    settings.call_timeout = Duration::from_millis(50);
    let (client, listener) = scripted(&settings);
    // A call may expire before the client even dials, so call until it has.
    listener.set_nonblocking(true).unwrap();
    let mut accepted = None;
    eventually(|| {
        assert_eq!(client.call(&Echo(1)), Err(Error::Timeout));
        accepted = listener.accept().ok();
        accepted.is_some()
    });
    let (mut stream, _) = accepted.unwrap();
    stream.write_all(&greeting(1)).unwrap();
    stream.set_nonblocking(true).unwrap();
    let mut sent = Vec::new();
    let first_request_end = [&greeting(1), OFFER, PROBE, &frame(1, 0, "Echo", &[2])].concat().len();
    eventually(|| {
        assert_eq!(client.call(&Echo(2)), Err(Error::Timeout));
        stream.read_to_end(&mut sent).ok();
        sent.len() >= first_request_end
    });
    assert_eq!(sent[first_request_end - 1], 2);
}

#[test]
fn a_silent_connection_is_replaced() {
    let (client, listener) = scripted(&impatient());
    let call = start(&client, &Echo(1));
    let _silent = accept(&listener, &greeting(1));
    assert_eq!(next(&call), Err(Error::Lost));
    let _call = start(&client, &Echo(2));
    accept(&listener, &[]);
}

#[test]
fn a_slow_handler_is_not_a_stall() {
    let mut settings = settings();
    settings.stall_timeout = Duration::from_secs(2);
    settings.call_timeout = Duration::from_secs(3);
    let fixture = Fixture::new(&settings);
    let client = tcp::client(ID, fixture.address, &settings);
    assert_eq!(client.call(&Hold(Bytes::new())), Err(Error::Timeout));
}

#[test]
fn refusals_neither_spin_nor_flood_the_log() {
    record_warnings();
    // The local end of a connection has a port that is ours, and that nobody listens on.
    let fixture = Fixture::new(&settings());
    let holder = fixture.greeted();
    let client = tcp::client(NodeId(77), holder.local_addr().unwrap(), &settings());
    let began = Instant::now();
    for _ in 0..6 {
        assert_eq!(client.call(&Echo(1)), Err(Error::Lost));
    }
    // A busy machine only makes both of these safer.
    assert!(began.elapsed() >= Duration::from_millis(80));
    let allowed = 1 + began.elapsed().as_secs() as usize / 5;
    assert!((1..=allowed).contains(&warnings_with("no connection to n77")));
}

#[test]
fn dropping_either_side_ends_its_calls() {
    let fixture = Fixture::new(&settings());
    let (dropped, kept) = (fixture.client(), fixture.client());
    let calls = [&dropped, &kept].map(|client| start(client, &Hold(Bytes::new())));
    next(&fixture.held);
    next(&fixture.held);
    drop(dropped);
    assert_eq!(next(&calls[0]), Err(Error::Lost));
    drop(fixture.serving);
    assert_eq!(next(&calls[1]), Err(Error::Lost));
}
