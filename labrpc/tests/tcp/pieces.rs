//! Large messages, between peers that take pieces and with one that does not.

use std::io::Write;
use std::net::TcpStream;

use labrpc::{Bytes, Client, Error, MAX_MESSAGE_SIZE, codec, tcp};

use crate::support::*;

const PIECE: usize = 64 << 10;
/// The least that travels in pieces, and at which an `uncopied` field is not copied.
const LARGE: usize = (1 << 20) + 1;

fn zeros(size: usize) -> Bytes {
    vec![0; size].into()
}

fn beginning(call: u64, method: &str, size: u64) -> Vec<u8> {
    frame(5, call, method, &size.to_le_bytes())
}

fn receipt(pieces: u64) -> Vec<u8> {
    frame(7, pieces, "", &[])
}

/// A client whose first call has been answered, by a server whose first frame was `first`.
fn client_that_met(first: &[u8]) -> (Client, TcpStream) {
    let (client, listener) = scripted(&settings());
    let call = start(&client, &Echo(1));
    let mut stream = accept_greeted(&listener);
    expect(&mut stream, &frame(1, 1, "Echo", &[1]));
    stream.write_all(&[first, &frame(2, 1, "", &[1])].concat()).unwrap();
    assert_eq!(next(&call), Ok(1));
    (client, stream)
}

fn offering_pieces(fixture: &Fixture) -> TcpStream {
    let mut stream = fixture.greeted();
    stream.write_all(&[OFFER, PROBE].concat()).unwrap();
    expect(&mut stream, OFFER);
    stream
}

/// Never write these anew: a new format gets new bytes beside them.
#[test]
fn the_frames_for_pieces_keep_their_bytes() {
    let fixture = Fixture::new(&settings());
    let mut stream = offering_pieces(&fixture);
    let cancelled = b"\x05\x01\0\0\0\0\0\0\0\x04\0\x08\0\0\0Echo\x03\0\0\0\0\0\0\0\
                      \x06\x01\0\0\0\0\0\0\0\0\0\x01\0\0\0\xfb\
                      \x08\x01\0\0\0\0\0\0\0\0\0\0\0\0\0";
    let begun = b"\x05\x02\0\0\0\0\0\0\0\x04\0\x08\0\0\0Echo\x03\0\0\0\0\0\0\0\
                  \x06\x02\0\0\0\0\0\0\0\0\0\x02\0\0\0\xfb\x2c";
    let receipt = b"\x07\x01\0\0\0\0\0\0\0\0\0\0\0\0\0";
    for bytes in [&cancelled[..], begun] {
        stream.write_all(bytes).unwrap();
        expect(&mut stream, receipt);
    }
    stream.write_all(b"\x06\x02\0\0\0\0\0\0\0\0\0\x01\0\0\0\x01").unwrap();
    expect(&mut stream, receipt);
    expect(&mut stream, &frame(2, 2, "", &codec::encode(&300_u32)));
}

#[test]
fn a_request_and_a_reply_too_large_for_a_frame_arrive_whole() {
    let fixture = Fixture::new(&settings());
    fixture.server.register(|Mirror(bytes)| bytes);
    let pattern: Vec<u8> = (0..251).collect();
    let request = Mirror(pattern.repeat(MAX_MESSAGE_SIZE / pattern.len() + 1).into());
    assert!(fixture.client().call(&request).unwrap() == request.0);
}

#[test]
fn a_message_over_the_limit_is_refused_and_logged() {
    record_warnings();
    let (client, _never_accepts) = scripted(&settings());
    // The fields share their memory, and are not copied.
    let field = zeros(2 << 20);
    let request = Mirrors((0..2048).map(|_| Mirror(field.clone())).collect());
    let error = client.call(&request).unwrap_err();
    assert!(matches!(error, Error::TooLarge { .. }));
    assert!(error.to_string().ends_with(&format!("the limit is {}", tcp::MAX_MESSAGE_SIZE)));
    assert_eq!(warnings_with("a Mirrors message has"), 1);
}

#[test]
fn a_small_call_waits_for_only_a_few_pieces() {
    let (client, mut stream) = client_that_met(OFFER);
    let request = Hold(zeros(LARGE));
    let (large, body) = (start(&client, &request), codec::encode(&request));
    let mut pieces = body.chunks(PIECE).map(|piece| frame(6, 2, "", piece));
    expect(&mut stream, &beginning(2, "Hold", body.len() as u64));
    pieces.by_ref().take(8).for_each(|piece| expect(&mut stream, &piece));

    let _small = start(&client, &Echo(3));
    expect(&mut stream, &frame(1, 3, "Echo", &[3]));

    for piece in pieces {
        stream.write_all(&receipt(1)).unwrap();
        expect(&mut stream, &piece);
    }
    stream.write_all(&frame(2, 2, "", &[])).unwrap();
    assert_eq!(next(&large), Ok(()));
}

#[test]
fn a_small_reply_waits_for_only_a_few_pieces() {
    let fixture = Fixture::new(&settings());
    let mut stream = offering_pieces(&fixture);
    stream.write_all(&frame(1, 1, "Fetch", &codec::encode(&Fetch(LARGE)))).unwrap();
    let body = codec::encode(&Bytes::from(vec![7; LARGE]));
    expect(&mut stream, &beginning(1, "", body.len() as u64));
    body.chunks(PIECE).take(8).for_each(|piece| expect(&mut stream, &frame(6, 1, "", piece)));
    stream.write_all(&frame(1, 2, "Echo", &[3])).unwrap();
    expect(&mut stream, &frame(2, 2, "", &[3]));
}

