//! What crosses a connection after the handshake.

use std::borrow::Cow;
use std::io::{self, BufRead, BufReader, BufWriter, ErrorKind, Read, Write};
use std::net::TcpStream;

use serde::{Deserialize, Serialize};

use super::MAX_MESSAGE_SIZE;
use super::budget::Amount;
use super::system::invalid;
use crate::codec::{self, Parts};
use crate::{Bytes, Error};

/// The most bytes in a frame's body, and so in a message for a peer that takes no pieces.
pub(super) const MAX_FRAME_SIZE: usize = 64 << 20;
const HEADER_SIZE: usize = 15;
const BUFFER_SIZE: usize = 64 << 10;

/// The call id of a ping whose sender takes pieces. Release 1.0 sends 0, and ignores it.
const TAKES_PIECES: u64 = 1;
/// The call id of a probe. Calls are numbered from 1.
const PROBE: u64 = 0;
/// The call id of an introduction, which no call reaches.
const INTRODUCTION: u64 = u64::MAX;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Request = 1,
    Reply = 2,
    Failure = 3,
    Ping = 4,
    // The rest go only to a peer that takes pieces.
    Beginning = 5,
    Piece = 6,
    Receipt = 7,
    Cancel = 8,
}

impl Kind {
    fn from_byte(byte: u8) -> Option<Self> {
        use Kind::*;
        let kinds = [Request, Reply, Failure, Ping, Beginning, Piece, Receipt, Cancel];
        kinds.into_iter().find(|kind| *kind as u8 == byte)
    }
}

#[derive(Clone)]
pub(super) struct Frame<Body = Bytes> {
    pub kind: Kind,
    /// In a receipt, the number of pieces.
    pub call: u64,
    /// Empty in all but requests and their beginnings.
    pub method: Cow<'static, str>,
    pub body: Body,
}

pub(super) type Outgoing = Frame<Parts>;

/// The body of a failure. The order of the variants is part of the protocol.
#[derive(Serialize, Deserialize)]
enum Failure {
    Lost,
    UnknownMethod,
    Undecodable(String),
    TooLarge(usize),
}

impl Outgoing {
    pub fn signal(kind: Kind, call: u64) -> Self {
        Self { kind, call, method: "".into(), body: Bytes::new().into() }
    }

    pub fn ping() -> Self {
        Self::signal(Kind::Ping, TAKES_PIECES)
    }

    /// A request for no method. A server that takes no pieces shows that at once, by refusing it.
    pub fn probe() -> Self {
        Self::signal(Kind::Request, PROBE)
    }

    /// Another request for no method, so a server that has no guard refuses it too.
    pub fn introduction(body: Bytes) -> Self {
        Self { body: body.into(), ..Self::signal(Kind::Request, INTRODUCTION) }
    }

    /// The frame that announces the pieces of this message.
    pub fn beginning(&self) -> Self {
        let body = Bytes::copy_from_slice(&(self.body.len() as u64).to_le_bytes()).into();
        Self { kind: Kind::Beginning, call: self.call, method: self.method.clone(), body }
    }

    pub fn answer(call: u64, outcome: Result<Bytes, Error>) -> Self {
        let failure = match outcome {
            Ok(body) => return Self { body: body.into(), ..Self::signal(Kind::Reply, call) },
            Err(Error::UnknownMethod { .. }) => Failure::UnknownMethod,
            Err(Error::Undecodable { problem, .. }) => Failure::Undecodable(problem),
            Err(Error::TooLarge { size, .. }) => Failure::TooLarge(size),
            Err(Error::Lost | Error::Timeout | Error::WrongServer { .. }) => Failure::Lost,
        };
        Self { body: codec::encode(&failure).into(), ..Self::signal(Kind::Failure, call) }
    }

    pub fn weight(&self) -> Amount {
        weight(&self.method, self.body.len())
    }

    fn write(&self, writer: &mut impl Write) -> io::Result<()> {
        let method_size = u16::try_from(self.method.len());
        let method_size = method_size.map_err(|_| invalid("a method's name is too long"))?;
        writer.write_all(&[self.kind as u8])?;
        writer.write_all(&self.call.to_le_bytes())?;
        writer.write_all(&method_size.to_le_bytes())?;
        writer.write_all(&(self.body.len() as u32).to_le_bytes())?;
        writer.write_all(self.method.as_bytes())?;
        self.body.iter().try_for_each(|part| writer.write_all(part))
    }
}

