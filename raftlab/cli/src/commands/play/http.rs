//! Just enough HTTP for one page, and the checks that keep everyone else out.
//!
//! Other users of the machine lack the token. Other sites in the student's browser lack it too, and
//! are also refused by their `Origin`, or by their `Host` if they point a name of theirs here.

use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow};
use labtrace::plan_file;

/// A browser also sends the cookies of every other server on this host.
const MAX_HEAD: usize = 32 << 10;
const MAX_HEADERS: usize = 64;
/// Room for the longest plan, with JSON's escapes.
const MAX_BODY: usize = 4 * plan_file::MAX_BYTES;
const MAX_CONNECTIONS: usize = 64;
/// For a whole request to arrive, and for each write of the response.
const TIME_LIMIT: Duration = Duration::from_secs(10);

/// A request that has passed the checks.
pub(super) struct Request {
    pub method: String,
    /// What follows the token.
    pub path: String,
    pub body: Vec<u8>,
}

#[derive(Clone, Copy)]
pub(super) enum Status {
    Ok,
    BadRequest,
    Forbidden,
    NotFound,
    TimedOut,
    TooLarge,
}

pub(super) struct Response {
    status: Status,
    media_type: &'static str,
    body: String,
}

impl Response {
    pub fn html(body: String) -> Self {
        Self { status: Status::Ok, media_type: "text/html", body }
    }

    pub fn json(body: String) -> Self {
        Self { status: Status::Ok, media_type: "application/json", body }
    }

    pub fn error(status: Status, reason: &str) -> Self {
        Self { status, media_type: "text/plain", body: reason.into() }
    }

    fn write_to(&self, mut stream: &TcpStream) -> io::Result<()> {
        let status = match self.status {
            Status::Ok => "200 OK",
            Status::BadRequest => "400 Bad Request",
            Status::Forbidden => "403 Forbidden",
            Status::NotFound => "404 Not Found",
            Status::TimedOut => "408 Request Timeout",
            Status::TooLarge => "413 Content Too Large",
        };
        let (media_type, length, body) = (self.media_type, self.body.len(), &self.body);
        let text = format!(
            "HTTP/1.1 {status}\r\n\
             Content-Type: {media_type}; charset=utf-8\r\n\
             Content-Length: {length}\r\n\
             Connection: close\r\n\
             Cache-Control: no-store\r\n\
             Content-Security-Policy: frame-ancestors 'none'\r\n\
             Cross-Origin-Resource-Policy: same-origin\r\n\
             Referrer-Policy: same-origin\r\n\
             X-Content-Type-Options: nosniff\r\n\r\n{body}"
        );
        stream.set_write_timeout(Some(TIME_LIMIT))?;
        stream.write_all(text.as_bytes())
    }
}

type Handler<'a> = &'a (dyn Fn(&Request) -> Response + Sync);

pub(super) struct Server {
    listener: TcpListener,
    /// Such as `127.0.0.1:49152`.
    host: String,
    /// How every path begins: the token, between slashes.
    root: String,
}

