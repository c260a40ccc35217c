//! Just enough gRPC to put a key in etcd, on a blocking socket (RFC 9113 for the frames).
//!
//! The clients share two cores with the servers. etcd's JSON gateway or an async gRPC stack would
//! add work to its side that a clerk does not have.

use std::io::{BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::time::Duration;

use anyhow::{Result, bail, ensure};

const DATA: u8 = 0;
const HEADERS: u8 = 1;
const RESET: u8 = 3;
const SETTINGS: u8 = 4;
const PING: u8 = 6;
const GO_AWAY: u8 = 7;
const WINDOW_UPDATE: u8 = 8;

/// On data and headers, the end of the stream. On settings and pings, an acknowledgement.
const END_OR_ACK: u8 = 1;
const END_HEADERS: u8 = 4;

/// What any peer takes in one frame, and on one stream until it says otherwise.
const FRAME_SIZE: usize = 1 << 14;
const FIRST_WINDOW: usize = 65_535;
const WINDOW_SETTING: [u8; 2] = [0, 4];

const REQUEST: [(&str, &str); 6] = [
    (":method", "POST"),
    (":scheme", "http"),
    (":path", "/etcdserverpb.KV/Put"),
    (":authority", "etcd"),
    ("content-type", "application/grpc"),
    ("te", "trailers"),
];

pub struct EtcdClient {
    socket: BufReader<TcpStream>,
    /// Frames to send with the next request.
    outgoing: Vec<u8>,
    stream: u32,
    /// The bytes that etcd has room for: on the connection, on this stream, and on a new one.
    windows: [usize; 3],
}

impl EtcdClient {
    pub fn connect(address: SocketAddr) -> Result<Self> {
        let socket = TcpStream::connect(address)?;
        socket.set_nodelay(true)?;
        socket.set_read_timeout(Some(Duration::from_secs(30)))?;
        let outgoing = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n".to_vec();
        let mut client = Self {
            socket: BufReader::new(socket),
            outgoing,
            stream: 1,
            windows: [FIRST_WINDOW; 3],
        };
        client.queue(SETTINGS, 0, 0, &[]);
        client.queue(WINDOW_UPDATE, 0, 0, &(1_u32 << 30).to_be_bytes());
        client.flush()?;
        while client.receive()?.0 != SETTINGS {}
        Ok(client)
    }

    pub fn put(&mut self, key: &str, value: &str) -> Result<()> {
        let mut headers = Vec::new();
        for (name, value) in REQUEST {
            headers.extend([&[0][..], &counted(name), &counted(value)].concat());
        }
        let message = [&[0x0a][..], &counted(key), &[0x12], &counted(value)].concat();
        let data = [&[0][..], &(message.len() as u32).to_be_bytes(), &message].concat();
        self.queue(HEADERS, END_HEADERS, self.stream, &headers);
        self.windows[1] = self.windows[2];
        let mut rest = &data[..];
        while !rest.is_empty() {
            let size = rest.len().min(FRAME_SIZE).min(self.windows[0]).min(self.windows[1]);
            if size == 0 {
                self.flush()?;
                self.receive()?;
                continue;
            }
            let piece = rest.split_off(..size).expect("it is no longer than the rest");
            self.windows[..2].iter_mut().for_each(|window| *window -= size);
            self.queue(DATA, if rest.is_empty() { END_OR_ACK } else { 0 }, self.stream, piece);
        }
        self.flush()?;

        // gRPC sends a message only with a success.
        let mut has_reply = false;
        loop {
            match self.receive()? {
                (DATA, ..) => has_reply = true,
                (HEADERS, flags, _) if flags & END_OR_ACK != 0 => break,
                (RESET, _, stream) if stream == self.stream => bail!("etcd reset a put"),
                (GO_AWAY, ..) => bail!("etcd hung up"),
                _ => {}
            }
        }
        self.stream += 2;
        ensure!(has_reply, "etcd refused a put");
        Ok(())
    }

    /// The next frame's kind, flags and stream.
    fn receive(&mut self) -> Result<(u8, u8, u32)> {
        let mut header = [0; 9];
        self.socket.read_exact(&mut header)?;
        let [a, b, c, kind, flags, stream @ ..] = header;
        let mut payload = vec![0; u32::from_be_bytes([0, a, b, c]) as usize];
        self.socket.read_exact(&mut payload)?;
        let stream = u32::from_be_bytes(stream);
        let number = |bytes: &[u8]| bytes.iter().fold(0, |sum, &byte| sum << 8 | usize::from(byte));
        match (kind, flags) {
            (SETTINGS, 0) => {
                for setting in payload.chunks(6).filter_map(|it| it.strip_prefix(&WINDOW_SETTING)) {
                    self.windows[1] += number(setting).saturating_sub(self.windows[2]);
                    self.windows[2] = number(setting);
                }
                self.queue(SETTINGS, END_OR_ACK, 0, &[]);
            }
            (PING, 0) => self.queue(PING, END_OR_ACK, 0, &payload),
            (WINDOW_UPDATE, _) if stream == 0 => self.windows[0] += number(&payload),
            (WINDOW_UPDATE, _) if stream == self.stream => self.windows[1] += number(&payload),
            _ => {}
        }
        Ok((kind, flags, stream))
    }

    fn queue(&mut self, kind: u8, flags: u8, stream: u32, payload: &[u8]) {
        self.outgoing.extend(&(payload.len() as u32).to_be_bytes()[1..]);
        self.outgoing.extend([kind, flags]);
        self.outgoing.extend(stream.to_be_bytes());
        self.outgoing.extend(payload);
    }

    fn flush(&mut self) -> Result<()> {
        self.socket.get_mut().write_all(&self.outgoing)?;
        self.outgoing.clear();
        Ok(())
    }
}

/// A string after its length, as protobuf writes it. Below 127 bytes, so does HPACK.
fn counted(text: &str) -> Vec<u8> {
    let (mut bytes, mut length) = (Vec::new(), text.len());
    while length >= 0x80 {
        bytes.push(length as u8 | 0x80);
        length >>= 7;
    }
    [&bytes, &[length as u8][..], text.as_bytes()].concat()
}
