//! Peers that misbehave are dropped, and the server goes on.

use std::io::Write;

use labrpc::{MAX_MESSAGE_SIZE, codec};

use crate::support::*;

#[test]
fn junk_is_dropped() {
    let fixture = Fixture::new(&settings());
    assert_closed(fixture.send(b"GET / HTTP/1.1\r\n\r\n"));
    assert_closed(fixture.send(&greeting(2)));
    for junk in [vec![99], header(2, 1, "", 0), header(1, 1, "Echo", MAX_MESSAGE_SIZE + 1)] {
        assert_closed(fixture.send(&[greeting(1), junk].concat()));
    }
    fixture.assert_serves();
}

#[test]
fn silence_is_dropped_wherever_it_begins() {
    let fixture = Fixture::new(&impatient());
    let whole = [greeting(1), frame(1, 1, "Echo", &[1])].concat();
    let streams: Vec<_> = (0..=whole.len()).map(|cut| fixture.send(&whole[..cut])).collect();
    streams.into_iter().for_each(assert_closed);
    fixture.assert_serves();
}

#[test]
fn a_peer_that_pings_but_never_reads_is_dropped() {
    let fixture = Fixture::new(&impatient());
    let request = frame(1, 1, "Fetch", &codec::encode(&Fetch(32 << 20)));
    let mut stream = fixture.send(&[greeting(1), request].concat());
    eventually(|| stream.write_all(&header(4, 0, "", 0)).is_err());
    fixture.assert_serves();
}

#[test]
fn silent_strangers_make_way_and_members_do_not() {
    let mut settings = settings();
    settings.max_connections = 2;
    let fixture = Fixture::new(&settings);
    let strangers = [fixture.send(b""), fixture.send(b"lab")];
    let members = [fixture.greeted(), fixture.greeted()];
    strangers.into_iter().for_each(assert_closed);
    assert_closed(fixture.send(b""));
    drop(members);
    fixture.assert_serves();
}

#[test]
fn an_idle_client_gives_its_place_back() {
    let mut one_connection = settings();
    one_connection.max_connections = 1;
    one_connection.stall_timeout = impatient().stall_timeout;
    let fixture = Fixture::new(&one_connection);
    let idle = labrpc::tcp::client(ID, fixture.address, &one_connection);
    eventually(|| idle.call(&Echo(1)) == Ok(1));
    fixture.assert_serves();
    eventually(|| idle.call(&Echo(2)) == Ok(2));
}