impl Server {
    /// Listens on loopback, at a port that the system picks.
    pub fn bind() -> Result<Self> {
        let listener =
            TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).context("cannot listen on 127.0.0.1")?;
        let mut token = [0; 16];
        getrandom::fill(&mut token).map_err(|error| anyhow!("cannot make a token: {error}"))?;
        let root = format!("/{:032x}/", u128::from_le_bytes(token));
        Ok(Self { host: listener.local_addr()?.to_string(), root, listener })
    }

    pub fn address(&self) -> String {
        format!("http://{}{}", self.host, self.root)
    }

    /// Each connection has a thread, as a browser opens some on which it sends nothing.
    pub fn serve(&self, handler: Handler) -> ! {
        let open = &AtomicUsize::new(0);
        thread::scope(|scope| {
            loop {
                let has_room = open.load(Ordering::Relaxed) < MAX_CONNECTIONS;
                let Some(Ok((stream, _))) = has_room.then(|| self.listener.accept()) else {
                    thread::sleep(Duration::from_millis(50));
                    continue;
                };
                open.fetch_add(1, Ordering::Relaxed);
                scope.spawn(move || {
                    self.converse(&stream, handler);
                    open.fetch_sub(1, Ordering::Relaxed);
                });
            }
        })
    }

    fn converse(&self, stream: &TcpStream, handler: Handler) {
        let mut incoming = Incoming { stream, deadline: Instant::now() + TIME_LIMIT };
        let response = self.read(&mut incoming).map_or_else(|refusal| refusal, |it| handler(&it));
        // A client that has gone needs no answer.
        let _ = response.write_to(stream).and_then(|()| stream.shutdown(Shutdown::Write));
        // Closing with bytes unread would reset the connection, and could lose a refusal.
        let _ = io::copy(&mut incoming, &mut io::sink());
    }

    fn read(&self, incoming: &mut Incoming) -> Result<Request, Response> {
        let mut bytes = Vec::new();
        let (mut request, body_start, length) = loop {
            incoming.read_more(&mut bytes)?;
            let mut headers = [httparse::EMPTY_HEADER; MAX_HEADERS];
            let mut head = httparse::Request::new(&mut headers);
            match head.parse(&bytes) {
                Ok(httparse::Status::Complete(end)) => {
                    break (self.admit(&head)?, end, body_length(&head)?);
                }
                Ok(httparse::Status::Partial) if bytes.len() <= MAX_HEAD => {}
                Ok(httparse::Status::Partial) => return Err(too_large()),
                Err(error) => return Err(Response::error(Status::BadRequest, &error.to_string())),
            }
        };
        while bytes.len() < body_start + length {
            incoming.read_more(&mut bytes)?;
        }
        request.body = bytes[body_start..][..length].into();
        Ok(request)
    }

    /// The request without its body, if it is from the page.
    fn admit(&self, head: &httparse::Request) -> Result<Request, Response> {
        let refuse = |reason| Err(Response::error(Status::Forbidden, reason));
        let own_origin = format!("http://{}", self.host);
        if values(head, "host") != [self.host.as_bytes()] {
            return refuse("this is another host; use the address that `play` printed");
        }
        if values(head, "origin").iter().any(|origin| *origin != own_origin.as_bytes()) {
            return refuse("this request comes from another site");
        }
        match head.path.unwrap_or_default().split_at_checked(self.root.len()) {
            Some((root, path)) if is_same_secret(root, &self.root) => {
                let method = head.method.unwrap_or_default().into();
                Ok(Request { method, path: path.into(), body: Vec::new() })
            }
            _ => refuse("the token is wrong; use the whole address that `play` printed"),
        }
    }
}

fn values<'a>(head: &httparse::Request<'_, 'a>, name: &str) -> Vec<&'a [u8]> {
    head.headers.iter().filter(|it| it.name.eq_ignore_ascii_case(name)).map(|it| it.value).collect()
}

fn body_length(head: &httparse::Request) -> Result<usize, Response> {
    let length = match values(head, "content-length")[..] {
        _ if !values(head, "transfer-encoding").is_empty() => None,
        [] => Some(0),
        [only] => str::from_utf8(only).ok().and_then(|digits| digits.parse().ok()),
        _ => None,
    };
    match length {
        Some(length) if length <= MAX_BODY => Ok(length),
        Some(_) => Err(too_large()),
        None => Err(Response::error(Status::BadRequest, "a body needs one Content-Length")),
    }
}

fn too_large() -> Response {
    Response::error(Status::TooLarge, "the request is too large")
}

/// Compares two texts of one length, in a time that does not tell where they differ.
fn is_same_secret(one: &str, other: &str) -> bool {
    one.bytes().zip(other.bytes()).fold(0, |difference, (a, b)| difference | (a ^ b)) == 0
}

/// What a client sends, until a deadline.
struct Incoming<'a> {
    stream: &'a TcpStream,
    deadline: Instant,
}

impl Incoming<'_> {
    fn read_more(&mut self, bytes: &mut Vec<u8>) -> Result<(), Response> {
        let mut chunk = [0; 8 << 10];
        let Ok(length @ 1..) = self.read(&mut chunk) else {
            return Err(Response::error(Status::TimedOut, "the request did not arrive whole"));
        };
        bytes.extend_from_slice(&chunk[..length]);
        Ok(())
    }
}

impl Read for Incoming<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        // A timeout of zero is an error, which is what a passed deadline should give.
        let left = self.deadline.saturating_duration_since(Instant::now());
        self.stream.set_read_timeout(Some(left))?;
        self.stream.read(buffer)
    }
}