#[test]
fn a_very_large_call_keeps_out_its_like_until_it_is_answered() {
    let fixture = Fixture::new(&settings());
    let (client, snapshot) = (fixture.client(), Install(zeros(LARGE)));
    let first = start(&client, &snapshot);
    next(&fixture.held);
    assert_eq!(client.call(&Install(zeros(LARGE + 1))), Err(Error::Lost));

    let others = [
        start(&client, &Install(zeros(LARGE - 1))),
        start(&client, &Hold(zeros(LARGE))),
        start(&client, &Hold(zeros(LARGE))),
        start(&client, &Hold(zeros(MAX_MESSAGE_SIZE))),
    ];
    others.iter().for_each(|_| next(&fixture.held));
    assert_eq!(client.call(&Hold(zeros(MAX_MESSAGE_SIZE))), Err(Error::Lost));

    (0..6).for_each(|_| fixture.release.send(()).unwrap());
    others.iter().chain([&first]).for_each(|call| assert_eq!(next(call), Ok(())));
    assert_eq!(client.call(&snapshot), Ok(()));
}

#[test]
fn a_refused_transfer_is_cancelled_and_a_broken_one_lets_go_of_its_bytes() {
    let (client, mut stream) = client_that_met(OFFER);
    let request = Hold(zeros(LARGE));
    let (call, body) = (start(&client, &request), codec::encode(&request));
    expect(&mut stream, &beginning(2, "Hold", body.len() as u64));
    body.chunks(PIECE).take(8).for_each(|piece| expect(&mut stream, &frame(6, 2, "", piece)));
    stream.write_all(&frame(3, 2, "", &[0])).unwrap();
    assert_eq!(next(&call), Err(Error::Lost));
    expect(&mut stream, &frame(8, 2, "", &[]));

    let snapshot = Install(zeros(32 << 20));
    let call = start(&client, &snapshot);
    assert!(!snapshot.0.is_unique());
    drop(stream);
    assert_eq!(next(&call), Err(Error::Lost));
    eventually(|| snapshot.0.is_unique());
}

#[test]
fn pieces_that_make_no_sense_drop_the_connection() {
    let fixture = Fixture::new(&settings());
    let begun = |then: Vec<u8>| [beginning(1, "Hold", 2), then].concat();
    for junk in [
        beginning(1, "Hold", 0),
        beginning(1, "Hold", tcp::MAX_MESSAGE_SIZE + 1),
        frame(5, 1, "Hold", &[1]),
        begun(beginning(2, "Hold", 2)),
        begun(frame(6, 2, "", &[1, 0])),
        begun(frame(6, 1, "", &[2, 0, 0])),
        receipt(1),
    ] {
        assert_closed(fixture.send(&[&greeting(1), OFFER, &junk].concat()));
    }
    fixture.assert_serves();
    assert!(fixture.held.try_recv().is_err());
}

#[test]
fn an_old_server_gets_whole_frames_or_nothing() {
    record_warnings();
    let (client, listener) = scripted(&settings());
    let (large, huge) = (Hold(zeros(LARGE)), Install(zeros(MAX_MESSAGE_SIZE)));
    let error = Error::TooLarge { method: "Install".into(), size: MAX_MESSAGE_SIZE + 5 };
    let (passes, fails) = (start(&client, &large), start(&client, &huge));
    let mut stream = accept_greeted(&listener);
    // Its answer to the probe: there is no such method.
    stream.write_all(&frame(3, 0, "", &[1])).unwrap();
    expect(&mut stream, &frame(1, 1, "Hold", &codec::encode(&large)));
    stream.write_all(&[frame(4, 0, "", &[]), frame(2, 1, "", &[])].concat()).unwrap();
    assert_eq!((next(&passes), next(&fails)), (Ok(()), Err(error.clone())));
    assert!(warnings_with(&format!("{error}; upgrade it")) > 0);
    assert_eq!(client.call(&huge), Err(error));

    let snapshot = Install(zeros(LARGE));
    let _call = start(&client, &snapshot);
    expect(&mut stream, &frame(1, 4, "Install", &codec::encode(&snapshot)));
}

#[test]
fn an_old_client_gets_whole_frames_or_nothing() {
    record_warnings();
    let fixture = Fixture::new(&settings());
    let mut stream = fixture.greeted();
    let fetch = |call, size| frame(1, call, "Fetch", &codec::encode(&Fetch(size)));
    stream.write_all(&[frame(4, 0, "", &[]), fetch(1, MAX_MESSAGE_SIZE - 4)].concat()).unwrap();
    let size = MAX_MESSAGE_SIZE + 1;
    expect(&mut stream, &frame(3, 1, "", &codec::encode(&(3_u8, size))));
    let error = Error::TooLarge { method: "Fetch".into(), size };
    assert_eq!(warnings_with(&format!("{error}; upgrade it")), 1);
    stream.write_all(&fetch(2, LARGEST)).unwrap();
    expect(&mut stream, &header(2, 2, "", MAX_MESSAGE_SIZE));
}
