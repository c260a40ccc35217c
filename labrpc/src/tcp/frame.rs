//! What crosses a connection after the handshake.

use std::borrow::Cow;
use std::io::{self, BufRead, BufReader, BufWriter, ErrorKind, Read, Write};
use std::net::TcpStream;

use serde::{Deserialize, Serialize};

use super::system::invalid;
use crate::{Bytes, Error, MAX_MESSAGE_SIZE, codec};

const HEADER_SIZE: usize = 15;
const BUFFER_SIZE: usize = 64 << 10;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Request = 1,
    Reply = 2,
    Failure = 3,
    Ping = 4,
}

pub(super) struct Frame {
    pub kind: Kind,
    pub call: u64,
    /// Empty in all but requests.
    pub method: Cow<'static, str>,
    pub body: Bytes,
}

/// The body of a failure. The order of the variants is part of the protocol.
#[derive(Serialize, Deserialize)]
enum Failure {
    Lost,
    UnknownMethod,
    Undecodable(String),
    TooLarge(usize),
}

impl Frame {
    pub fn ping() -> Self {
        Self { kind: Kind::Ping, call: 0, method: "".into(), body: Bytes::new() }
    }

    pub fn answer(call: u64, outcome: Result<Bytes, Error>) -> Self {
        let failure = match outcome {
            Ok(body) => return Self { kind: Kind::Reply, call, method: "".into(), body },
            Err(Error::UnknownMethod { .. }) => Failure::UnknownMethod,
            Err(Error::Undecodable { problem, .. }) => Failure::Undecodable(problem),
            Err(Error::TooLarge { size, .. }) => Failure::TooLarge(size),
            Err(Error::Lost | Error::Timeout | Error::WrongServer { .. }) => Failure::Lost,
        };
        Self { kind: Kind::Failure, call, method: "".into(), body: codec::encode(&failure) }
    }

    /// The inverse of [`answer`](Self::answer), for a call of `method`.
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

    /// The memory that the frame holds while it waits.
    pub fn weight(&self) -> usize {
        size_of::<Self>() + self.method.len() + self.body.len()
    }

    /// Returns `None` if the peer closed the connection between frames.
    pub fn read(reader: &mut impl BufRead) -> io::Result<Option<Self>> {
        let Some(kind) = reader.bytes().next().transpose()? else { return Ok(None) };
        let kinds = [Kind::Request, Kind::Reply, Kind::Failure, Kind::Ping];
        let kind = kinds.into_iter().find(|known| *known as u8 == kind);
        let kind = kind.ok_or_else(|| invalid("a frame is of no known kind"))?;
        let call = u64::from_le_bytes(read_array(reader)?);
        let method_size = u16::from_le_bytes(read_array(reader)?);
        let size = u32::from_le_bytes(read_array(reader)?) as usize;
        if size > MAX_MESSAGE_SIZE {
            let problem = format!("a frame has {size} bytes, and the limit is {MAX_MESSAGE_SIZE}");
            return Err(invalid(problem));
        }
        let method = String::from_utf8(read_growing(reader, method_size.into())?);
        let method = method.map_err(|_| invalid("a method's name is not UTF-8"))?.into();
        Ok(Some(Self { kind, call, method, body: read_growing(reader, size)?.into() }))
    }

    fn write(&self, writer: &mut impl Write) -> io::Result<()> {
        let method_size = u16::try_from(self.method.len());
        let method_size = method_size.map_err(|_| invalid("a method's name is too long"))?;
        writer.write_all(&[self.kind as u8])?;
        writer.write_all(&self.call.to_le_bytes())?;
        writer.write_all(&method_size.to_le_bytes())?;
        writer.write_all(&(self.body.len() as u32).to_le_bytes())?;
        writer.write_all(self.method.as_bytes())?;
        writer.write_all(&self.body)
    }
}

pub(super) fn buffered<R: Read>(reader: R) -> BufReader<R> {
    BufReader::with_capacity(BUFFER_SIZE, reader)
}

/// Small frames share a system call, and large bodies are not copied.
pub(super) fn write_batch(stream: &TcpStream, frames: &[Frame]) -> io::Result<()> {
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