impl Frame {
    /// Whether a peer whose first frame this is takes pieces.
    pub fn offers_pieces(&self) -> bool {
        self.kind == Kind::Ping && self.call >= TAKES_PIECES
    }

    pub fn is_probe(&self) -> bool {
        self.call == PROBE && self.method.is_empty()
    }

    pub fn is_introduction(&self) -> bool {
        self.call == INTRODUCTION && self.method.is_empty()
    }

    pub fn answers_introduction(&self) -> bool {
        self.call == INTRODUCTION && matches!(self.kind, Kind::Reply | Kind::Failure)
    }

    /// The size of the message that this frame begins.
    pub fn announced_size(&self) -> io::Result<u64> {
        let size = self.body[..].try_into().map_err(|_| invalid("a beginning has no size"))?;
        match u64::from_le_bytes(size) {
            size @ 1..=MAX_MESSAGE_SIZE => Ok(size),
            size => Err(invalid(format!("a message in pieces cannot have {size} bytes"))),
        }
    }

    /// The inverse of [`answer`](Outgoing::answer), for a call of `method`.
    pub fn into_outcome(self, method: &str) -> Result<Bytes, Error> {
        if self.kind == Kind::Reply {
            return Ok(self.body);
        }
        let method = method.into();
        Err(match codec::decode(&self.body) {
            Ok(Failure::Lost) => Error::Lost,
            Ok(Failure::UnknownMethod) => Error::UnknownMethod { method },
            Ok(Failure::Undecodable(problem)) => Error::Undecodable { method, problem },
            Ok(Failure::TooLarge(size)) => Error::TooLarge { method, size },
            Err(error) => Error::Undecodable { method, problem: error.to_string() },
        })
    }

    pub fn weight(&self) -> Amount {
        weight(&self.method, self.body.len())
    }

    /// Returns `None` if the peer closed the connection between frames.
    pub fn read(reader: &mut impl BufRead) -> io::Result<Option<Self>> {
        let Some(kind) = reader.bytes().next().transpose()? else { return Ok(None) };
        let kind = Kind::from_byte(kind).ok_or_else(|| invalid("a frame is of no known kind"))?;
        let call = u64::from_le_bytes(read_array(reader)?);
        let method_size = u16::from_le_bytes(read_array(reader)?);
        let size = u32::from_le_bytes(read_array(reader)?) as usize;
        if size > MAX_FRAME_SIZE {
            let problem = format!("a frame has {size} bytes, and the limit is {MAX_FRAME_SIZE}");
            return Err(invalid(problem));
        }
        let method = String::from_utf8(read_growing(reader, method_size.into())?);
        let method = method.map_err(|_| invalid("a method's name is not UTF-8"))?.into();
        Ok(Some(Self { kind, call, method, body: read_growing(reader, size)?.into() }))
    }
}

/// The memory that a message holds while it waits.
fn weight(method: &str, size: usize) -> Amount {
    Amount::bytes(size_of::<Outgoing>() + method.len()).plus(Amount::part_of(size, size))
}

pub(super) fn buffered<R: Read>(reader: R) -> BufReader<R> {
    BufReader::with_capacity(BUFFER_SIZE, reader)
}

/// Small frames share a system call, and large bodies are not copied.
pub(super) fn write_batch(stream: &TcpStream, frames: &[Outgoing]) -> io::Result<()> {
    let size: usize = frames.iter().map(|f| HEADER_SIZE + f.method.len() + f.body.len()).sum();
    let mut writer = BufWriter::with_capacity(size.min(BUFFER_SIZE), stream);
    let written = frames.iter().try_for_each(|frame| frame.write(&mut writer));
    let flushed = written.and_then(|()| writer.flush());
    // Its destructor would wait for a stalled peer a second time.
    drop(writer.into_parts());
    flushed
}

fn read_array<const N: usize>(reader: &mut impl Read) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    reader.read_exact(&mut bytes).map(|()| bytes)
}

/// `size` is only the peer's claim, so memory is taken as the bytes arrive.
fn read_growing(reader: &mut impl Read, size: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(size.min(BUFFER_SIZE));
    reader.take(size as u64).read_to_end(&mut bytes)?;
    if bytes.len() < size { Err(ErrorKind::UnexpectedEof.into()) } else { Ok(bytes) }
}
