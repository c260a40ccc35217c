//! A test server, and the wire format written out a second time.

use std::io::{ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use labrpc::tcp::{self, Listener, Serving, Settings};
use labrpc::{Bytes, Client, Error, NodeId, Request, Server};
use labrt::channel::{self, Receiver, Sender};
use serde::{Deserialize, Serialize};

pub const PATIENCE: Duration = Duration::from_secs(60);
pub const ID: NodeId = NodeId(1);
/// With its five bytes of length, it fills a frame.
pub const LARGEST: usize = labrpc::MAX_MESSAGE_SIZE - 5;
/// A ping that offers to take pieces.
pub const OFFER: &[u8] = b"\x04\x01\0\0\0\0\0\0\0\0\0\0\0\0\0";
pub const PROBE: &[u8] = b"\x01\0\0\0\0\0\0\0\0\0\0\0\0\0\0";

macro_rules! request {
    ($name:ident($(#[$attribute:meta])? $field:ty) -> $reply:ty) => {
        #[derive(Serialize, Deserialize)]
        pub struct $name($(#[$attribute])? pub $field);

        impl Request for $name {
            type Reply = $reply;
            const METHOD: &'static str = stringify!($name);
        }
    };
}

request!(Echo(u32) -> u32);
request!(Hold(Bytes) -> ());
request!(Install(#[serde(with = "labrpc::codec::uncopied")] Bytes) -> ());
request!(Fetch(usize) -> Bytes);
request!(Mirror(#[serde(with = "labrpc::codec::uncopied")] Bytes) -> Bytes);
request!(Mirrors(Vec<Mirror>) -> ());

pub fn settings() -> Settings {
    let mut settings = Settings::new("test");
    settings.call_timeout = 2 * PATIENCE;
    settings.stall_timeout = 2 * PATIENCE;
    settings
}

pub fn impatient() -> Settings {
    let mut settings = settings();
    settings.stall_timeout = Duration::from_millis(500);
    settings
}

pub fn any_port() -> SocketAddr {
    ([127, 0, 0, 1], 0).into()
}

pub struct Fixture {
    pub address: SocketAddr,
    pub server: Server,
    pub serving: Serving,
    /// Gets a message as each `Hold` or `Install` begins.
    pub held: Receiver<()>,
    /// Each message lets one of them return.
    pub release: Sender<()>,
}

impl Fixture {
    pub fn new(settings: &Settings) -> Self {
        let ((began, held), (release, released)) = (channel::unbounded(), channel::unbounded());
        let server = Server::new();
        server.register(|Echo(number)| number);
        server.register(|Fetch(size)| vec![7; size].into());
        let hold = move || began.send(()).ok().and(released.recv().ok()).unwrap_or(());
        let hold_too = hold.clone();
        server.register(move |Hold(_)| hold());
        server.register(move |Install(_)| hold_too());
        let listener = Listener::bind(ID, any_port(), settings).unwrap();
        let address = listener.local_addr();
        Self { address, serving: listener.serve(server.clone()), server, held, release }
    }

    pub fn client(&self) -> Client {
        tcp::client(ID, self.address, &settings())
    }

    pub fn send(&self, bytes: &[u8]) -> TcpStream {
        let mut stream = TcpStream::connect(self.address).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        stream.write_all(bytes).unwrap();
        stream
    }

    pub fn greeted(&self) -> TcpStream {
        let mut stream = self.send(&greeting(1));
        expect(&mut stream, &greeting(1));
        stream
    }

    pub fn assert_serves(&self) {
        eventually(|| self.client().call(&Echo(5)) == Ok(5));
    }
}

/// A client, and a listener on which the test plays its server.
pub fn scripted(settings: &Settings) -> (Client, TcpListener) {
    let listener = TcpListener::bind(any_port()).unwrap();
    (tcp::client(ID, listener.local_addr().unwrap(), settings), listener)
}

pub fn accept(listener: &TcpListener, answer: &[u8]) -> TcpStream {
    let (mut stream, _) = listener.accept().unwrap();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    expect(&mut stream, &greeting(1));
    stream.write_all(answer).unwrap();
    stream
}

/// Also reads the frames with which a client opens.
pub fn accept_greeted(listener: &TcpListener) -> TcpStream {
    let mut stream = accept(listener, &greeting(1));
    expect(&mut stream, &[OFFER, PROBE].concat());
    stream
}

pub fn greeting(version: u8) -> Vec<u8> {
    [&b"labrpc"[..], &[version, 0], &1u64.to_le_bytes(), b"\x04test"].concat()
}

pub fn header(kind: u8, call: u64, method: &str, size: usize) -> Vec<u8> {
    let (method_size, size) = ((method.len() as u16).to_le_bytes(), (size as u32).to_le_bytes());
    [&[kind][..], &call.to_le_bytes(), &method_size, &size, method.as_bytes()].concat()
}

pub fn frame(kind: u8, call: u64, method: &str, body: &[u8]) -> Vec<u8> {
    [&header(kind, call, method, body.len()), body].concat()
}

pub fn expect(stream: &mut TcpStream, expected: &[u8]) {
    let mut found = vec![0; expected.len()];
    stream.read_exact(&mut found).unwrap();
    assert_eq!(found, expected);
}

pub fn assert_closed(mut stream: TcpStream) {
    if let Err(error) = stream.read_to_end(&mut Vec::new()) {
        assert_eq!(error.kind(), ErrorKind::ConnectionReset);
    }
}

pub fn start<R: Request>(client: &Client, request: &R) -> Receiver<Result<R::Reply, Error>> {
    let (sender, receiver) = channel::unbounded();
    client.call_async(request, move |reply| drop(sender.send(reply)));
    receiver
}

#[track_caller]
pub fn next<T>(receiver: &Receiver<T>) -> T {
    receiver.recv_timeout(PATIENCE).unwrap()
}

#[track_caller]
pub fn eventually(mut condition: impl FnMut() -> bool) {
    let began = Instant::now();
    while !condition() {
        assert!(began.elapsed() < PATIENCE, "the condition never held");
        std::thread::sleep(Duration::from_millis(5));
    }
}

static LOG: Mutex<Vec<String>> = Mutex::new(Vec::new());

struct Recorder;

impl log::Log for Recorder {
    fn enabled(&self, _: &log::Metadata<'_>) -> bool {
        true
    }

    fn log(&self, record: &log::Record<'_>) {
        LOG.lock().unwrap().push(record.args().to_string());
    }

    fn flush(&self) {}
}

pub fn record_warnings() {
    // It fails if another test was first.
    log::set_logger(&Recorder).ok();
    log::set_max_level(log::LevelFilter::Warn);
}

pub fn warnings_with(text: &str) -> usize {
    LOG.lock().unwrap().iter().filter(|line| line.contains(text)).count()
}
