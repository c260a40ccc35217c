//! Members check each other on every connection.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;

use labrpc::tcp::{self, Guard, Listener};
use labrpc::{Bytes, Error, NodeId, Server};

use crate::support::*;

/// Takes those who say its word for members, and servers with no guard too.
struct Word {
    word: &'static str,
    admits_members: AtomicBool,
    admits_others: AtomicBool,
}

fn word(word: &'static str) -> Arc<Word> {
    Arc::new(Word { word, admits_members: true.into(), admits_others: false.into() })
}

impl Guard for Word {
    fn introduction(&self) -> Bytes {
        self.word.into()
    }

    fn answer(&self, introduction: &[u8]) -> (Bytes, Option<NodeId>) {
        (self.introduction(), (introduction == self.word.as_bytes()).then_some(NodeId(0)))
    }

    fn check(&self, _: NodeId, answer: Option<&[u8]>) -> Result<(), String> {
        answer.is_none_or(|it| it == self.word.as_bytes()).then_some(()).ok_or("a stranger".into())
    }

    fn admits(&self, caller: Option<NodeId>) -> bool {
        if caller.is_some() { &self.admits_members } else { &self.admits_others }.load(SeqCst)
    }
}

#[test]
fn the_guards_decide_who_reaches_the_members_handlers() {
    let (public, members, guard) = (Server::new(), Server::new(), word("red"));
    public.register(|Echo(number)| number);
    members.register(|Mirror(bytes)| bytes);
    let listener = Listener::bind(ID, any_port(), &settings()).unwrap();
    let address = listener.local_addr();
    let _serving = listener.serve_guarded(public, members, guard.clone());
    let [member, stranger] =
        ["red", "blue"].map(|it| tcp::guarded_client(ID, address, &settings(), word(it)));
    let plain = tcp::client(ID, address, &settings());
    let request = Mirror(Bytes::new());

    // Only pieces can carry this, so the two have agreed on those in spite of the introduction.
    assert_eq!(member.call(&Mirror(vec![0; LARGEST + 1].into())).unwrap().len(), LARGEST + 1);
    assert_eq!(plain.call(&Echo(1)), Ok(1));
    assert_eq!(plain.call(&request), Err(Error::Lost));
    assert!(matches!(plain.call(&Fetch(1)), Err(Error::UnknownMethod { .. })));

    guard.admits_others.store(true, SeqCst);
    guard.admits_members.store(false, SeqCst);
    assert_eq!(plain.call(&request), Ok(Bytes::new()));
    assert_eq!(stranger.call(&request), Err(Error::Lost));
    assert_eq!(member.call(&request), Err(Error::Lost));
}

#[test]
fn a_guard_may_accept_a_server_that_has_none() {
    let fixture = Fixture::new(&settings());
    let client = tcp::guarded_client(ID, fixture.address, &settings(), word("red"));
    assert_eq!(client.call(&Echo(1)), Ok(1));
}
