//! What happens past each limit.

use std::io::{ErrorKind, Write};

use labrpc::tcp::{self, Listener, Settings};
use labrpc::{Bytes, Error, codec};

use crate::support::*;

#[test]
fn a_client_bounds_its_calls_and_bytes_without_blocking() {
    for (fit, size) in [(1024, 0), (2, LARGEST)] {
        let (client, _never_accepts) = scripted(&settings());
        let request = Hold(vec![0; size].into());
        let waiting: Vec<_> = (0..fit).map(|_| start(&client, &request)).collect();
        assert_eq!(next(&start(&client, &request)), Err(Error::Lost));
        assert!(waiting.iter().all(|call| call.try_recv().is_err()));
    }
}

#[test]
fn a_server_bounds_the_calls_of_a_connection_and_serves_others() {
    let fixture = Fixture::new(&settings());
    let mut stream = fixture.greeted();
    let body = codec::encode(&Hold(Bytes::new()));
    let requests: Vec<u8> = (1..=1025).flat_map(|call| frame(1, call, "Hold", &body)).collect();
    stream.write_all(&requests).unwrap();
    expect(&mut stream, &frame(3, 1025, "", &[0]));
    fixture.assert_serves();
}

#[test]
fn a_server_bounds_the_bytes_of_a_connection_and_gives_them_back() {
    let fixture = Fixture::new(&settings());
    let (client, request) = (fixture.client(), Hold(vec![0; 44 << 20].into()));
    let held = [(); 2].map(|()| start(&client, &request));
    held.iter().for_each(|_| next(&fixture.held));
    assert_eq!(client.call(&request), Err(Error::Lost));
    assert_eq!(client.call(&Echo(1)), Ok(1));
    (0..3).for_each(|_| fixture.release.send(()).unwrap());
    held.iter().for_each(|call| assert_eq!(next(call), Ok(())));
    assert_eq!(client.call(&request), Ok(()));
}

#[test]
fn a_server_bounds_the_calls_of_all_connections_together() {
    let fixture = Fixture::new(&settings());
    let body = codec::encode(&Hold(Bytes::new()));
    let requests: Vec<u8> = (1..=1024).flat_map(|call| frame(1, call, "Hold", &body)).collect();
    let _busy = [(); 4].map(|()| {
        let mut stream = fixture.greeted();
        stream.write_all(&requests).unwrap();
        (0..1024).for_each(|_| next(&fixture.held));
        stream
    });
    assert_eq!(fixture.client().call(&Echo(1)), Err(Error::Lost));
    fixture.release.send(()).unwrap();
    fixture.assert_serves();
}

#[test]
fn a_server_bounds_unread_replies() {
    record_warnings();
    let fixture = Fixture::new(&settings());
    let mut stream = fixture.greeted();
    for call in 1..=3 {
        stream.write_all(&frame(1, call, "Fetch", &codec::encode(&Fetch(44 << 20)))).unwrap();
    }
    let warning = format!("{}: too many replies", stream.local_addr().unwrap());
    eventually(|| warnings_with(&warning) == 1);
    fixture.assert_serves();
}

#[test]
fn a_cluster_name_that_is_too_long_is_refused() {
    let settings = Settings::new("x".repeat(256));
    let error = Listener::bind(ID, any_port(), &settings).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::InvalidInput);
    let fixture = Fixture::new(&impatient());
    let outcome = tcp::client(ID, fixture.address, &settings).call(&Echo(1));
    assert!(matches!(outcome, Err(Error::WrongServer { .. })));
}
